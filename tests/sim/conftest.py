import pytest


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    """Lists the journals that jobs have left, in a state folder of this test's own."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return lambda: sorted((tmp_path / "state").rglob("*.jsonl"))
