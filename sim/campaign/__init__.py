"""Many random encounters, flown with and without avoidance."""

from saa.settings import Settings

# Alerts turn on Pc of a few percent, which one short run resolves.
BASE_SETTINGS = Settings().updated({"estimator": {"max_runs": 1, "max_levels": 4}})
