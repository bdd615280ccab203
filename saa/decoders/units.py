"""The sizes of the units that aviation uses, in SI."""

FOOT_M = 0.3048
KNOT_MPS = 1852 / 3600
FOOT_PER_MINUTE_MPS = FOOT_M / 60
DAY_S = 86_400.0
