"""Runs a sweep on Dask workers. Problems travel inside the tasks, so no file system is shared."""

import queue
import threading
import warnings
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any

from jaxplace.compute import devices
from jaxplace.errors import InputError
from jaxplace.study.batches import batches, most_runs
from jaxplace.study.tasks import Task
from jaxplace.study.work import Finished, Work, failed
from jaxplace.version import VERSION

CONNECT_SECONDS = 10
LOOK_SECONDS = 5.0  # of silence, before the scheduler is asked about its workers
PARCELS_PER_WORKER = 3  # sent ahead, so that no worker waits and memory does not grow with the sweep

_one_at_a_time = threading.Lock()  # a worker's threads share its devices, and a time limit assumes it has them all


def run_on_cluster(address: str, tasks: Iterable[Task], runs: int, device: str | None) -> Generator[Finished]:
    """Yields results as they come back. The scheduler gives a lost worker's parcels to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("a sweep on a cluster needs Dask; install jaxplace[cluster]", "scheduler") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"cannot reach a Dask scheduler at {address}: {str(error).splitlines()[0]}"
        raise InputError(cause, "scheduler") from None
    with client:
        try:
            yield from _gather(client, tasks, runs, device)
        except InputError:
            raise
        except Exception as error:
            from_dask = type(error).__module__.startswith("distributed")
            if client.status == "running" and not from_dask:
                raise
            raise ConnectionError(f"lost the scheduler at {address}; the same command resumes the sweep") from error


def _gather(client: Any, tasks: Iterable[Task], runs: int, device: str | None) -> Iterator[Finished]:
    import distributed

    def submit(parcel: list[Task]) -> None:
        with warnings.catch_warnings():
            # Data scattered ahead, as Dask advises for large tasks, would be lost with the worker that held it.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(_work, parcel, size, device, VERSION, pure=False)
        sent[future] = parcel
        arrivals.expect(future)

    arrivals = _Arrivals(client)
    arrivals.expect(client.submit(_capacity, device, VERSION, pure=False))
    arrivals.look()
    most = arrivals.next().result()
    size = min(most, -(-runs // (PARCELS_PER_WORKER * max(1, len(client.nthreads())))))
    parcels = _parcels(tasks, size)
    sent: dict[Any, list[Task]] = {}
    while True:
        room = PARCELS_PER_WORKER * max(1, len(client.nthreads()))
        while len(sent) < room and (parcel := next(parcels, None)):
            submit(parcel)
        if not sent:
            return
        future = arrivals.next()
        parcel = sent.pop(future)
        try:
            yield future.result()
        except distributed.KilledWorker:
            singles = [single for task in parcel for single in task.singles()]
            if len(singles) == 1:
                yield failed(singles[0], RuntimeError("every worker that tried this run died"))
            else:
                for single in singles:
                    submit([single])


class _Arrivals:
    """Futures as they finish. A wait that no worker can end is explained, once each time that it begins."""

    def __init__(self, client: Any) -> None:
        self._client, self._said = client, ""
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def expect(self, future: Any) -> None:
        future.add_done_callback(self._finished.put)

    def next(self) -> Any:
        while True:
            try:
                return self._finished.get(timeout=LOOK_SECONDS)
            except queue.Empty:
                self.look()

    def look(self) -> None:
        # `Client.scheduler_info` lists only the first few workers.
        workers, notice = list(self._client.sync(self._client.scheduler.identity)["workers"].values()), ""
        if not workers:  # a batch system may still be starting them
            notice = "the scheduler has no workers yet; waiting for one"
        elif paused := sum(worker.get("status") == "paused" for worker in workers):
            # A paused worker keeps the parcels that it has, so even one can hold up the end of a sweep.
            who = "every Dask worker is" if paused == len(workers) else f"{paused} of {len(workers)} Dask workers are"
            notice = f"{who} paused near the memory limit; restart them with a higher --memory-limit, or 0 for none"
        if notice and notice != self._said:
            warnings.warn(notice, stacklevel=1)
        self._said = notice


def _parcels(tasks: Iterable[Task], size: int) -> Iterator[list[Task]]:
    """Runs that batch go `size` to a parcel, and the others one each."""
    parcel: list[Task] = []
    for task in tasks:
        for single in task.singles():
            if not task.batches:
                yield [single]
                continue
            if parcel and parcel[-1].settings is task.settings:
                parcel[-1] = replace(task, runs=parcel[-1].runs + single.runs)
            else:
                parcel.append(single)
            if sum(len(each.runs) for each in parcel) == size:
                yield parcel
                parcel = []
    if parcel:
        yield parcel


def _capacity(device: str | None, version: str) -> int:
    _check_version(version)
    with devices.using(device):
        return most_runs()


def _work(parcel: list[Task], size: int, device: str | None, version: str) -> Finished:
    _check_version(version)
    finished: Finished = []
    with _one_at_a_time, devices.using(device):
        Work(finished.extend).run(batches(parcel, size))
    return finished


def _check_version(version: str) -> None:
    if version != VERSION:
        raise InputError(
            f"a worker has jaxplace {VERSION}, but this is {version}; install the same on both", "scheduler"
        )
