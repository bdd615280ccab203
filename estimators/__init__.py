"""Rare-event estimators on arrays: no sockets, files or clocks. See docs/library.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from estimators.models.behaviour import Behaviour as Behaviour
    from estimators.models.encounter import Encounter as Encounter
    from estimators.models.manoeuvring import Aircraft as Aircraft
    from estimators.models.manoeuvring import Leg as Leg
    from estimators.models.manoeuvring import ManoeuvringEncounter as ManoeuvringEncounter
    from estimators.models.well_clear import WellClearEncounter as WellClearEncounter
    from estimators.problem import GeneralProblem as GeneralProblem
    from estimators.run import Estimate as Estimate
    from estimators.run import Run as Run
    from estimators.sampling.crossing import CrossingRun as CrossingRun
    from estimators.sampling.crossing import ImportanceRun as ImportanceRun
    from estimators.sampling.monte_carlo import MonteCarloRun as MonteCarloRun
    from estimators.sampling.smc import SmcRun as SmcRun
    from estimators.sampling.subset import SubsetRun as SubsetRun
else:
    _HOMES = {
        "Aircraft": "models.manoeuvring",
        "Behaviour": "models.behaviour",
        "CrossingRun": "sampling.crossing",
        "Encounter": "models.encounter",
        "Estimate": "run",
        "GeneralProblem": "problem",
        "ImportanceRun": "sampling.crossing",
        "Leg": "models.manoeuvring",
        "ManoeuvringEncounter": "models.manoeuvring",
        "MonteCarloRun": "sampling.monte_carlo",
        "Run": "run",
        "SmcRun": "sampling.smc",
        "SubsetRun": "sampling.subset",
        "WellClearEncounter": "models.well_clear",
    }
    __all__ = list(_HOMES)

    def __dir__() -> list[str]:
        return __all__

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that reading settings does not wait for numba.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
