"""Track initiation: chains of returns that may be aircraft, until the evidence decides.

A chain's score is the log likelihood ratio of an aircraft against clutter. Each return adds how
much better the chain foresaw it than did all the strays since the chain's last return. Misses so
count through the strays that came meanwhile, and the sensor's rate need not be known.

Most chains are clutter, so they get a light constant-velocity filter in place of a track.
"""

import math

import numpy as np

from saa.settings import Settings
from saa.tracking.assignment import Background, Positions, best_pairs, compare
from saa.tracking.clutter import Clutter
from saa.tracking.frame import MapMove
from saa.tracking.track import Fix, Floats

MAX_CANDIDATES = 2000
_LEAST_RETURNS = 3
# A chain that stays ahead of clutter for this many returns is confirmed whatever its score.
_MOST_RETURNS = 12
_HOPELESS_SCORE = -3.0
_GATE = 16.0
# Nearer than this a false track is ever likelier to raise an alarm, so more proof is asked for.
_WARY_RANGE_M, _WARIEST_RANGE_M = 2000.0, 50.0
_MOST_MISSED_INTERVALS = 3.5
_LEAST_PATIENCE_S = 1.0
_START_SIGMAS_MPS = np.array([120.0, 120.0, 10.0])
_SIGMAS_MPS2 = np.array([3.0, 3.0, 1.0])
_UNKNOWN_HEIGHT_M2 = 1e10

# A scan's stamp, and which kind of position it gives.
ScanKey = tuple[float, str]


class _TentativeTrack:
    """The state is position and then velocity, each east, north, up."""

    def __init__(self, fix: Fix, cov_m2: Floats, scan: ScanKey, settings: Settings) -> None:
        self.fixes, self.scan, self.score = [fix], scan, 0.0
        self.has_height = len(fix.position_m) == 3
        self.until_t = fix.t + settings.sensors.revisit_s
        self.x, self.P = np.zeros(6), np.zeros((6, 6))
        self.x[: len(fix.position_m)], self.P[:3, :3] = fix.position_m, cov_m2
        if not self.has_height:
            self.P[2, 2] = _UNKNOWN_HEIGHT_M2
        sigmas_mps = _START_SIGMAS_MPS.copy()
        if fix.velocity_mps:
            size = len(fix.velocity_mps)
            self.x[3 : 3 + size] = fix.velocity_mps
            sigmas_mps[:size] = max(fix.sigma_mps or settings.intruder.sigma_mps)
        self.P[3:, 3:] = np.diag(sigmas_mps**2)

    def extend(self, fix: Fix, cov_m2: Floats, x: Floats, P: Floats) -> None:
        """Fuse a return, given the state as predicted for its time."""
        size = len(fix.position_m)
        gain = np.linalg.solve(P[:size, :size] + cov_m2[:size, :size], P[:size]).T
        self.x, self.P = x + gain @ (fix.position_m - x[:size]), P - gain @ P[:size]
        self.has_height |= size == 3
        self.fixes.append(fix)
        interval_s = mean_interval_s(self.fixes)
        self.until_t = fix.t + max(_MOST_MISSED_INTERVALS * interval_s, _LEAST_PATIENCE_S)


