"""What a run gives, and what several give together.

The records hold only plain numbers, strings, tuples and dicts, and no NaN or infinity.
`dataclasses.asdict` makes one ready for JSON, and `msgspec.convert` reads it back. Users store
them, so a new field needs a default.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["estimated", "rough", "incomplete", "died_out"]


@dataclass(frozen=True)
class Hit:
    """A particle that reached the event.

    weight: The part of the run's probability that it stands for.
    mode: Its mode at the event.
    steps, states: `Process.observe` of it after those numbers of steps. The last is at the event.
        It is the only one, unless `simulate` was given `path_every`.
    """

    weight: float
    mode: str
    steps: tuple[int, ...]
    states: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class RunResult:
    """One run. Levels are counted from 0, as in `Process.levels`.

    method: The name of the method's class.
    probability: The estimate. It is 0 if the particles died out, and still counts in a mean.
    fractions: For each level, the probability of reaching it from the one before.
    reached: For each level, the probability of reaching it from the start.
    relative_errors: A rough standard error of each of `reached`, over its value, from how the
        weight is spread over the starting particles. 0 where none arrived.
    arrivals: For each level, the number of particles that reached it.
    died_at: The first level that no particle reached, or None.
    by_mode: `probability`, divided up by the mode at the event. With no modes, the key is "all".
    hits: A weighted sample of the particles at the event. The weights add up to `probability`.
    starts: The number of independent starting particles; for hybrid IPS, a mode on average.
    unforced: The probability of each starting mode, and a bound on that of each switch, which the
        method left to chance. `combine` uses it to allow for what the runs were too few to see.
    capped: Whether the population had to be thinned.
    steps: The work, in steps of one particle, with any pilot run.
    exposed: For hybrid IPS, where some modes are harmless: the probability of setting out for each
        level in one that is not.
    """

    method: str
    probability: float
    fractions: tuple[float, ...]
    reached: tuple[float, ...]
    relative_errors: tuple[float, ...]
    arrivals: tuple[int, ...]
    died_at: int | None
    by_mode: dict[str, float]
    hits: tuple[Hit, ...]
    starts: int
    unforced: tuple[float, ...]
    capped: bool
    steps: int
    exposed: tuple[float, ...] = ()


@dataclass(frozen=True)
class Summary:
    """Independent runs together.

    status: Read it first. "died_out": no run reached the event, and only `high` says anything.
        "incomplete": `unexplored` and `lost` add up to over a quarter of the estimate. "rough": few
        particles carry the estimate, and the interval may be too low. Otherwise "estimated".
    probability: The mean of `runs`, which holds each run's estimate.
    low, high: A 95% interval. `high` is never 0.
    relative_error: The standard error over `probability`, or None if that is 0.
    fractions, reached, by_mode: As in `RunResult`, from the means over the runs.
    died_at: Each run's `died_at`.
    unexplored: The probability of the modes and switches that were too rare for these runs to try.
        The event may be certain in them, so `high` allows for it.
    lost: About the most that a mode of hybrid IPS may hold, which died out while rarer ones went
        on. It is often far less, so `high` leaves it out. The cautious limit is `high + lost`.
    steps: The work of all the runs.
    """

    status: Status
    probability: float
    low: float
    high: float
    relative_error: float | None
    runs: tuple[float, ...]
    fractions: tuple[float, ...]
    reached: tuple[float, ...]
    by_mode: dict[str, float]
    died_at: tuple[int | None, ...]
    unexplored: float
    lost: float
    steps: int
