import pytest

from tests.onboard.rigs import SitlRig, StandInRig


def _rigs(kind_of_rig, folder):
    made = []

    def make(kind, **options):
        made.append(kind_of_rig(kind, folder, **options))
        return made[-1]

    yield make
    for rig in made:
        rig.close()


@pytest.fixture(params=[StandInRig, SitlRig], ids=["stand_in", "sitl"])
def either(request, tmp_path):
    """Makes a rig. A test with this runs against the stand-in, and against the real program."""
    yield from _rigs(request.param, tmp_path)


@pytest.fixture
def stand_in(tmp_path):
    yield from _rigs(StandInRig, tmp_path)
