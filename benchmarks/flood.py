"""Ten times the stated input rate: is the service responsive, and how soon is it current again?"""

import argparse
import itertools
from collections.abc import Callable

import numpy as np

from benchmarks.cases import machine
from benchmarks.rig import TICK_S, Rig, Seen, running_rig
from saa.messages import pack
from saa.settings import Settings

_RATE_HZ = 50_000
_BEFORE_S, _FLOOD_S, _AFTER_S = 1.0, 5.0, 6.0
_BURST_S = 0.01
# A report is current if it warns of the wingman from a measurement no older than this.
_CURRENT_S = 0.25

Flood = Callable[[Rig, float, int], bytes]
_NOISE = (b"\xc1", b'{"t": 1}', b"\x81\xa4type\xa7ownship")
_FLOODS: dict[str, Flood] = {
    "100 aircraft": lambda rig, at_s, n: rig.abreast(at_s, str(n % 100), 2e4 + 600 * (n % 100)),
    "bad messages": lambda rig, at_s, n: _NOISE[n % len(_NOISE)],
    "ever new ids": lambda rig, at_s, n: rig.abreast(at_s, str(n), 2e4 + 600 * (n % 997)),
}


def _run(rig: Rig, flood: Flood) -> tuple[list[Seen], float, int]:
    """The reports, when the flood ended, and the messages in it."""
    seen: list[Seen] = []
    sent, ended_s, tick_s = 0, 0.0, 0.0
    while (now_s := rig.now_s) < _BEFORE_S + _FLOOD_S + _AFTER_S:
        if now_s >= tick_s:
            tick_s += TICK_S
            rig.push.send(pack(rig.ownship(now_s)))
            rig.send_sensor(now_s)
        due = round(_RATE_HZ * min(now_s - _BEFORE_S, _FLOOD_S))
        for number in range(sent, due):
            rig.other.send(flood(rig, _BEFORE_S + number / _RATE_HZ, number))
        if due > sent:
            sent, ended_s = due, rig.now_s
        seen += rig.listen(now_s + _BURST_S)
    return seen, ended_s, sent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="manoeuvring")
    settings = Settings().updated({"model": {"name": parser.parse_args().model}})
    print(f"{machine()}; {_RATE_HZ} messages a second for {_FLOOD_S:g} s, on one core")
    print("flood of       sent/s  longest silence  threat's age p50, max  current after  ok after")
    for name, flood in _FLOODS.items():
        with running_rig(settings) as rig:
            seen, ended_s, sent = _run(rig, flood)
        seen = [report for report in seen if report.at_s > _BEFORE_S]
        silence_s = max(b.at_s - a.at_s for a, b in itertools.pairwise(seen))
        ages_s = np.array([r.at_s - (r.wingman_t or -np.inf) for r in seen])
        during_s = ages_s[[report.at_s < ended_s for report in seen]]
        current, ok = (
            _settled(seen, good, ended_s)
            for good in ((ages_s <= _CURRENT_S).tolist(), [r.status == "ok" for r in seen])
        )
        print(
            f"{name:13}{sent / (ended_s - _BEFORE_S):8.0f}{silence_s:15.2f} s"
            f"{np.median(during_s):15.2f},{during_s.max():5.2f} s{current:>15}{ok:>10}"
        )


def _settled(seen: list[Seen], good: list[bool], ended_s: float) -> str:
    """How long after the flood the reports are good, and stay so."""
    if not good[-1]:
        return f"over {_AFTER_S:g} s"
    first = max((index + 1 for index, is_good in enumerate(good) if not is_good), default=0)
    return f"{max(seen[first].at_s - ended_s, 0):.2f} s"


if __name__ == "__main__":
    main()
