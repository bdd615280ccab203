"""Rare-event estimators on arrays: no sockets, files or clocks. See docs/library.md."""

from estimators.encounter import Encounter
from estimators.monte_carlo import MonteCarloRun
from estimators.problem import GeneralProblem
from estimators.run import Estimate, Run
from estimators.subset import SubsetRun

__all__ = ["Encounter", "Estimate", "GeneralProblem", "MonteCarloRun", "Run", "SubsetRun"]
