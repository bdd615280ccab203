"""Runs a campaign's flights as a job."""

from functools import partial

from saa.methods import prepare_engine
from saa.settings import Settings
from sim.campaign.results import Results, matching_enlargement, summarise
from sim.campaign.trials import Unaided, enters_with_avoidance, fly_unaided
from sim.jobs import Job


def run_campaign(encounters: int, settings: Settings, job: Job) -> Results:
    """Fly each encounter unaided, then on Pc's alerts, then on the straight line's."""
    prepare_engine(settings)
    flight = partial(fly_unaided, settings=settings)
    unaided = job.map("flights unaided", flight, range(encounters), Unaided)

    def entries(stage: str, enlargement: float | None) -> list[bool]:
        # Where nobody would have been alerted, avoidance changes nothing.
        numbers = [n for n, flight in enumerate(unaided) if flight.may_change(enlargement)]
        flight = partial(enters_with_avoidance, settings=settings, enlargement=enlargement)
        entered = dict(zip(numbers, job.map(stage, flight, numbers, bool), strict=True))
        return [entered.get(n, unaided[n].entry_s is not None) for n in range(encounters)]

    enlargement = matching_enlargement(unaided)
    ours = entries("flights on Pc", None)
    theirs = entries("flights on the straight line", enlargement)
    return summarise(settings.estimator.seed, unaided, ours, theirs, enlargement)
