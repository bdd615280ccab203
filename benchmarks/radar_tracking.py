"""How well radar returns become tracks: python -m benchmarks.radar_tracking [--runs N]."""

import argparse
import math
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from scipy.optimize import linear_sum_assignment

from saa.engine import Engine
from saa.messages import Model, Ownship, Report
from saa.settings import Settings
from saa.tracking.track import Floats
from sim.radar import Radar

AIRCRAFT = 10
DURATION_S = 120.0
_OWN_MPS = np.array([0.0, 40.0, 0.0])
_OWN_START_M = np.array([0.0, 0.0, 1000.0])
_OWN_SIGMA_M, _OWN_SIGMA_MPS = 3.0, 0.3
# A reported intruder is an aircraft's track if it is this near, plus a share of the range.
_MATCH_M, _MATCH_SHARE = 100.0, 0.03


@dataclass(frozen=True)
class Case:
    name: str
    scan_s: float = 1.0
    detection_probability: float = 0.9
    false_returns_a_scan: float = 5.0
    turn_rate_dps: float = 0.0


CASES = (
    Case("1 scan a second"),
    Case("turns of 6°/s", turn_rate_dps=6.0),
    Case("50 false returns a scan", false_returns_a_scan=50.0),
    Case("70% detection", detection_probability=0.7),
    Case("5 scans a second", scan_s=0.2),
    Case("a scan every 4 s", scan_s=4.0),
)


@dataclass
class Result:
    """One run. `coverage` is each aircraft's share of all scans, the very first included."""

    coverage: list[float] = field(default_factory=list)
    id_changes: int = 0  # Aircraft that end under another id than they began with.
    false_tracks: int = 0
    false_warnings: int = 0
    scan_times_s: list[float] = field(default_factory=list)


def crossing_paths(rng: np.random.Generator, times_s: Floats, turn_rate_dps: float) -> Floats:
    """Positions by time and aircraft. Pairs cross within 50 m, at one height and one moment."""
    paths = []
    for _ in range(AIRCRAFT // 2):
        crossing = round(rng.uniform(0.3, 0.7) * len(times_s))
        bearing_rad, first_rad = rng.uniform(0, 2 * math.pi, 2)
        away_m = rng.uniform(500, 2500) * np.array([math.sin(bearing_rad), math.cos(bearing_rad)])
        place_m = _OWN_START_M + _OWN_MPS * times_s[crossing] + (*away_m, rng.uniform(-150, 150))
        for track_rad in (first_rad, first_rad + rng.uniform(0.5, 2 * math.pi - 0.5)):
            turning_s = np.clip(times_s - rng.uniform(0.1, 0.8) * DURATION_S, 0, 15)
            tracks_rad = track_rad + rng.choice([-1, 1]) * math.radians(turn_rate_dps) * turning_s
            directions = np.column_stack([np.sin(tracks_rad), np.cos(tracks_rad), 0 * times_s])
            path_m = np.cumsum(rng.uniform(30, 80) * directions * times_s[1], axis=0)
            paths.append(path_m - path_m[crossing] + place_m + (*rng.uniform(-17, 17, 2), 0))
    return np.stack(paths, axis=1)


def run(case: Case, model: Model, seed: int) -> Result:
    rng = np.random.default_rng(seed)
    times_s = np.arange(0, DURATION_S, case.scan_s)
    paths_m = crossing_paths(rng, times_s, case.turn_rate_dps)
    radar = Radar(
        rng,
        detection_probability=case.detection_probability,
        false_returns_a_scan=case.false_returns_a_scan,
    )
    # An alert needs no tight estimate, and nothing below 1e-4.
    tables = {"model": {"name": model}, "estimator": {"max_runs": 1, "max_levels": 2}}
    engine, result = Engine(Settings().updated(tables)), Result()
    names: list[list[str]] = [[] for _ in range(AIRCRAFT)]
    is_real: defaultdict[str, Counter[bool]] = defaultdict(Counter)
    warnings: list[tuple[str, bool]] = []
    for t, places_m in zip(times_s.tolist(), paths_m, strict=True):
        own_m = _OWN_START_M + _OWN_MPS * t
        ownship = Ownship(
            t=t,
            position_m=tuple(rng.normal(own_m, _OWN_SIGMA_M).tolist()),
            velocity_mps=tuple(rng.normal(_OWN_MPS, _OWN_SIGMA_MPS).tolist()),
        )
        scan = radar.scan(t, places_m - own_m)
        started_s = time.process_time()
        for message in scan:
            engine.ingest(message)
        engine.ingest(ownship)
        result.scan_times_s.append(time.process_time() - started_s)
        report = engine.process(ownship)
        assert report is not None
        matches = _matches(report, places_m - own_m)
        for name, aircraft in matches.items():
            names[aircraft].append(name)
        for intruder in report.intruders:
            is_real[intruder.id][intruder.id in matches] += 1
            if intruder.alert == "warning":
                warnings.append((intruder.id, intruder.id in matches))

    result.coverage = [len(seen) / len(times_s) for seen in names]
    result.id_changes = sum(seen[0] != seen[-1] for seen in names if seen)
    result.false_tracks = sum(counts[False] > counts[True] for counts in is_real.values())
    result.false_warnings = len({name for name, was_real in warnings if not was_real})
    return result


def _matches(report: Report, offsets_m: Floats) -> dict[str, int]:
    """Which aircraft each reported intruder is, one to one."""
    places_m = np.array([(i.relative_position_m or ())[:2] for i in report.intruders])
    apart_m = np.linalg.norm(places_m.reshape(-1, 1, 2) - offsets_m[:, :2], axis=2)
    shares = apart_m / (_MATCH_M + _MATCH_SHARE * np.linalg.norm(offsets_m, axis=1))
    pairs = zip(*linear_sum_assignment(np.minimum(shares, 1)), strict=True)
    return {report.intruders[row].id: int(col) for row, col in pairs if shares[row, col] < 1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="two-minute runs for each case")
    parser.add_argument("--model", choices=get_args(Model), default=Settings().model.name)
    parser.add_argument("--cases", type=int, help="run only the first so many cases")
    args = parser.parse_args()
    print(
        "| Case | Tracked, mean | Worst | Aircraft under 95% | Id changes | False tracks "
        "| False warnings | CPU a scan |\n" + "|---" * 8 + "|"
    )
    for case in CASES[: args.cases]:
        results = [run(case, args.model, seed) for seed in range(args.runs)]
        coverage = np.concatenate([result.coverage for result in results])
        scan_ms = 1000 * np.median(np.concatenate([result.scan_times_s for result in results]))
        print(
            f"| {case.name} | {coverage.mean():.1%} | {coverage.min():.1%} "
            f"| {np.count_nonzero(coverage < 0.95)} of {len(coverage)} "
            f"| {sum(result.id_changes for result in results)} "
            f"| {sum(result.false_tracks for result in results)} "
            f"| {sum(result.false_warnings for result in results)} | {scan_ms:.1f} ms |",
            flush=True,
        )


if __name__ == "__main__":
    main()
