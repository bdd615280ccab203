"""What a study is, and which there are."""

import difflib
import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, TypeAlias

from saa.errors import UserError
from saa.messages import Measurement, Ownship

if TYPE_CHECKING:
    from estimators.splitting import Hit, Process

# A value for every parameter of a study, by name.
Values: TypeAlias = Mapping[str, float]

# Each study's module and its name there. They load numba, so they are imported only when asked for.
STUDIES = {
    "head-on": ("sim.risk.free_flight.studies", "HEAD_ON"),
    "eight-aircraft": ("sim.risk.free_flight.studies", "EIGHT_AIRCRAFT"),
    "random-traffic": ("sim.risk.free_flight.studies", "RANDOM_TRAFFIC"),
    "random-traffic-low": ("sim.risk.free_flight.studies", "RANDOM_TRAFFIC_LOW"),
    "crossing-flow": ("sim.risk.crossing_flow", "STUDY"),
    "onboard": ("sim.risk.onboard", "STUDY"),
}
# Each method's class in `estimators.splitting`.
METHODS = {
    "ips": "IPS",
    "hybrid-ips": "HybridIPS",
    "splitting": "FixedSplitting",
    "restart": "Restart",
    "sis": "SIS",
    "dmc": "DirectMonteCarlo",
}


@dataclass(frozen=True)
class Parameter:
    """A number that `--set` can change. Its name ends in its unit, if it has one.

    least, most: The values that the model can take.
    uncertainty: The true value is taken to lie within this factor of the one in use, 95 times in
        100. `--elasticities` varies the parameters where it is over 1.
    published: Whether the default comes from a paper, and is not our own choice.
    """

    name: str
    default: float
    least: float
    most: float
    meaning: str
    _: KW_ONLY
    uncertainty: float = 1.0
    published: bool = False


@dataclass(frozen=True, kw_only=True)
class Study:
    """A Markov process whose last level is a collision.

    event: What the probability is of, to follow the words "Probability of".
    process: Builds the process, with its levels and modes. Each run calls it, in its worker. It
        raises `UserError` if the values do not go together.
    level_names: A few words for each of the process's levels, or a function that gives them.
    messages: Turns a path that ended in collision into input for `saa replay`, in order of time.
        The path holds `Process.observe` at every `path_every` steps, and at the collision.
    particles, dmc_particles, runs: The defaults, for the splitting methods and for plain counting.
    hybrid_particles: The default for each mode of hybrid IPS, if it is not `particles`.
    replay_flags: The flags of `saa replay` that suit those messages.
    mode_probabilities: The probability that a whole path ends in each mode, for the risk tree.
    exposure_s: The time at risk, where a rate for each flight hour makes sense.
    formula: The exact probability, where it is known.
    """

    event: str
    parameters: Sequence[Parameter]
    process: Callable[[Values], "Process"]
    level_names: Sequence[str] | Callable[[Values], Sequence[str]]
    messages: Callable[[Values, "Hit"], Iterable[Ownship | Measurement]]
    particles: int
    dmc_particles: int
    hybrid_particles: int | None = None
    runs: int = 8
    path_every: int = 1
    replay_flags: Callable[[Values], str] | None = None
    mode_probabilities: Callable[[Values], Sequence[float]] | None = None
    exposure_s: Callable[[Values], float] | None = None
    formula: Callable[[Values], float] | None = None

    def parameter(self, name: str) -> Parameter:
        by_name = {parameter.name: parameter for parameter in self.parameters}
        if name not in by_name:
            hint = "".join(f" (try {n})" for n in difflib.get_close_matches(name, by_name, n=1))
            raise UserError(f"no parameter {name!r} in this study{hint}: --parameters lists them")
        return by_name[name]

    def values(self, changes: Values | None = None) -> dict[str, float]:
        """The defaults, with these changes once they have been checked."""
        values = {parameter.name: float(parameter.default) for parameter in self.parameters}
        for name, value in (changes or {}).items():
            parameter = self.parameter(name)
            if not parameter.least <= value <= parameter.most:
                limits = f"from {parameter.least:g} to {parameter.most:g}"
                raise UserError(f"{name} must be {limits}, not {value:g}")
            values[name] = float(value)
        return values


def load_study(name: str) -> Study:
    module, attribute = STUDIES[name]
    study: Study = getattr(importlib.import_module(module), attribute)
    return study
