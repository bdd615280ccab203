"""`python -m saa` is the `saa` command."""

import sys

from saa.cli import main

sys.exit(main())