class Initiator:
    """Takes the returns that no track wanted, and gives back the chains that prove to be real."""

    def __init__(self, settings: Settings, clutter: Clutter) -> None:
        self.last_full_t = -math.inf
        self._settings = settings
        self._clutter = clutter
        self._chains: list[_TentativeTrack] = []

    def add(
        self, scan: ScanKey, fixes: list[Fix], returns: Positions, own_m: Floats
    ) -> list[list[Fix]]:
        """The returns of each chain that this scan confirms."""
        t, offsets_m = scan[0], returns.means_m - own_m
        self._chains = [chain for chain in self._chains if t <= chain.until_t]
        extended = self._extend(scan, fixes, returns, self._clutter.background(offsets_m))
        confirmed = [chain.fixes for chain in extended.values() if self._is_proven(chain, own_m)]
        used = {id(fix) for chain in confirmed for fix in chain}

        # A return that extends a chain also starts one, in case that chain is wrong.
        self._chains += [
            _TentativeTrack(fix, cov_m2, scan, self._settings)
            for fix, cov_m2 in zip(fixes, returns.covs_m2, strict=True)
        ]
        self._chains = [
            chain
            for chain in self._chains
            if len(chain.fixes) < _MOST_RETURNS and id(chain.fixes[0]) not in used
        ]
        if len(self._chains) > MAX_CANDIDATES:
            self._chains.sort(key=lambda chain: (len(chain.fixes) > 2, chain.scan[0]))
            del self._chains[:-MAX_CANDIDATES]
            self.last_full_t = t

        # An aircraft's own returns must not count as clutter against it.
        explained = [
            column
            for column, chain in extended.items()
            if len(chain.fixes) >= _LEAST_RETURNS and chain.score > 0
        ]
        self._clutter.add(t, np.delete(offsets_m, explained, axis=0))
        return confirmed

    def move_to_map(self, move: MapMove) -> None:
        # The map turns too little for the covariances to matter.
        for chain in self._chains:
            chain.x = move.of_motion(chain.x.reshape(2, 3).T).T.ravel()
            chain.fixes = [move.of_fix(fix) for fix in chain.fixes]

    def _is_proven(self, chain: _TentativeTrack, own_m: Floats) -> bool:
        if len(chain.fixes) >= _MOST_RETURNS:
            return chain.score > 0
        range_m = min(max(math.dist(chain.x[:2], own_m[:2]), _WARIEST_RANGE_M), _WARY_RANGE_M)
        least_score = self._settings.sensors.confirm_score + 2 * math.log(_WARY_RANGE_M / range_m)
        return len(chain.fixes) >= _LEAST_RETURNS and chain.score >= least_score

    def _extend(
        self, scan: ScanKey, fixes: list[Fix], returns: Positions, background: Background
    ) -> dict[int, _TentativeTrack]:
        """Give each chain its best return, if any. The result is keyed by the returns' places."""
        chains = [c for c in self._chains if c.scan[0] <= scan[0] and c.scan != scan]
        if not chains:
            return {}
        times = np.array([chain.scan[0] for chain in chains])
        xs, Ps = _predicted(chains, scan[0] - times)
        means_m = xs[:, :3].copy()
        means_m[[not chain.has_height for chain in chains], 2] = math.nan
        datums = [chain.fixes[-1].altitude_datum for chain in chains]
        chi_square, ratios = compare(Positions(means_m, Ps[:, :3, :3], datums), returns, background)
        # Of this scan, the returns that no chain foresaw well may all be clutter too.
        unforeseen = max(int(np.count_nonzero(ratios.max(axis=0) < 0.5 * _GATE)), 1)
        chances = self._clutter.count_after(times) + unforeseen
        scores = ratios + (np.array([c.score for c in chains]) - np.log(chances))[:, None]

        extended = {}
        for row, column in best_pairs(np.where(chi_square <= _GATE, scores - _HOPELESS_SCORE, 0)):
            extended[column] = chain = chains[row]
            chain.extend(fixes[column], returns.covs_m2[column], xs[row], Ps[row])
            chain.scan, chain.score = scan, float(scores[row, column])
        return extended


def mean_interval_s(fixes: list[Fix]) -> float:
    """Between the distinct stamps of fixes in time order."""
    return (fixes[-1].t - fixes[0].t) / max(len({fix.t for fix in fixes}) - 1, 1)


def _predicted(chains: list[_TentativeTrack], intervals_s: Floats) -> tuple[Floats, Floats]:
    dt = intervals_s[:, None, None]
    F = np.eye(6) + dt * np.eye(6, k=3)
    push = np.concatenate([0.5 * dt**2 * np.diag(_SIGMAS_MPS2), dt * np.diag(_SIGMAS_MPS2)], axis=1)
    xs, Ps = np.array([c.x for c in chains]), np.array([c.P for c in chains])
    return (F @ xs[:, :, None])[:, :, 0], F @ Ps @ F.swapaxes(1, 2) + push @ push.swapaxes(1, 2)
