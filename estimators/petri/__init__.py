"""Stochastically and dynamically coloured Petri nets, after Everdij and Blom. See docs/petri.md.

Write the parts (`elements.py`), join them in a `Net`, and give `Net.process` to a splitting method.
"""

from estimators.petri.elements import Agent, Delay, Guard, Immediate, LocalNet, Place
from estimators.petri.net import Net

__all__ = ["Agent", "Delay", "Guard", "Immediate", "LocalNet", "Net", "Place"]
