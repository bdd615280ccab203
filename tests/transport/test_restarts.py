"""Each process is killed and started again, and the others recover by themselves."""

import contextlib
import itertools
import re
import signal

from tests.processes import ANY_PORT, Process
from tests.programs import eventually, script

# Each producer names its intruder differently, so a name shows which one a consumer has heard.
PRODUCER = """
import contextlib, sys, time
from saa.client import Producer
with Producer(sys.argv[1], timeout_s=0.05) as producer:
    while True:
        with contextlib.suppress(TimeoutError):
            t = time.time()
            producer.ownship(t, position_m=[0, 0, 500], velocity_mps=[0, 0, 0])
            producer.measurement(t, sys.argv[2], position_m=[0, int(sys.argv[3]), 500],
                                 velocity_mps=[0, 0, 0])
        time.sleep(0.1)
"""
CONSUMER = """
import sys
from saa.client import Consumer
with Consumer(sys.argv[1]) as consumer:
    while True:
        report = consumer.receive()
        names = [intruder.id for intruder in report.intruders] if report else []
        print(report.status if report else "silent", f"restarts={consumer.restarts}", *names)
"""
CONSUMERS = ("library", "avoid", "watch")
# What is killed, in the order of its return. Each role comes back both before and after each other.
ROUNDS = [
    ("producer",),
    ("service",),
    ("consumers",),
    ("service", "producer"),
    ("producer", "consumers", "service"),
    ("service", "consumers", "producer"),
]


class System:
    def __init__(self, stack):
        self._stack = stack
        self._input = self._output = ANY_PORT
        self._numbers = itertools.count(1)
        self.running = {}

    def start(self, role):
        if role == "service":
            service = self._add(role, Process("serve", *self._addresses()))
            self._input, self._output = service.expect(r"input (\S+), output (\S+),").groups()
        elif role == "producer":
            # All are inside the zone, and well apart, so that none is taken for another.
            number = next(self._numbers)
            self.name = f"P{number}"
            self._add(role, script(PRODUCER, self._input, self.name, 140 * (-1) ** number))
        else:
            self._add("library", script(CONSUMER, self._output))
            for name in ("avoid", "watch"):
                self._add(name, Process(name, "--from", self._output))

    def kill(self, role):
        for name in CONSUMERS if role == "consumers" else [role]:
            assert self.running.pop(name).stop(signal.SIGKILL) == -signal.SIGKILL

    def marks(self):
        return {process: len(process.output) for process in self.running.values()}

    def expect(self, marks, **patterns):
        """Wait for each consumer to print this, at any time after the marks were taken."""
        for name, pattern in patterns.items():
            process = self.running[name]
            since = marks.get(process, 0)
            eventually(lambda: re.search(pattern, "".join(process.output[since:])))  # noqa: B023

    def _addresses(self):
        return "--input", self._input, "--output", self._output

    def _add(self, name, process):
        self.running[name] = self._stack.enter_context(process)
        return process


def expect_traffic(system, marks):
    name = system.name
    system.expect(
        marks,
        library=f"ok restarts.* {name}",
        avoid=r"t=\S+  (?!NO DATA)[A-Z].*  P\d: (?!.*service reports)",
        watch=rf"ok  \d tracked.*\n(?:(?!t=).*\n)*?{name} +warning",
    )


def expect_restarts(system, count):
    assert f"restarts={count}" in system.running["library"].output[-1].split()
    # A thread writes the log, so its line may come after the traffic's.
    logged = rf"\A(?s:.*?has restarted){{{count}}}"
    system.expect({}, avoid=logged, watch=logged)
    for name in ("avoid", "watch"):
        assert "".join(system.running[name].output).count("has restarted") == count
    if count:
        system.expect({}, watch="SERVICE RESTARTED")


def test_any_of_them_may_be_killed_and_come_back_in_any_order():
    with contextlib.ExitStack() as stack:
        system = System(stack)
        for role in ("service", "consumers", "producer"):
            system.start(role)
        expect_traffic(system, {})
        restarts = 0
        for roles in ROUNDS:
            marks = system.marks()
            for role in roles:
                system.kill(role)
            if "consumers" not in roles:
                loss = "silent" if "service" in roles else "stale_ownship"
                system.expect(marks, **dict.fromkeys(CONSUMERS, loss))
            marks = system.marks()
            for role in roles:
                system.start(role)
            expect_traffic(system, marks)

            restarts = 0 if "consumers" in roles else restarts + ("service" in roles)
            expect_restarts(system, restarts)
