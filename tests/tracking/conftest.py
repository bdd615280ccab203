import numpy as np
import pytest


@pytest.fixture(params=["constant-acceleration", "manoeuvring"])
def model(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(5)
