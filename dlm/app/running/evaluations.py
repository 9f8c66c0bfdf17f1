"""Evaluations. Each set of settings has a folder of its own, in which it resumes."""

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from dlm.app.folder import Folder
from dlm.app.running import tasks
from dlm.app.running.worker import Job, Worker
from dlm.common.errors import InputError
from dlm.common.files import write_text

_RECORD = "evaluations.json"


@dataclass
class Started:
    fingerprint: str
    replicates: int
    #: The assessment file's name, and the digest of its content.
    file: str
    digest: str
    #: The folder of the results.
    out: str
    results: dict[str, Any] = field(default_factory=dict)
    error: str = ""


class Evaluations:
    def __init__(self, folder: Folder, lock: threading.RLock, changed_fn: Callable[[], None]):
        self._folder, self.worker = folder, Worker(lock, changed_fn, gives_way=True)
        self._all: list[Started] = []
        with suppress(OSError, ValueError, TypeError):
            records = json.loads(folder.own(_RECORD).read_text(encoding="utf-8"))
            self._all = [Started(**record) for record in records]

    @property
    def latest(self) -> Started | None:
        return self._all[-1] if self._all else None

    def earlier(self, fingerprint: str, replicates: object) -> Started | None:
        """The one with these settings, if its file and its folder are as it left them."""
        for started in reversed(self._all):
            is_alike = (started.fingerprint, started.replicates) == (fingerprint, replicates)
            is_whole = is_alike and (self._folder.root / started.out).is_dir()
            if is_whole and self._folder.digest_of(started.file) == started.digest:
                return started
        return None

    def start(self, fingerprint: str, replicates: int, file: str) -> None:
        out = self._folder.unused(f"{Path(file).stem}-evaluation")
        self.resume(Started(fingerprint, replicates, file, self._folder.digest_of(file), out))

    def resume(self, started: Started) -> None:
        """One that is finished is only shown."""
        self._all = [*(other for other in self._all if other.out != started.out), started]
        started.error = ""
        self._store()

        def end(error: str) -> None:
            started.error = error
            self.worker.stop()
            with suppress(InputError):  # the results are in their own folder already
                self._store()

        if not started.results:
            order = (started.file, started.fingerprint, started.out, started.replicates)
            job = Job(started, started.results.update, end)
            self.worker.start(job, tasks.evaluation, self._folder, *order)

    def _store(self) -> None:
        write_text(self._folder.own(_RECORD), json.dumps([asdict(s) for s in self._all]))
