"""Kernels compile and run, whatever state their cache is in."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.places import ROOT
from tests.programs import UNPRIVILEGED

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs setpriv and prlimit")

# One kernel of each kind stands for the real ones, which take many seconds to compile.
KERNELS = """
from estimators.jit import compile_response, kernel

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


def test_a_constant_changed_in_another_file_is_not_served_from_the_old_cache(tmp_path):
    package = tmp_path / "estimators"
    shutil.copytree(ROOT / "estimators", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "relay.py").write_text("from estimators.factor import FACTOR")
    (package / "scaled.py").write_text(
        "from estimators.jit import kernel\n"
        "from estimators.relay import FACTOR\n"
        "scaled = kernel(lambda x: FACTOR * x)\n"
        "print(scaled(7), scaled.stats.cache_hits.total())"
    )

    def result_and_hits(factor):
        (package / "factor.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-B", "-m", "estimators.scaled"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert result_and_hits(2) == ["14", "0"]
    assert result_and_hits(2) == ["14", "1"]
    assert result_and_hits(3) == ["21", "0"]
