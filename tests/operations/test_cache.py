"""Kernels compile and run, whatever state their cache is in."""

import os
import subprocess
import sys

import pytest

from tests.operations.programs import UNPRIVILEGED

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs setpriv and prlimit")

# One kernel of each kind stands for the real ones, which take many seconds to compile.
KERNELS = """
from estimators._jit import compile_response, kernel

@kernel
def double(x):
    return 2 * x

def nothing(parameters, points, count, width, responses):
    pass

response = compile_response(nothing)
print(double(21), response.address > 0, response.cache_hits + double.stats.cache_hits.total())
"""


@pytest.fixture
def install(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    yield tmp_path
    tmp_path.chmod(0o700)


def start(install, *prefix):
    """How many kernels came from the cache, and the warnings. The install is also the home."""
    ignored = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in ignored}
    result = subprocess.run(
        [*prefix, sys.executable, "-B", install / "kernels.py"],
        env=environment | {"HOME": str(install)},
        capture_output=True,
        text=True,
    )
    assert result.stdout.startswith("42 True "), result.stderr
    return int(result.stdout.split()[-1]), result.stderr


def test_a_read_only_install_with_no_home_works_and_names_the_remedy(install):
    install.chmod(0o500)
    hits, warnings = start(install, *UNPRIVILEGED)
    assert (hits, warnings.count("no folder is writable")) == (0, 1)
    assert "NUMBA_CACHE_DIR" in warnings
    assert os.listdir(install) == ["kernels.py"]


def test_a_full_disk_is_survived_and_a_damaged_cache_mends(install):
    hits, warnings = start(install, "prlimit", "--fsize=2000")
    assert (hits, warnings.count("File too large")) == (0, 1)
    indexes = list(install.glob("__pycache__/*.nbi"))
    assert len(indexes) == 2
    for index in indexes:
        index.write_bytes(b"")
    assert start(install) == (0, "")
    assert start(install) == (2, "")
