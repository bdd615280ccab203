"""How much of each hot kernel's arithmetic is in vector instructions, read from its machine code.

A kernel loaded from the cache cannot be inspected, so they are compiled afresh.
"""

import os
import re
import tempfile
from collections import Counter
from typing import Any

# x86 arithmetic on floats: "p" is packed, "s" is scalar, and the register gives the width.
_ARITHMETIC = re.compile(r"\bv?(?:add|sub|mul|div|sqrt|min|max|fn?m\w+?)([ps])[sd]\s.*%([xyz])mm")
_BITS = {"x": 128, "y": 256, "z": 512}


def _assembly() -> dict[str, str]:
    import numpy as np

    from estimators import Encounter, SubsetRun
    from estimators.models import clearance, flown_chance, flown_clearance
    from estimators.sampling import _normals, _subset_kernels

    encounter = Encounter([5, 0, 0, 0, 0, 0], np.eye(6), radius_m=1, horizon_s=1)
    SubsetRun(encounter, np.random.default_rng(0)).finish()
    kernels: dict[str, Any] = {
        "normal numbers": _normals.fill_normals,
        "a step of the chains": _subset_kernels.grow_row,
    }
    responses = {
        "2-D response": clearance.clearance_function(6),
        "3-D response": clearance.clearance_function(9),
        "manoeuvring response": flown_clearance.response_function(),
        "its conditional form": flown_chance.conditional_function(),
    }
    return {name: "".join(kernel.inspect_asm().values()) for name, kernel in kernels.items()} | {
        name: function._library.get_asm_str() for name, function in responses.items()
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # Read when numba is first imported.
        assembly = _assembly()
    print(f"{'arithmetic instructions':24}{'scalar':>8}{'128-bit':>9}{'256-bit':>9}{'512-bit':>9}")
    for name, text in assembly.items():
        found = _ARITHMETIC.findall(text)
        if not found:
            raise SystemExit("This reads only x86 machine code.")
        counts = Counter(_BITS[width] if kind == "p" else 0 for kind, width in found)
        print(f"{name:24}{counts[0]:8}{counts[128]:9}{counts[256]:9}{counts[512]:9}")
    print("\nEach loop also has a scalar copy, for rows that do not fill whole vectors.")


if __name__ == "__main__":
    main()
