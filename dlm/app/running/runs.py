"""The fits made so far: the latest, the one before it, and any that the user keeps."""

from __future__ import annotations

import json
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from dlm.app.editing.draft import Draft, written
from dlm.app.folder import Folder
from dlm.app.pictures import Outline
from dlm.app.running import tasks
from dlm.app.running.worker import Job, Worker
from dlm.common.errors import InputError
from dlm.common.files import write_text
from dlm.io.writing import ASSESSMENT_FILE

_RECORD = "run.json"
#: Seconds. A fit as quick as this is left to finish, since a new process takes longer to start.
_QUICK = 3.0


@dataclass
class Run:
    number: int
    #: The assessment file, and the fingerprint of its settings and data.
    text: str
    fingerprint: str
    #: The digest of each data file, by the option that names it.
    data: dict[str, str]
    #: Empty unless it is kept.
    name: str = ""
    seconds: float = 0.0
    results: dict[str, Any] = field(default_factory=dict)
    #: Why its diagnostics stopped, if they did.
    check_error: str = ""

    @property
    def title(self) -> str:
        return self.name or f"Run {self.number}"

    @property
    def outline(self) -> Outline:
        limits = tuple(self.results["headline"][k] for k in ("ofl_q025", "ofl", "ofl_q975", "acl"))
        depletion = tuple(map(tuple, self.results["depletion"]))
        return Outline(self.title, self.results["units"], limits, depletion)

    @property
    def settings(self) -> dict[str, str]:
        """Each as it is written, by place. A file's name comes with a mark of its content."""
        found = dict(_settings(Draft(self.text).tables))
        return found | {
            f"data.{slot}": f"{found[f'data.{slot}']} (version {digest[:4]})"
            for slot, digest in self.data.items()
        }


def _settings(table: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict) and (not place or key == "life_history"):
            yield from _settings(value, f"{place}{key}.")
        else:
            yield place + key, value if isinstance(value, str) else written(value)


class Runs:
    """One worker fits, and another runs the slower diagnostics behind it."""

    def __init__(self, folder: Folder, lock: threading.RLock, changed_fn: Callable[[], None]):
        self._folder = folder
        self.fitter, self.checker = Worker(lock, changed_fn), Worker(lock, changed_fn, True)
        #: The fingerprint of the last fit that failed, and why it did.
        self.failure = ("", "")
        self._next: Run | None = None
        self.all = sorted(self._saved(), key=lambda run: run.number)
        homes = [path.name for path in folder.own("runs").glob("*") if path.name.isdecimal()]
        self._last_number = max(map(int, homes), default=0)

    @property
    def latest(self) -> Run | None:
        return self.all[-1] if self.all else None

    @property
    def previous(self) -> Run | None:
        """The one before the latest, if it has the same catch."""
        catches = [run.data["catch"] for run in self.all[-2:]]
        return self.all[-2] if catches[:1] == catches[1:] != [] else None

    @property
    def fitting(self) -> Job | None:
        """The fit whose advice is awaited."""
        job = self.fitter.job
        return job if job and (self._next or not job.has_results) else None

    def numbered(self, number: str) -> Run:
        for run in self.all:
            if str(run.number) == number:
                return run
        raise InputError("That run is gone. Reload the page.")

    def home(self, run: Run) -> Path:
        return self._folder.own("runs", str(run.number))

    def inputs(self, run: Run) -> dict[str, bytes]:
        """Its assessment file, and each data file that is still as it was, by name."""
        found, draft = {ASSESSMENT_FILE: run.text.encode()}, Draft(run.text)
        for slot, digest in run.data.items():
            if self._folder.digest_of(name := draft.get(f"data.{slot}")) == digest:
                path = self._folder.path(name).resolve()
                found[path.relative_to(self._folder.root).as_posix()] = path.read_bytes()
        return {f"inputs/{name}": content for name, content in found.items()}

    def fit(self, text: str, fingerprint: str, data: dict[str, str]) -> None:
        """In place of any fit that is awaited."""
        job, self._next, self.failure = self.fitter.job, None, ("", "")
        if job and job.subject.fingerprint == fingerprint:
            return
        self._next = Run(0, text, fingerprint, data)
        is_quick = job and self.latest and self.latest.seconds < _QUICK
        if not (
            job and (job.has_results or (is_quick and time.monotonic() < job.started + _QUICK))
        ):
            self._start_next()

    def cancel(self) -> None:
        self._next = None
        if self.fitting:
            self.fitter.cancel()
            self.fitter.warm()

    def _start_next(self) -> None:
        run, self._next = self._next, None
        if run is None:
            return
        run.number = self._last_number = self._last_number + 1

        def take(results: dict[str, Any]) -> None:
            if not run.results:
                run.seconds = time.monotonic() - job.started
                self.all.append(run)
            run.results |= results

        def end(error: str) -> None:
            self.failure = (run.fingerprint, error) if error else ("", "")
            self._store(run)
            for old in [old for old in self.all[:-2] if not old.name]:
                self.remove(old)
            if self._next:
                self._start_next()
            elif not error:
                self.check(run)

        job, last = Job(run, take, end), self.latest
        is_alike = last is not None and last.data["catch"] == run.data["catch"]
        earlier = last.results["depletion"] if last and is_alike else []
        order = (self._folder, run.text, run.fingerprint, self.home(run), earlier)
        self.fitter.start(job, tasks.fit, *order)
        self.checker.warm()

    def check(self, run: Run) -> None:
        """Run its diagnostics and write its report, in place of any other run's."""
        if not run.results.get("is_saved"):
            raise InputError("This fit is not saved yet. Try again in a moment, or fit again.")

        def end(error: str) -> None:
            run.check_error = error
            self._store(run)

        run.check_error = ""
        self.checker.start(Job(run, run.results.update, end), tasks.check, self.home(run))

    def is_checking(self, run: Run) -> bool:
        return self.checker.job is not None and self.checker.job.subject is run

    def keep(self, run: Run, name: str) -> None:
        run.name = name.strip()[:80] or f"Run {run.number}"
        self._store(run)

    def remove(self, run: Run) -> None:
        if self.is_checking(run):
            self.checker.cancel()
        if self.fitter.job and self.fitter.job.subject is run:
            self.fitter.cancel()
            self._start_next()
        self.all.remove(run)
        shutil.rmtree(self.home(run), ignore_errors=True)

    def _store(self, run: Run) -> None:
        if run.results.get("is_saved"):
            try:
                write_text(self.home(run) / _RECORD, json.dumps(asdict(run)))
            except InputError as error:
                self.failure = (run.fingerprint, str(error))

    def _saved(self) -> Iterator[Run]:
        for path in self._folder.own("runs").glob(f"*/{_RECORD}"):
            with suppress(OSError, ValueError, TypeError):
                own = self._folder.own("runs", path.parent.name, _RECORD)
                run = Run(**json.loads(own.read_text(encoding="utf-8")))
                if run.number == int(path.parent.name):
                    yield run
