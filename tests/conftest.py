import signal

import pytest

from tests.places import RECORDINGS
from tests.processes import ServiceProcess

# A shell starts background jobs with SIGINT ignored, and our processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def recordings():
    if not RECORDINGS.is_dir():
        pytest.skip("the public recordings are not beside this checkout")
    return RECORDINGS


@pytest.fixture
def serve():
    """Starts real `saa serve` processes on free ports, and stops them afterwards."""
    services = []

    def start(*flags, program=None):
        services.append(ServiceProcess(*flags, program=program))
        return services[-1]

    yield start
    for service in services:
        service.close()
