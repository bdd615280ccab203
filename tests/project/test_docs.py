"""The manual's examples run, and it covers every setting and field."""

import re
import subprocess
import sys
from typing import get_args

import msgspec
import pytest

from saa.errors import Cause
from saa.messages import Health, Heartbeat, IntruderReport, Measurement, Report, Status
from saa.settings import Settings
from tests.places import ROOT
from tests.processes import PATIENCE_S

DOCS = ROOT / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "index", "expected"),
    [
        ("protocol.md", 0, "'alert': 'warning'"),
        ("library.md", 0, "status='converged'"),
        ("library.md", 1, "alert='warning'"),
        ("library.md", 2, "alert='warning'"),
    ],
)
def test_example_runs(serve, name, index, expected):
    code = re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)[index]
    code = code.replace("Producer()", "Producer('tcp://127.0.0.1:5601')")
    code = code.replace("Consumer()", "Consumer('tcp://127.0.0.1:5602')")
    if "tcp://" in code:
        service = serve()
        code = code.replace("tcp://127.0.0.1:5601", service.input)
        code = code.replace("tcp://127.0.0.1:5602", service.output_address)
    command = [sys.executable, "-c", code]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert expected in result.stdout, result.stderr


def test_every_setting_and_field_is_described():
    keys = {key for table in msgspec.to_builtins(Settings()).values() for key in table}
    assert keys <= set(re.findall(r"`(\w+)`", page("settings.md")))
    kinds = (Measurement, Heartbeat, Report, Health, IntruderReport)
    fields = {name for kind in kinds for name in kind.__struct_fields__}
    assert fields <= set(re.findall(r"`(\w+)`", page("protocol.md")))
    assert {*get_args(Cause), *get_args(Status)} <= set(re.findall(r"`(\w+)`", page("faults.md")))
