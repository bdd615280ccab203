import pytest

from saa.links.journal import Journal


@pytest.fixture
def journal():
    return Journal()
