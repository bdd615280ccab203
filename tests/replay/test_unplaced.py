"""The summary owns up to what it cannot judge."""

from saa.replay.summary import caveats
from tests.replay.flights import replayed, save
from tests.streams import oncoming, ownship


def test_a_radar_track_and_an_echo_are_flagged(tmp_path):
    messages = []
    for t in range(8):
        own = ownship(t, id="ME")
        messages.append(oncoming(t, position_m=None, polar=[2500 - 100 * t, 0, 0]))
        messages += [own | {"type": "measurement"}, own]
    history, _, _ = replayed(save(tmp_path / "flight.jsonl", messages))
    text = "\n".join(caveats(history, []))
    assert "whether 1 intruder entered the zone is not known" in text
    assert "ME was taken for the ownship's echo" in text
