import pytest

from saa.settings import Settings
from sim.processes import running_service


@pytest.fixture(scope="module")
def service():
    """One lock-step service for a module's flights, each of which starts again from t = 0."""
    # Levels beyond the fourth only resolve a Pc far below every alert, and take most of the time.
    settings = Settings().updated({"estimator": {"max_levels": 4}})
    with running_service(settings, "stream") as addresses:
        yield addresses
