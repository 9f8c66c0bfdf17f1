"""All that the workbench knows. The browser holds no state, so a reload loses nothing."""

import json
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dlm.app.editing.draft import NEW_TEXT, Draft
from dlm.app.editing.review import Review, fingerprint_of, review
from dlm.app.folder import OWN_FOLDER, Folder
from dlm.app.running.evaluations import Evaluations
from dlm.app.running.runs import Runs
from dlm.common.errors import InputError, located
from dlm.common.files import parse_toml, write_text
from dlm.io.assessment import check_kind
from dlm.io.writing import ASSESSMENT_FILE

#: The version of what the workbench keeps in its own folder.
FORMAT = 1
_RECORD = "draft.json"


@dataclass(frozen=True)
class Question:
    """Asked before anything is lost. Agreeing repeats the action with these values."""

    text: str
    button: str
    action: str
    values: Mapping[str, str]


class Workbench:
    """Hold `lock` to use it. `version` rises whenever the pages would change."""

    def __init__(self, folder: Folder, example: Path) -> None:
        self.folder, self.example = folder, example
        self.lock, self.version = threading.RLock(), 1
        self.draft, self.file, self.saved_text = Draft(), "", NEW_TEXT
        self.refits = True
        #: Text that is no part of the draft, or not yet, by the name of its control.
        self.typed: dict[str, str] = {}
        #: What came of the last action. A refusal is by the place at which to show it.
        self.refusal: dict[str, str] = {}
        self.question: Question | None = None
        self.notice, self.acted = "", 0
        self._review: tuple[Draft, Review] | None = None
        self.runs = Runs(folder, self.lock, self.changed)
        self.evaluations = Evaluations(folder, self.lock, self.changed)
        if folder.own(_RECORD).exists():
            self._resume()
        else:
            self._open_first_file()
        self._stored = self._record()

    def changed(self) -> None:
        self.version += 1

    @property
    def is_unsaved(self) -> bool:
        return self.draft.text != self.saved_text

    @property
    def has_work(self) -> bool:
        """Whether opening a file would lose anything, counting text that is not yet in use."""
        held = (text for name, text in self.typed.items() if name.startswith(("text", "cells")))
        return self.is_unsaved or any(held)

    @property
    def review(self) -> Review:
        """Of the draft, and of its data as they now are on disk."""
        known, fingerprint = self._review, fingerprint_of(self.draft, self.folder)
        if known is None or (known[0], known[1].fingerprint) != (self.draft, fingerprint):
            known = self._review = (self.draft, review(self.draft, self.folder))
        return known[1]

    def take(self, text: str) -> None:
        """Make this text the draft."""
        check_kind(tables := parse_toml(text))
        if "model" not in tables:
            raise InputError("has no table [model], so it is not an assessment file.")
        self.draft = replace(self.draft, text=text, forms={})

    def open(self, name: str) -> None:
        """An empty name starts a new assessment."""
        text = self.folder.text_of(name) if name else NEW_TEXT
        with located(name):
            self.take(text)
        self.draft, self.file, self.saved_text, self.typed = Draft(text), name, text, {}

    def follow_file(self) -> None:
        """Take up changes that another program made, unless the draft has some of its own."""
        if self.file and not self.has_work:
            with suppress(InputError):
                if self.folder.text_of(self.file) != self.saved_text:
                    self.open(self.file)

    def notice_changes(self) -> None:
        """Have the pages drawn again if another program has changed a file."""
        known = self._review
        self.follow_file()
        if known is not None and self.review is not known[1]:
            self.changed()

    def store(self) -> None:
        """So that the draft outlasts the program."""
        if (record := self._record()) != self._stored:
            write_text(self.folder.own(_RECORD), record)
            self._stored = record

    def close(self) -> None:
        with self.lock:
            workers = (self.runs.fitter, self.runs.checker, self.evaluations.worker)
            links = [link for worker in workers for link in worker.stop()]
        for link in links:
            link.process.join()

    def _record(self) -> str:
        draft = {"text": self.draft.text, "aside": self.draft.aside, "forms": self.draft.forms}
        own = {"file": self.file, "saved_text": self.saved_text, "refits": self.refits}
        return json.dumps({"format": FORMAT, "draft": draft, "typed": self.typed, **own})

    def _open_first_file(self) -> None:
        for name in sorted(self.folder.assessment_files(), key=ASSESSMENT_FILE.__ne__):
            with suppress(InputError):
                self.open(name)
                break

    def _resume(self) -> None:
        path = self.folder.own(_RECORD)
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            if record["format"] != FORMAT:
                raise InputError("it is from a later release of dlm")
            self.draft, self.typed = Draft(**record["draft"]), record["typed"]
            self.file, self.saved_text = record["file"], record["saved_text"]
            self.refits, _ = record["refits"], self.draft.tables
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{path} cannot be read ({error}). Rename the folder {OWN_FOLDER} to start "
                "afresh. Your assessment files are not affected."
            ) from None
