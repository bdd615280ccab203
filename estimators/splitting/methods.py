"""The methods, as records of their settings. Every one gives an unbiased estimate."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from estimators.splitting._checks import check_count


@dataclass(frozen=True)
class Method:
    """What all methods have: about how many particles set out for each level."""

    particles: int = 1000

    def __post_init__(self) -> None:
        check_count("particles", self.particles)


@dataclass(frozen=True)
class DirectMonteCarlo(Method):
    """The baseline: follow `particles` independent paths, and count."""


@dataclass(frozen=True)
class IPS(Method):
    """An interacting particle system: those that reach a level are copied back up to `particles`.

    With `keep_survivors`, all get the same number of copies, to within one. Without it, the copies
    are drawn independently (multinomial resampling), which loses some survivors.
    """

    _: KW_ONLY
    keep_survivors: bool = True


@dataclass(frozen=True)
class HybridIPS(Method):
    """IPS that keeps particles in every mode, and forces rare starts and switches.

    A mode gets `particles` on average. From 400 on, they are shared by what each mode adds to the
    variance. An episodic process gets four times as many above its first level.
    """


@dataclass(frozen=True)
class _Branching(Method):
    _: KW_ONLY
    factors: Sequence[float] | None = None
    max_growth: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.factors is not None and not all(1 <= each < math.inf for each in self.factors):
            raise ValueError(f"factors must be finite and 1 or more: {self.factors}")
        if not 1 <= self.max_growth < math.inf:
            raise ValueError(f"max_growth must be finite and 1 or more, not {self.max_growth}")


@dataclass(frozen=True)
class FixedSplitting(_Branching):
    """A particle that first reaches a level becomes a fixed number of particles.

    `factors` has that number, which need not be whole, for each level but the last. By default a
    small separate IPS run chooses them. A population above `max_growth` times `particles` is
    thinned at random and weighted up, which adds no bias.
    """


@dataclass(frozen=True)
class Restart(_Branching):
    """RESTART: split at every upward crossing, and drop a copy that falls out of its level.

    The settings are those of `FixedSplitting`. As all levels are occupied at once, the population
    may grow by a further `particles` for each.
    """


@dataclass(frozen=True)
class SIS(Method):
    """Sequential importance sampling with resampling. All particles move together in time.

    They step by `Process.proposal`, if there is one. Every `resample_every` steps (by default, a
    hundredth of `Process.steps`) they are resampled by weight, with an equal share of the
    particles for each level that holds some.
    """

    _: KW_ONLY
    resample_every: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resample_every is not None:
            check_count("resample_every", self.resample_every)
