"""A process that runs one task at a time, reports on it, and can be stopped at any moment."""

from __future__ import annotations

import _thread
import importlib
import multiprocessing
import os
import queue
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import connection
from typing import Any, TypeAlias

from dlm.common.computing.compiled import announcing_compilation
from dlm.common.errors import InputError, quietly
from dlm.common.progress import listening

#: Yields its results in parts, as each is ready.
TaskFn: TypeAlias = Callable[..., Iterator[dict[str, Any]]]

#: Seconds: between reports of progress; and for a stopped task to end its own processes.
_REPORT_EVERY, _GRACE = 0.3, 5.0
_DIED = "The process stopped unexpectedly, perhaps for lack of memory. Try again."


@dataclass
class Job:
    """A task under way. Its functions are called with the worker's lock held."""

    #: What it is working on, in its owner's terms.
    subject: Any
    result_fn: Callable[[dict[str, Any]], None]
    #: Takes the error, which is empty after success. It is not called for a cancelled job.
    end_fn: Callable[[str], None]
    stage: str = "Starting"
    fraction: float | None = None
    has_results: bool = False
    started: float = field(default_factory=time.monotonic)


class Worker:
    """Its methods need `lock` to be held. `changed_fn` is told of all that a job does."""

    def __init__(
        self, lock: threading.RLock, changed_fn: Callable[[], None], gives_way: bool = False
    ) -> None:
        self.job: Job | None = None
        self._lock, self._changed_fn, self._gives_way = lock, changed_fn, gives_way
        self._link: _Link | None = None
        self._stopped: list[_Link] = []

    def warm(self) -> _Link:
        """Start the process now, so that the first task need not wait for its imports."""
        if self._link is None or not self._link.process.is_alive():
            self._link = _Link(self._gives_way)
        return self._link

    def start(self, job: Job, task_fn: TaskFn, *arguments: object) -> None:
        """In place of any job under way."""
        self.cancel()
        self.job, earlier, self._stopped = job, self._stopped, []
        work = (job, self.warm(), earlier, (task_fn, arguments))
        threading.Thread(target=self._follow, args=work, daemon=True).start()

    def cancel(self) -> None:
        if self.job is not None:
            self.stop()

    def stop(self) -> list[_Link]:
        """End the process, which an interruption could have left in any state."""
        if self._link is not None:
            self._link.close()
            self._stopped.append(self._link)
        self.job = self._link = None
        return self._stopped

    def _follow(self, job: Job, link: _Link, earlier: list[_Link], order: object) -> None:
        for old in earlier:  # it may still be writing to the same files
            old.process.join()
        for kind, content in link.run(order):
            with self._lock:
                if self.job is not job:
                    return
                if kind == "progress":
                    job.stage, job.fraction = content
                elif kind == "result":
                    job.has_results = True
                    job.result_fn(content)
                else:
                    self.job = None
                    job.end_fn(content)
                self._changed_fn()


class _Link:
    """A process and its two pipes. It ends when its orders are closed, or this program dies."""

    def __init__(self, gives_way: bool) -> None:
        context = multiprocessing.get_context("spawn")
        (orders, self._orders), (self._news, news) = context.Pipe(False), context.Pipe(False)
        self.process = context.Process(target=_work, args=(orders, news, gives_way))
        self.process.start()
        self._sending, self._is_ready = threading.Lock(), False
        orders.close()
        news.close()

    def run(self, order: object) -> Iterator[tuple[str, Any]]:
        try:
            self._is_ready = self._is_ready or self._receive()[0] == "ready"
            with self._sending:
                self._orders.send(order)
            while (news := self._receive())[0] != "end":
                yield news
        except (EOFError, OSError):
            news = ("end", _DIED)
        yield news

    def _receive(self) -> tuple[str, Any]:
        """On Windows, the pipes of a process that dies while it starts are never closed."""
        if self._news not in connection.wait([self._news, self.process.sentinel]):
            raise EOFError
        news: tuple[str, Any] = self._news.recv()
        return news

    def close(self) -> None:
        with self._sending:
            self._orders.close()


def _work(orders: Any, news: Any, gives_way: bool) -> None:
    waiting, sending = queue.SimpleQueue[Any](), threading.Lock()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                waiting.put(orders.recv())
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # libraries complain of being interrupted
        _thread.interrupt_main()  # as Ctrl-C does, which a simulation takes as a clean stop
        waiting.put(None)
        time.sleep(_GRACE)
        for child in multiprocessing.active_children():
            child.terminate()
        os._exit(1)

    def send(kind: str, content: object) -> None:
        with sending:
            news.send((kind, content))

    with suppress(KeyboardInterrupt, BrokenPipeError):
        if gives_way and hasattr(os, "nice"):
            os.nice(10)
        importlib.import_module("dlm.app.running.tasks")
        threading.Thread(target=listen, daemon=True).start()
        send("ready", None)
        while (order := waiting.get()) is not None:
            send("end", _run(order[0], order[1], send))


def _run(
    task_fn: TaskFn, arguments: tuple[object, ...], send_fn: Callable[[str, Any], None]
) -> str:
    last = time.monotonic()

    def report(stage: str, fraction: float) -> None:
        nonlocal last
        if time.monotonic() > last + _REPORT_EVERY or not fraction:
            last = time.monotonic()
            send_fn("progress", (stage, float(fraction) or None))

    try:
        with quietly(), listening(report), announcing_compilation(lambda text: report(text, 0)):
            for part in task_fn(*arguments):
                send_fn("result", part)
    except InputError as error:
        return str(error)
    except BrokenPipeError:
        raise
    except Exception as error:
        traceback.print_exc()
        return f"dlm has a fault here ({error!r}). The terminal has the details, to report."
    return ""
