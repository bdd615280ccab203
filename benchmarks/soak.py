"""A long run with changing traffic and one fault after another. Exits 1 if a promise is broken.

Whether a report's ownship was stale is judged by what had been sent, not by what the service says.
"""

import argparse
import itertools
import signal
from collections import Counter

import numpy as np
from msgspec.structs import replace

from benchmarks.cases import machine
from benchmarks.rig import TICK_S, Rig, Seen, running_rig
from saa.messages import Measurement, pack
from saa.settings import Settings

_FAULTS = (
    *("new ids", "bad messages", "silent ownship", "wild stamps", "wild place", "clock back"),
    *("clock forward", "restart from zero", "silent sensor", "pause", "flood", "frozen service"),
)
# Each fault has a slot, and lasts for the start of it.
_SLOT_S, _FAULT_S = 12.5, 7.0
_AIRCRAFT, _LIFE_S = 30, 40.0
# From publishing a report to seeing it here, on a busy machine.
_TRANSIT_S = 0.25
_MOST_GROWTH = 0.02


class _Soak:
    def __init__(self, rig: Rig, settings: Settings) -> None:
        self.statuses: Counter[str] = Counter()
        self.stale_but_ok: Counter[str] = Counter()
        self.wrongly_calm: Counter[str] = Counter()
        self._rig = rig
        self._stale_s = settings.timing.stale_ownship_s
        self._rng = np.random.default_rng(0)
        self._new_ids = itertools.count()
        self._ownship_sent_s = 0.0

    def run_slot(self, start_s: float, fault: str) -> None:
        rig = self._rig
        self._begin(fault)
        for tick in range(round(_SLOT_S / TICK_S)):
            into_s = tick * TICK_S
            if fault == "frozen service" and tick == round(_FAULT_S / 2 / TICK_S):
                rig.peer.process.send_signal(signal.SIGCONT)
            self._send(tick, fault if into_s < _FAULT_S else "")
            for report in rig.listen(start_s + into_s + TICK_S):
                self._judge(report, fault)

    def _begin(self, fault: str) -> None:
        rig = self._rig
        rig.clock_offset_s += {"clock back": -10.0, "clock forward": 3600.0}.get(fault, 0.0)
        if fault == "restart from zero":
            rig.clock_offset_s = -rig.now_s
        if fault == "frozen service":
            rig.peer.process.send_signal(signal.SIGSTOP)

    def _send(self, tick: int, fault: str) -> None:
        rig, now_s = self._rig, self._rig.now_s
        if fault == "pause":
            return
        if fault != "silent sensor":
            self._send_traffic(tick, now_s)
        # The frozen service wakes to find a few messages of an ownship that has since gone quiet.
        if fault != "silent ownship" and (fault != "frozen service" or tick < 5):
            rig.push.send(pack(rig.ownship(now_s)))
            self._ownship_sent_s = now_s
        for frame in self._faulty_frames(tick, fault, now_s):
            rig.other.send(frame)

    def _send_traffic(self, tick: int, now_s: float) -> None:
        rig = self._rig
        if tick % 4 == 0:
            rig.send_sensor(now_s)
        for number in range(tick % 20, _AIRCRAFT, 20):
            # Each crosses ahead or far off, for a while, and is followed by one with a new id.
            life, age_s = divmod(now_s + _LIFE_S * number / _AIRCRAFT, _LIFE_S)
            east_m = 1500 + 1500 * number - 30 * age_s + self._rng.normal(0, 10)
            rig.push.send(rig.abreast(now_s, f"{number}-{life:.0f}", east_m, -30.0))
        if tick % 20 == 0:
            for polar in self._rng.uniform((500, 0, -5), (8000, 360, 5), (5, 3)).tolist():
                rig.push.send(pack(Measurement(t=now_s + rig.clock_offset_s, polar=polar)))

    def _faulty_frames(self, tick: int, fault: str, now_s: float) -> list[bytes]:
        rig, ownship = self._rig, self._rig.ownship(now_s)
        if fault == "bad messages":
            not_finite = pack(replace(ownship, velocity_mps=(np.nan, 0.0)))
            return [not_finite, *(self._rng.bytes(size) for size in range(100))]
        if fault == "wild stamps" and tick % 20 == 10:
            wild_s = float(self._rng.choice([-1e6, -30, 30, 1e6]))
            stray = rig.abreast(now_s + wild_s, "0-0", 5000)
            return [pack(replace(ownship, t=ownship.t + wild_s)), stray]
        if fault == "wild place" and tick % 20 == 10:
            return [pack(replace(ownship, t=ownship.t + 0.01, position_m=(1e5, 0.0, 0.0)))]
        if fault == "flood":
            return [
                rig.abreast(now_s + n * 1e-5, f"F{n % 50}", 1e5 + n % 50 * 1e3) for n in range(2500)
            ]
        if fault == "new ids":
            numbers = itertools.islice(self._new_ids, 20)
            return [rig.abreast(now_s, f"N{n}", 2e5 + 600 * (n % 997)) for n in numbers]
        return []

    def _judge(self, report: Seen, fault: str) -> None:
        self.statuses[report.status] += 1
        if report.status == "ok":
            is_stale = report.at_s - self._ownship_sent_s > self._stale_s + _TRANSIT_S
            self.stale_but_ok[fault] += is_stale
            self.wrongly_calm[fault] += report.wingman_t is None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    round_s = len(_FAULTS) * _SLOT_S
    rounds = max(round(60 * parser.parse_args().minutes / round_s), 1)
    print(f"{machine()}; {rounds} rounds of {round_s:g} s, each with {len(_FAULTS)} faults")
    settings, memory_mb = Settings(), []
    with running_rig(settings) as rig:
        soak = _Soak(rig, settings)
        for number in range(rounds):
            for slot, fault in enumerate(_FAULTS):
                soak.run_slot(number * round_s + slot * _SLOT_S, fault)
            memory_mb.append(rig.peer.memory_mb("VmRSS") or np.nan)
            print(f"round {number + 1}: {memory_mb[-1]:.1f} MB", flush=True)
        peak_mb = rig.peer.memory_mb("VmHWM")
    growth = memory_mb[-1] / memory_mb[len(memory_mb) // 3] - 1
    print(f"No crash. Reports: {dict(soak.statuses)}")
    print(f"Memory grew by {growth:.1%} after the first third, and peaked at {peak_mb:.0f} MB.")
    print(f"`ok` on a stale ownship: {dict(+soak.stale_but_ok) or 'none'}")
    print(f"`ok` with no warning of the wingman: {dict(+soak.wrongly_calm) or 'none'}")
    raise SystemExit(bool(+soak.stale_but_ok or +soak.wrongly_calm or not growth <= _MOST_GROWTH))


if __name__ == "__main__":
    main()
