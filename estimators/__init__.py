"""Rare-event estimators on arrays: no sockets, files or clocks. See docs/library.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from estimators.behaviour import Behaviour as Behaviour
    from estimators.crossing import CrossingRun as CrossingRun
    from estimators.crossing import ImportanceRun as ImportanceRun
    from estimators.encounter import Encounter as Encounter
    from estimators.manoeuvring import Aircraft as Aircraft
    from estimators.manoeuvring import Leg as Leg
    from estimators.manoeuvring import ManoeuvringEncounter as ManoeuvringEncounter
    from estimators.monte_carlo import MonteCarloRun as MonteCarloRun
    from estimators.problem import GeneralProblem as GeneralProblem
    from estimators.run import Estimate as Estimate
    from estimators.run import Run as Run
    from estimators.subset import SubsetRun as SubsetRun
    from estimators.well_clear import WellClearEncounter as WellClearEncounter
else:
    _HOMES = {
        "Aircraft": "manoeuvring",
        "Behaviour": "behaviour",
        "CrossingRun": "crossing",
        "Encounter": "encounter",
        "Estimate": "run",
        "GeneralProblem": "problem",
        "ImportanceRun": "crossing",
        "Leg": "manoeuvring",
        "ManoeuvringEncounter": "manoeuvring",
        "MonteCarloRun": "monte_carlo",
        "Run": "run",
        "SubsetRun": "subset",
        "WellClearEncounter": "well_clear",
    }
    __all__ = list(_HOMES)

    def __dir__() -> list[str]:
        return __all__

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that reading settings does not wait for numba.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
