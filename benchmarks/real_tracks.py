"""Today's default against release 0.1's best preset, on the same moments of real flights.

python -m benchmarks.real_tracks TRACKS GLIDERS [DIAGRAM.png]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimators.models.behaviour import NAMES_IN_FIRST_RELEASE
from saa.readers import ReaderOptions, read_aircraft
from saa.settings import DEFAULT_BEHAVIOUR, Settings
from saa.settings.presets import DEFAULTS, VEHICLES, Preset, preset
from sim.score import forecasts, skill
from sim.score.flights import on_own_maps
from sim.score.moments import Selection
from sim.score.scenes import with_virtual_ownships

_TODAY = Settings().updated({"estimator": {"max_levels": 4}})
_PLACEMENTS = 6
_FIRST_PRESETS = {
    "light": DEFAULTS,
    "multirotor": VEHICLES["multirotor"][0],
    "glider": preset("glider"),
    "airliner": Preset(
        {"straight_m2ps3": 0.02, "rolling_m2ps5": 0.3, "level_m2ps3": 0.01, "pitching_m2ps5": 0.05},
        {"straight_s": 400, "turn_s": 30, "circling_s": 10, "turn_wander_mps2": 0.03}
        | {"drift_mps": 0.3, "acceleration_s": 15, "level_s": 600, "climb_s": 200, "climb_mps": 5}
        | {"climb_settle_s": 100, "climb_wander_mps": 0.15, "gust_m": 1},
        {},
    ),
}


class _Row(NamedTuple):
    """The aircraft with ids like `held_out`. Only the presets that come near the best are tried."""

    title: str
    files: list[Path]
    held_out: str
    every_s: float
    rivals: tuple[str, ...]


class _Result(NamedTuple):
    aircraft: int
    moments: int
    rival: str
    first: skill.Score
    today: skill.Score
    gain_range: list[float]


def _as_first_released(name: str) -> Settings:
    tracking, changes, _ = _FIRST_PRESETS[name]
    whole = vars(DEFAULT_BEHAVIOUR) | changes
    behaviour = {key: whole[key] for key in NAMES_IN_FIRST_RELEASE}
    tables = {"model": {"traffic": name}, "intruder": tracking, "intruder_behaviour": behaviour}
    return _TODAY.updated(tables)


def _measure(row: _Row) -> _Result:
    aircraft = read_aircraft(row.files, ReaderOptions()).aircraft
    held = [one.as_intruder() for name, one in aircraft.items() if fnmatchcase(name, row.held_out)]
    flights, selection = on_own_maps(held), Selection(every_s=row.every_s, longest_gap_s=21.0)
    pcs = {}
    for name in ("today", *row.rivals):
        settings = _TODAY if name == "today" else _as_first_released(name)
        scenes = with_virtual_ownships(flights, settings, selection, _PLACEMENTS)
        assert scenes is not None
        pcs[name] = forecasts.model_pcs(scenes.states(), scenes.settings)
        entered, resampler = scenes.entered, skill.Resampler(scenes.aircraft)
    rival = min(row.rivals, key=lambda name: np.mean((pcs[name] - entered) ** 2))
    first, today = (skill.score(pcs[name], entered, resampler) for name in (rival, "today"))
    before, now = (skill.skills(pcs[name], entered, resampler) for name in (rival, "today"))
    gain_range = np.nanpercentile(now - before, (2.5, 97.5)).tolist()
    return _Result(resampler.aircraft, len(entered), rival, first, today, gain_range)


def _print(title: str, result: _Result) -> None:
    first, today = result.first, result.today
    low, high = result.gain_range
    print(f"{title}: {result.aircraft} aircraft, {result.moments} moments")
    print(f"  Brier skill {today.brier_skill:.3f}; 0.1's {result.rival} {first.brier_skill:.3f};")
    print(f"  the gain's 95% range is {low:+.3f} to {high:+.3f}")
    for now, before in zip(today.calm, first.calm, strict=True):
        print(
            f"  below {now.below_pc:g}: {now.entries} ({now.entries_low:.1f} to "
            f"{now.entries_high:.1f}) for {now.expected:.1f} predicted; "
            f"0.1 had {before.entries} for {before.expected:.1f}"
        )


def _draw(results: dict[str, _Result], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6.4), layout="constrained")
    panels, least = figure.subplots(2, 3).ravel(), 1e-4
    for axes, (title, result) in zip(panels, results.items(), strict=False):
        axes.plot((least, 1), (least, 1), color="0.6", linewidth=1)
        scores = (result.first, "Release 0.1's best", "s", "C1"), (result.today, "Today", "o", "C0")
        for score, label, marker, colour in scores:
            bins = [one for one in score.reliability if one.pc_from >= least]
            pcs = [one.mean_pc for one in bins]
            lows, highs = [one.observed_low for one in bins], [one.observed_high for one in bins]
            axes.vlines(pcs, np.maximum(lows, 1e-9), highs, colour)
            seen = [one.observed or np.nan for one in bins]
            axes.plot(pcs, seen, marker, color=colour, label=label)
        axes.set(xscale="log", yscale="log", xlim=(least, 1), ylim=(least, 1), title=title)
        axes.set(xlabel="Mean Pc", ylabel="Share that entered")
    panels[-1].axis("off")
    title = "Bars are 95% ranges.\nOne with no mark had no entry."
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", title=title)
    figure.savefig(path, dpi=90)


def main() -> None:
    if len(sys.argv) not in (3, 4):
        raise SystemExit(__doc__)
    tracks, gliders = Path(sys.argv[1]), sorted(Path(sys.argv[2]).glob("g?[02468].igc"))
    rows = [
        _Row("Light aeroplanes", [tracks / "light.csv.gz"], "*[05]", 5, ("light", "airliner")),
        _Row("Airliners", [tracks / "airliner.csv.gz"], "*[05]", 5, ("light", "airliner")),
        _Row("Helicopters", [tracks / "helicopter.csv.gz"], "*", 2, ("light", "multirotor")),
        _Row("Multirotors", [tracks / "multirotor.csv.gz"], "*[05]", 2, ("multirotor", "glider")),
        _Row("Gliders", gliders, "*", 60, ("glider",)),
    ]
    with ProcessPoolExecutor() as workers:
        results = dict(zip((row.title for row in rows), workers.map(_measure, rows), strict=True))
    for title, result in results.items():
        _print(title, result)
    if len(sys.argv) == 4:
        _draw(results, sys.argv[3])


if __name__ == "__main__":
    main()
