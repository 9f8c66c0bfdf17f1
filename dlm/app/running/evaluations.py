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
    #: Of the assessment file.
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

    def start(self, fingerprint: str, replicates: int, file: str) -> None:
        """Or resume, if this very file has been started before. A finished one is only shown."""
        wanted = (fingerprint, replicates, self._folder.digest_of(file))
        same = (s for s in self._all if (s.fingerprint, s.replicates, s.digest) == wanted)
        if (started := next(same, None)) is None or not self._folder.path(started.out).is_dir():
            started = Started(*wanted, self._folder.unused(f"{Path(file).stem}-evaluation"))
        self._all = [*(other for other in self._all if other.out != started.out), started]
        started.error = ""
        self._store()

        def end(error: str) -> None:
            started.error = error
            self.worker.stop()
            with suppress(InputError):  # the results are in their own folder already
                self._store()

        if not started.results:
            job, out = Job(started, started.results.update, end), self._folder.path(started.out)
            self.worker.start(job, tasks.evaluation, self._folder, file, out, replicates)

    def _store(self) -> None:
        write_text(self._folder.own(_RECORD), json.dumps([asdict(s) for s in self._all]))
