"""Running replicates: in this process, on every core, or on a Dask cluster."""

import itertools
import pickle
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from typing import Any, NamedTuple

import cloudpickle

from dlm.common.computing.workers import cores, processes
from dlm.common.errors import InputError, located
from dlm.results.provenance import own_version
from dlm.simulation.running.checkpoint import Task
from dlm.simulation.running.cluster import POLL, open_cluster
from dlm.simulation.running.loop import Outcome, Plan

#: Tasks handed out at once, for each thread that can take one.
_QUEUED = 4


def run_tasks(
    plans: Mapping[str, Plan],
    tasks: list[Task],
    workers: int | None,
    client: Any,
    done_fn: Callable[[Task, Outcome], None],
) -> None:
    """Call `done_fn` with each outcome, in whatever order they finish."""
    packed = {name: _pack(plan) for name, plan in plans.items()}
    workers = min(workers or cores(), len(tasks))
    if not tasks or (client is None and workers == 1):
        for task in tasks:
            done_fn(task, _run_packed(packed[task[0]], task, own_version()))
        return
    waiting = iter(tasks)
    running: dict[futures.Future[Outcome], Task] = {}
    with _local(workers) if client is None else _remote(client) as pool:
        while True:
            for task in itertools.islice(waiting, _QUEUED * pool.slots - len(running)):
                running[pool.submit_fn(_run_packed, packed[task[0]], task, own_version())] = task
            if not running:
                return
            done = futures.wait(running, POLL, futures.FIRST_COMPLETED).done
            # Outcomes are kept before any failure beside them ends the run.
            for future in sorted(done, key=lambda future: future.exception() is not None):
                done_fn(running.pop(future), future.result())
            if not done:
                pool.check_fn()


class _Pool(NamedTuple):
    submit_fn: Callable[..., futures.Future[Outcome]]
    slots: int
    #: Raises an error if it is no use waiting longer.
    check_fn: Callable[[], None] = lambda: None


def _pack(plan: Plan) -> bytes:
    try:
        return bytes(cloudpickle.dumps(plan))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"a procedure cannot be copied for each replicate ({error}). Open files and "
            "connections inside the function, not outside it."
        ) from None


def _run_packed(packed: bytes, task: Task, version: str | None) -> Outcome:
    """A fresh copy for each replicate, so that nothing that a procedure keeps can carry over."""
    if version != own_version():
        raise InputError(f"a worker has dlm {own_version()}. Install {version} there too.")
    plan: Plan = pickle.loads(packed)
    with located(f"scenario {task[0]!r}, replicate {task[1]}"):
        return plan.run(task[1])


@contextmanager
def _local(workers: int) -> Iterator[_Pool]:
    with processes(workers, "replicates that were saved to a folder are kept") as executor:
        yield _Pool(executor.submit, workers)


@contextmanager
def _remote(client: Any) -> Iterator[_Pool]:
    with open_cluster(client) as cluster:
        yield _Pool(cluster.submit, max(cluster.threads(), 16), cluster.check)
