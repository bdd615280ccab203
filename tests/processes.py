"""Real `saa` processes, and a client that uses nothing but pyzmq and msgpack."""

import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time

import msgpack
import zmq

from tests.forks import Fork

SAA = [sys.executable, "-m", "saa"]
ANY_PORT = "tcp://127.0.0.1:*"
# Only a hang takes this long, even while the kernels compile on a busy machine.
PATIENCE_S = 120


def run_saa(*arguments):
    command = [*SAA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE_S)


def fork_saa(*arguments):
    """As `run_saa`, without the cost of a fresh interpreter."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        fork = Fork(arguments, stdout.fileno(), stderr.fileno())
        try:
            status = fork.wait(2 * PATIENCE_S)
        finally:
            fork.send_signal(signal.SIGKILL)
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(fork.args, status, stdout.read(), stderr.read())


class Process:
    """A running `saa` command, with its two output streams merged and read line by line.

    It is a fork, unless a `program` such as `SAA` is given to start afresh.
    """

    def __init__(self, *arguments, program=None):
        readable, merged = os.pipe()
        if program:
            command = [*program, *map(str, arguments)]
            self.popen = subprocess.Popen(command, stdout=merged, stderr=merged)
        else:
            self.popen = Fork(arguments, merged, merged)
        os.close(merged)
        self.output = []
        self._lines = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(readable,), daemon=True)
        self._reader.start()

    def _read(self, descriptor):
        with open(descriptor) as lines:
            for line in lines:
                self.output.append(line)
                self._lines.put(line)
        self._lines.put(None)

    def expect(self, pattern):
        while (line := self._lines.get(timeout=PATIENCE_S)) is not None:
            if match := re.search(pattern, line):
                return match
        raise AssertionError(f"ended without {pattern!r}:\n{''.join(self.output)}")

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        status = self.popen.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return status

    def close(self):
        self.stop(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class ServiceProcess(Process):
    """`saa serve`, ready, with a subscriber that has missed nothing sent after construction."""

    def __init__(self, *flags, program=None):
        addresses = "--input", ANY_PORT, "--output", ANY_PORT
        super().__init__("serve", *addresses, *flags, program=program)
        ready = self.expect(r"ready: input (\S+), output (\S+),")
        self.input, self.output_address = ready.groups()
        self._context = zmq.Context()
        self.push = self._context.socket(zmq.PUSH)
        self.push.connect(self.input)
        self.sub = self._context.socket(zmq.SUB)
        self.sub.rcvhwm = 0
        self.sub.subscribe(b"")
        monitor = self.sub.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED)
        self.sub.connect(self.output_address)
        assert monitor.poll(1000 * PATIENCE_S)
        self.sub.disable_monitor()
        time.sleep(0.3)  # The subscription follows the handshake, unacknowledged.

    def send(self, *messages):
        for message in messages:
            self.push.send(message if isinstance(message, bytes) else msgpack.packb(message))

    def receive(self):
        assert self.sub.poll(1000 * PATIENCE_S), "no report came"
        return msgpack.unpackb(self.sub.recv())

    def receive_until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition(report := self.receive()):
            assert time.monotonic() < deadline_s, f"the last report was {report}"
        return report

    def close(self):
        self._context.destroy(linger=0)
        super().close()
