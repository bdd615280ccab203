"""Problems whose answers are known from outside the estimators."""

import json

import numpy as np

from estimators import Encounter
from tests.places import ROOT

CASES_FILE = ROOT / "tests" / "data" / "pc_cases.jsonl"
CASES = {case["id"]: case for case in map(json.loads, CASES_FILE.read_text().splitlines())}


def encounter(case):
    sizes = {key: case[key] for key in ("radius_m", "half_height_m", "horizon_s")}
    return Encounter(case["mean"], case["cov"], **sizes)


def _four_branch(u):
    along, across = (u[:, 0] + u[:, 1]) / np.sqrt(2), u[:, 0] - u[:, 1]
    return np.minimum(3 + 0.1 * across**2 - abs(along), 7 / np.sqrt(2) - abs(across))


def _rp22(u):
    return 2.5 - (u[:, 0] + u[:, 1]) / np.sqrt(2) + 0.1 * (u[:, 0] - u[:, 1]) ** 2


def _rp25(u):
    return np.maximum(u[:, 0] ** 2 - 8 * u[:, 1] + 16, -16 * u[:, 0] + u[:, 1] + 32)


# Function, dimension and probability by quadrature. All but the disc are from otbenchmark.
GENERAL = {
    "four-branch": (_four_branch, 2, 2.2228e-3),
    "RP22": (_rp22, 2, 4.2073e-3),
    "RP25": (_rp25, 2, 4.1486e-5),
    "RP63": (lambda u: 0.1 * (u[:, 1:] ** 2).sum(axis=1) - u[:, 0] - 4.5, 100, 3.7694e-4),
    "RP107": (lambda u: 5 * np.sqrt(10) - u.sum(axis=1), 10, 2.8665e-7),
    "RP111": (lambda u: 12.5 - abs(u[:, 0] * u[:, 1]), 2, 8.0351e-7),
    "disc": (lambda u: np.hypot(u[:, 0] - 3, u[:, 1] + 3) - 1, 2, 2.5369e-4),
}
