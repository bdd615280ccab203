"""Runs a campaign's flights on several processes."""

import contextlib
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from saa.methods import prepare_engine
from saa.settings import Settings
from sim.campaign.results import Results, matching_enlargement, summarise
from sim.campaign.trials import enters_with_avoidance, fly_unaided

FLIGHTS_AN_ENCOUNTER = 3

_Map = Callable[[Callable[[int], Any], Iterable[int]], Iterator[Any]]


def run_campaign(
    encounters: int, settings: Settings, workers: int, on_flights: Callable[[int], None]
) -> Results:
    """Fly each encounter unaided, then on Pc's alerts, then on the straight line's."""
    prepare_engine(settings)
    with _mapper(workers) as map_in_order:

        def fly_all(flight: Callable[[int], Any], numbers: Sequence[int]) -> dict[int, Any]:
            on_flights(encounters - len(numbers))
            outcomes = {}
            for number, outcome in zip(numbers, map_in_order(flight, numbers), strict=True):
                outcomes[number] = outcome
                on_flights(1)
            return outcomes

        unaided = list(fly_all(partial(fly_unaided, settings=settings), range(encounters)).values())

        def entries(enlargement: float | None) -> list[bool]:
            # Where nobody would have been alerted, avoidance changes nothing.
            numbers = [n for n, flight in enumerate(unaided) if flight.may_change(enlargement)]
            flight = partial(enters_with_avoidance, settings=settings, enlargement=enlargement)
            entered = fly_all(flight, numbers)
            return [entered.get(n, unaided[n].entry_s is not None) for n in range(encounters)]

        enlargement = matching_enlargement(unaided)
        ours, theirs = entries(None), entries(enlargement)
    return summarise(settings.estimator.seed, unaided, ours, theirs, enlargement)


@contextlib.contextmanager
def _mapper(workers: int) -> Iterator[_Map]:
    if workers == 1:
        yield map
        return
    # Ctrl-C is for the parent, which then ends the pool.
    context = multiprocessing.get_context("spawn")
    with context.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield partial(pool.imap, chunksize=4)
