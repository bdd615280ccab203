"""A report to advice, with no input or output. `advisor` is the place to start."""

from saa.advice.advisor import Advisor as Advisor
