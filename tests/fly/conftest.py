import pytest

from saa.settings import Settings
from sim.processes import running_service


@pytest.fixture(scope="module")
def service():
    """One lock-step service for a module's flights, each of which starts again from t = 0."""
    with running_service(Settings(), "stream") as addresses:
        yield addresses
