"""When an intruder may be in more than one place, Pc is that of the most dangerous story.

A mean of the stories would put it where none does, and a wider covariance would only thin Pc.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from estimators import MonteCarloRun
from saa.engine.entries import OwnshipState
from saa.engine.prediction import Prediction, Snapshot, snapshot, with_slow_errors
from saa.geometry import closest_approach
from saa.messages import Zone
from saa.tracking.reach import NEAR_RADII
from saa.tracking.track import Track

# Coasting spreads a prediction, until even a collision course has a small Pc. So after this long,
# that the aircraft has flown straight on is a story of its own.
_SILENT_S = 5.0
_SAMPLES = 1000
# Another story must be clearly worse than the track's, or the report would flit between them.
_WORSE_FACTOR, _WORSE_PC = 1.5, 0.005


class Story(NamedTuple):
    track: Track
    is_straight: bool = False

    def predicted(self, own: OwnshipState) -> Snapshot:
        state = snapshot(self.track, own.t, straight=self.is_straight)
        return with_slow_errors(state, own.state, own.datum_offset)


def other_stories(track: Track, others: Sequence[Track], t: float) -> list[Story]:
    silent = [one for one in (track, *others) if t - one.t > _SILENT_S and one.velocity_known]
    return [Story(other) for other in others] + [Story(one, is_straight=True) for one in silent]


def most_dangerous(
    main: Story,
    others: Sequence[Story],
    own: OwnshipState,
    zone: Zone,
    predict: Callable[[Snapshot], Prediction],
    rng: np.random.Generator,
) -> Story:
    """Chosen by a rough count. Its Pc is then estimated afresh, so the choice does not bias it."""

    def rough_pc(state: Snapshot) -> float:
        return MonteCarloRun(predict(state), rng, samples=_SAMPLES).finish().pc

    states = [(story, story.predicted(own)) for story in others]
    near = [(rough_pc(state), story) for story, state in states if _passes_near(state, own, zone)]
    if not near:
        return main
    pc, story = max(near, key=lambda pair: pair[0])
    return story if pc > _WORSE_FACTOR * rough_pc(main.predicted(own)) + _WORSE_PC else main


def _passes_near(state: Snapshot, own: OwnshipState, zone: Zone) -> bool:
    east_m, east_mps, _, north_m, north_mps, *_ = (state.x - own.state.x).tolist()
    _, miss_m = closest_approach((east_m, north_m), (east_mps, north_mps))
    return miss_m <= NEAR_RADII * zone.radius_m
