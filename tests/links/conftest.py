import pytest

from saa.links.link_log import LinkLog


@pytest.fixture
def link_log():
    return LinkLog()
