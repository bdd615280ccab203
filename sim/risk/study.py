"""What a study is, and which there are."""

import difflib
import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from saa.errors import UserError
from sim.campaign import SensorName

if TYPE_CHECKING:
    from estimators.petri import Net
    from estimators.splitting import Hit, Process
    from sim.encounter_model import EncounterModel

# A value for every parameter of a study, by name.
Values: TypeAlias = Mapping[str, float]
PilotName = Literal["automatic", "remote"]

# Each study's module, and its name there or that of a function from `Options` to it. They load
# numba, so they are imported only when asked for.
STUDIES = {
    "head-on": ("sim.risk.free_flight.studies", "HEAD_ON"),
    "eight-aircraft": ("sim.risk.free_flight.studies", "EIGHT_AIRCRAFT"),
    "random-traffic": ("sim.risk.free_flight.studies", "RANDOM_TRAFFIC"),
    "random-traffic-low": ("sim.risk.free_flight.studies", "RANDOM_TRAFFIC_LOW"),
    "crossing-flow": ("sim.risk.crossing_flow", "STUDY"),
    "runway-crossing": ("sim.risk.runway", "STUDY"),
    "onboard": ("sim.risk.onboard", "study"),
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


class Options(NamedTuple):
    """What is chosen for a study and is no number. A worker needs no file to read them."""

    source: str | None = None  # The text of a user's own model.
    sensor: SensorName = "adsb"
    pilot: PilotName = "automatic"
    models: tuple["EncounterModel", ...] = ()


class Case(NamedTuple):
    """A row in a table of variants of a study, and what a paper gives for it."""

    name: str
    changes: Values
    published: str = ""


@dataclass(frozen=True, kw_only=True)
class Study:
    """A Markov process whose last level is a collision.

    event: What the probability is of, to follow the words "Probability of".
    process: Builds the process, with its levels and modes. Each run calls it, in its worker. It
        raises `UserError` if the values do not go together.
    level_names: A few words for each of the process's levels, or a function that gives them.
    messages: Turns a path that ended in collision into lines of JSON, in order of time.
        The path holds `Process.observe` at every `path_every` steps, and at the collision.
    particles, dmc_particles, runs: The defaults, for the splitting methods and for plain counting.
    hybrid_particles: The default for each mode of hybrid IPS, if it is not `particles`.
    replay_flags: Where those lines are input for `saa replay`, the flags that suit them.
    mode_probabilities: The probability that a whole path ends in each mode, for the risk tree.
    exposure_s: The time at risk, where a rate for each flight hour makes sense.
    formula: The exact probability, where it is known.
    net: The Petri net in it, to be drawn.
    tables: Variants that are estimated beside it, by title.
    """

    event: str
    parameters: Sequence[Parameter]
    process: Callable[[Values], "Process"]
    level_names: Sequence[str] | Callable[[Values], Sequence[str]]
    messages: Callable[[Values, "Hit"], Iterable[object]]
    particles: int
    dmc_particles: int
    hybrid_particles: int | None = None
    runs: int = 8
    path_every: int = 1
    replay_flags: Callable[[Values], str] | None = None
    mode_probabilities: Callable[[Values], Sequence[float] | None] | None = None
    exposure_s: Callable[[Values], float] | None = None
    formula: Callable[[Values], float] | None = None
    net: Callable[[Values], "Net | None"] | None = None
    tables: Mapping[str, Sequence[Case]] = field(default_factory=dict)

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


def load_study(name: str, options: Options | None = None) -> Study:
    options = options or Options()
    if options.source is not None:
        own: Study = importlib.import_module("sim.risk.own_model").study(name, options.source)
        return own
    module, attribute = STUDIES[name]
    study: Study | Callable[[Options], Study] = getattr(importlib.import_module(module), attribute)
    return study(options) if callable(study) else study
