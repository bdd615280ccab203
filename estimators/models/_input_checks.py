"""Checks of the input that every kind of encounter takes."""

import math


def check_zone(
    radius_m: float, half_height_m: float | None, horizon_s: float, tau_s: float = 0.0
) -> None:
    if not 0 < radius_m < math.inf:
        raise ValueError(f"radius_m must be positive and finite, not {radius_m}")
    if half_height_m is not None and not 0 < half_height_m < math.inf:
        raise ValueError(f"half_height_m must be positive and finite, not {half_height_m}")
    for name, value_s in (("horizon_s", horizon_s), ("tau_s", tau_s)):
        if not 0 <= value_s < math.inf:
            raise ValueError(f"{name} must be finite and not negative, not {value_s}")
