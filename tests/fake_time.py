"""A service's loop on a clock that only work moves."""

import itertools

from estimators import SubsetRun
from saa.engine import Engine
from saa.messages import to_input
from saa.service.wall_clock import WallClock
from saa.settings import Settings

# About 1e-7 from a first fix, so a run takes seven or eight levels.
RARE = {"east_m": 1050, "north_m": 2000}


class Bench:
    """Each piece of a cold run costs `piece_s`, and tracking a message costs `message_s`."""

    def __init__(self, monkeypatch, piece_s, message_s=0.0, **estimator):
        self.now_s = 0.0
        self.runs = []
        self.reports = []
        estimator = {"warm_start": False} | estimator
        self.engine = Engine(
            Settings().updated({"estimator": estimator, "model": {"name": "constant-acceleration"}})
        )
        self.wall = WallClock(self.engine, lambda: self.now_s)
        advance = SubsetRun.advance

        def timed(run, samples=None):
            self.now_s += piece_s
            self.runs.append(run)
            advance(run, samples)

        def ingest(message, ingest=self.engine.ingest):
            self.now_s += message_s
            ingest(message)

        monkeypatch.setattr(SubsetRun, "advance", timed)
        self.engine.ingest = ingest

    def send(self, *messages):
        for message in messages:
            self.wall.receive(to_input(message))

    def tick(self):
        if report := self.wall.tick():
            self.reports.append((self.now_s, report))
        return report

    def run_until(self, end_s, between_ticks=list):
        while self.now_s < end_s:
            self.send(*between_ticks())
            self.tick()
            self.now_s = min(self.now_s + self.wall.idle_s() + 1e-9, max(end_s, self.now_s))

    def entries(self, name):
        return [i for _, report in self.reports for i in report.intruders if i.id == name]

    def longest_silence_s(self):
        return max(b - a for a, b in itertools.pairwise(at_s for at_s, _ in self.reports))
