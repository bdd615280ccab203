"""Many random encounters, flown with and without avoidance."""

from typing import Literal

from saa.settings import Settings

SensorName = Literal["white-noise", "adsb", "adsb-100ft", "radar"]
OwnshipName = Literal["fixed-wing", "multirotor", "hover"]

# Alerts turn on Pc of a few percent, which one short run resolves.
BASE_SETTINGS = Settings().updated({"estimator": {"max_runs": 1, "max_levels": 4}})
