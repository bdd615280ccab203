"""Runs on Dask: a cluster of the user's, or one of our own on loopback."""

import asyncio
import contextlib
import logging
import math
import multiprocessing.process
import pickle
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, Security, Worker, rpc

from saa.errors import UserError
from sim.jobs.pools import (
    SPAWN,
    WORKER_DIED,
    Pool,
    children_deaf_to_ctrl_c,
    end_with_parent,
    ending_new_children,
)
from sim.jobs.task import Outcome, Sealed, attempt

_log = logging.getLogger(__name__)

CONNECT_S = 10.0
NO_WORKERS_S = 20.0
_ANSWER_S = 60.0
_COUNT_EVERY_S = 1.0
_LOOPBACK = "127.0.0.1"
_LOCAL_CONFIG: dict[str, object] = {
    # A worker answers nothing while it is inside compiled code. We see for ourselves if it dies.
    "distributed.scheduler.worker-ttl": None,
    "distributed.comm.timeouts.connect": "1h",
    "distributed.worker.profile.enabled": False,
    # Dask opens its HTTP ports even with no dashboard. With no routes they serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class _Cluster:
    """A cluster of the user's, whose workers may come and go, and may have any code."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._name = f"the scheduler at {client.scheduler.address}"
        self._slots = 0
        self._counted_s = -math.inf
        self._empty_since_s: float | None = None

    def slots(self) -> int:
        if time.monotonic() - self._counted_s >= _COUNT_EVERY_S:
            self._slots, self._counted_s = self._count_slots(), time.monotonic()
        # With no workers, a waiting run tells an adaptive cluster to start some.
        return max(self._slots, 1)

    def submit(self, function: Callable[[int], object], run: int) -> Future[Outcome]:
        return self._submit(pickle.loads, pickle.dumps(Sealed(function, run)))

    def explain(self, error: BaseException) -> str:
        if isinstance(error, ImportError | AttributeError):
            return f"a worker lacks saa, or has another version ({error}): install the same there"
        if isinstance(error, KilledWorker):
            return f"{WORKER_DIED}, each time that one run was tried"
        if isinstance(error, CancelledError | OSError):
            return f"lost {self._name}"
        return f"Dask failed: {type(error).__name__}: {error}"

    def _submit(self, *call: object) -> Future[Outcome]:
        async def fetch(future: Any) -> Outcome:
            return Outcome(*await future)

        if self._client.status != "running":
            raise UserError(f"lost {self._name}")
        # Fetching waits for a rerun if the worker has just died, so it must not hold up the job.
        future = self._client.submit(*call, pure=False)
        return asyncio.run_coroutine_threadsafe(fetch(future), self._client.loop.asyncio_loop)

    def _count_slots(self) -> int:
        try:
            slots: int = sum(self._client.nthreads(callback_timeout=_ANSWER_S).values())
        except (OSError, RuntimeError, AttributeError):
            raise UserError(f"lost {self._name}") from None
        if slots:
            self._empty_since_s = None
        elif self._empty_since_s is None:
            self._empty_since_s = time.monotonic()
            _log.info("waiting up to %g s for a worker", NO_WORKERS_S)
        elif time.monotonic() - self._empty_since_s > NO_WORKERS_S:
            start = f"dask worker {self._client.scheduler.address} --nthreads 1 --nworkers auto"
            raise UserError(f"{self._name} has no workers: start some with `{start}`")
        return slots


class _LocalCluster(_Cluster):
    def __init__(self, client: Any, workers: Sequence[multiprocessing.process.BaseProcess]) -> None:
        super().__init__(client)
        self._workers = workers
        self._slots = len(workers)

    def submit(self, function: Callable[[int], object], run: int) -> Future[Outcome]:
        return self._submit(_attempt_pickled, pickle.dumps(function), run)

    def _count_slots(self) -> int:
        alive = sum(worker.is_alive() for worker in self._workers)
        if not alive:
            raise UserError(f"{WORKER_DIED}, and none is left")
        if alive < self._slots:
            _log.warning("%s; going on with %d", WORKER_DIED, alive)
        return alive


@contextlib.contextmanager
def remote_cluster(address: str) -> Iterator[Pool]:
    if not address.rpartition(":")[2].isdecimal():
        raise UserError(f"a scheduler's address is like tcp://HOST:8786, not {address!r}")
    with _quiet():
        try:
            asyncio.run(asyncio.wait_for(_greet(address), CONNECT_S))
            client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except Exception as error:
            cause = "no answer" if isinstance(error, OSError) else error
            raise UserError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
        try:
            yield _Cluster(client)
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=CONNECT_S)


async def _greet(address: str) -> None:
    """A Client would wait for ever on a port that accepts it and then says nothing."""
    async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
        kind = (await server.identity())["type"]
    if "Scheduler" not in kind:
        raise ValueError(f"that is a Dask {kind.lower()}")


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[Pool]:
    """We start the workers ourselves, so that they can be ended at once and without noise."""
    with (
        _quiet(),
        tempfile.TemporaryDirectory(prefix="saa-dask-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(_LOCAL_CONFIG | {"temporary-directory": scratch}),
        LocalCluster(
            n_workers=0,
            host=_LOOPBACK,
            protocol="tcp",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        ending_new_children(),
    ):
        arguments = (cluster.scheduler_address, scratch)
        processes = [SPAWN.Process(target=_work, args=arguments) for _ in range(workers)]
        with children_deaf_to_ctrl_c():
            for process in processes:
                process.start()
        yield _LocalCluster(client, processes)


def _work(address: str, scratch: str) -> None:
    async def serve() -> None:
        async with Worker(
            address,
            host=_LOOPBACK,
            nthreads=1,
            memory_limit=0,
            local_directory=scratch,
            dashboard_address=f"{_LOOPBACK}:0",
        ) as worker:
            await worker.finished()

    end_with_parent(scratch)
    with _quiet(), dask.config.set(_LOCAL_CONFIG):
        asyncio.run(serve())


def _attempt_pickled(function: bytes, run: int) -> Outcome:
    """As bytes, since Dask would take apart any list or tuple that it found in the arguments."""
    return attempt(pickle.loads(function), run)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """What matters in Dask's logs reaches us as an error. Its threads log even after closing."""
    for name in ("distributed", "tornado", "tornado.application", "asyncio"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"(dask|distributed)\b")
        yield
