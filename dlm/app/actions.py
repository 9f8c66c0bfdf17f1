"""What a user can do. Each action takes the workbench, and then text as the browser sends it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from dlm.app.editing import data_files, fields
from dlm.app.editing.draft import number_of
from dlm.app.editing.prior_forms import with_prior_entry
from dlm.app.folder import are_versions, assessment_name
from dlm.app.workbench import Question, Workbench
from dlm.common.errors import InputError, located
from dlm.common.files import parse_toml, write_text
from dlm.io.writing import ASSESSMENT_FILE

ActionFn = TypeVar("ActionFn", bound=Callable[..., None])

ACTIONS: dict[str, Callable[..., None]] = {}
_MOST_REPLICATES = 100_000


def perform(bench: Workbench, name: str, place: str, values: Mapping[str, object]) -> bool:
    """Whether the action was carried out. A refusal is kept, to be shown at `place`."""
    if name != "hold":
        bench.refusal, bench.question, bench.notice = {}, None, ""
        bench.acted += 1
    try:
        try:
            bench.follow_file()
            ACTIONS[name](bench, **values)
        finally:
            bench.changed()
            bench.store()
    except InputError as error:
        bench.refusal = {place: str(error)}
    return not (bench.refusal or bench.question)


def _action(action_fn: ActionFn) -> ActionFn:
    ACTIONS[action_fn.__name__] = action_fn
    return action_fn


@_action
def refuse(_bench: Workbench, reason: str) -> None:
    raise InputError(reason)


@_action
def dismiss(_bench: Workbench) -> None:
    """Every action withdraws the question."""


@_action
def enter(bench: Workbench, field: str, value: str, refit: str = "") -> None:
    """`field` is a place, or a prior's place and an entry, such as "priors.M:max_age"."""
    place, _, key = field.partition(":")
    if key:
        present = bench.review.priors.get(place)
        bench.draft = with_prior_entry(bench.draft, place, key, value, present)
    else:
        bench.draft = fields.with_entry(bench.draft, place, value)
    if refit and bench.refits and bench.runs.latest:
        if bench.review.assessment:
            fit(bench)
        else:
            bench.runs.cancel()


@_action
def hold(bench: Workbench, field: str, value: str) -> None:
    """Keep text that is not yet submitted."""
    bench.typed[field] = value


@_action
def rewrite(bench: Workbench, text: str) -> None:
    bench.typed["text"] = text
    with located("This text"):
        bench.take(text)
    del bench.typed["text"]


@_action
def revert_text(bench: Workbench) -> None:
    bench.typed.pop("text", None)


@_action
def add_file(bench: Workbench, slot: str, name: str, content: bytes) -> None:
    data_files.check_slot(slot)
    before, stored = bench.draft.get(f"data.{slot}"), bench.folder.add_data(name, content)
    is_update = isinstance(before, str) and are_versions(before, stored)
    for own in data_files.SLOTS:
        if own == slot or (is_update and bench.draft.get(f"data.{own}") == before):
            use_file(bench, own, stored)
    bench.notice = f"A copy is in this folder as {stored}. After editing your file, give it again."


@_action
def paste(bench: Workbench, slot: str, cells: str) -> None:
    if not cells.strip():
        raise InputError("Copy the cells in your spreadsheet, with their headings, and paste them.")
    add_file(bench, slot, f"{slot}.txt", cells.encode())
    bench.typed.pop(f"cells.{slot}", None)
    bench.notice = f"The cells are in this folder as {bench.draft.get(f'data.{slot}')}."


@_action
def use_file(bench: Workbench, slot: str, value: str) -> None:
    bench.folder.path(value)
    bench.draft = data_files.with_file(bench.draft, slot, value or None)


@_action
def give_role(bench: Workbench, slot: str, heading: str, value: str) -> None:
    bench.draft = data_files.with_role(bench.draft, slot, heading, value)


@_action
def answer(bench: Workbench, line: str) -> None:
    if line not in data_files.question_in(bench.review.inspection.error)[1]:
        raise InputError("That question no longer stands. Reload the page.")
    key, value = parse_toml(line).popitem()
    bench.draft = bench.draft.with_value(f"data.{key}", value)


@_action
def use_again(bench: Workbench, slot: str, key: str) -> None:
    if (value := data_files.earlier_options(bench.draft, slot).get(key)) is not None:
        bench.draft = bench.draft.with_value(f"data.{key}", value)


@_action
def forget(bench: Workbench, key: str) -> None:
    bench.draft = bench.draft.with_value(f"data.{key}", None)


@_action
def open_file(bench: Workbench, name: str = "", agreed: str = "") -> None:
    """With no name, start a new assessment."""
    if _may_leave(bench, "open_file", {"name": name}, agreed):
        bench.open(name and assessment_name(name))


@_action
def open_example(bench: Workbench, agreed: str = "") -> None:
    if _may_leave(bench, "open_example", {}, agreed):
        bench.open("")
        bench.take(bench.example.read_text(encoding="utf-8"))
        for slot in ("catch", "index"):
            content = bench.example.with_name(bench.draft.get(f"data.{slot}")).read_bytes()
            add_file(bench, slot, f"example-{slot}.csv", content)
        bench.notice = "The data of this example are simulated."


def _may_leave(bench: Workbench, action: str, values: Mapping[str, str], agreed: str) -> bool:
    if bench.has_work and not agreed:
        asked = "The present settings are not saved. Discard them?"
        bench.question = Question(asked, "Discard", action, {**values, "agreed": "yes"})
    return bench.question is None


@_action
def save(bench: Workbench, name: str, agreed: str = "") -> None:
    """`agreed` is the digest of the file that the user was asked about."""
    bench.typed["name"] = name
    name, folder = assessment_name(name), bench.folder
    _add_seed(bench)
    text, present = bench.draft.text, folder.digest_of(name)
    if not folder.path(name).exists() or (agreed and agreed == present):
        write_text(folder.path(name), text)
    elif folder.text_of(name) != text:
        asked = f"{name} already exists. Replace it? To keep it, cancel and type another name."
        bench.question = Question(asked, "Replace", "save", {"name": name, "agreed": present})
        return
    bench.file, bench.saved_text, bench.notice = name, text, f"Saved {name}."
    del bench.typed["name"]


def _add_seed(bench: Workbench) -> None:
    """Without one, the saved file would not repeat what the workbench shows."""
    if bench.draft.get("fit.seed") is None:
        bench.draft = bench.draft.with_value("fit.seed", 1)


def _complete(bench: Workbench) -> str:
    """The fingerprint of a draft that is ready to fit."""
    if bench.review.assessment is None:
        raise InputError("The assessment is not complete yet.")
    _add_seed(bench)
    return bench.review.fingerprint


@_action
def fit(bench: Workbench) -> None:
    fingerprint, latest = _complete(bench), bench.runs.latest
    if latest and latest.fingerprint == fingerprint and not bench.runs.failure[1]:
        bench.runs.cancel()
        return
    named = {slot: bench.draft.get(f"data.{slot}") for slot in data_files.SLOTS}
    digests = {slot: bench.folder.digest_of(name) for slot, name in named.items() if name}
    bench.runs.fit(bench.draft.text, fingerprint, digests)


@_action
def cancel_fit(bench: Workbench) -> None:
    bench.runs.cancel()
    bench.notice = "The fit was cancelled."


@_action
def set_refits(bench: Workbench, value: str) -> None:
    bench.refits = bool(value)


@_action
def check(bench: Workbench, run: str) -> None:
    bench.runs.check(bench.runs.numbered(run))


@_action
def cancel_check(bench: Workbench) -> None:
    bench.runs.checker.cancel()


@_action
def keep(bench: Workbench, run: str, label: str) -> None:
    bench.runs.keep(kept := bench.runs.numbered(run), label)
    bench.typed.pop("label", None)
    bench.notice = f"Kept as ‘{kept.name}’. Step 4 compares it with later runs."


@_action
def remove(bench: Workbench, run: str, agreed: str = "") -> None:
    if (chosen := bench.runs.numbered(run)).name and not agreed:
        asked = f"Remove ‘{chosen.name}’ and its results?"
        bench.question = Question(asked, "Remove", "remove", {"run": run, "agreed": "yes"})
    else:
        bench.runs.remove(chosen)


@_action
def restore(bench: Workbench, run: str, agreed: str = "") -> None:
    """Go back to a run's settings."""
    text = bench.runs.numbered(run).text
    is_in_a_run = any(other.text == bench.draft.text for other in bench.runs.all)
    if is_in_a_run or _may_leave(bench, "restore", {"run": run}, agreed):
        bench.take(text)
        if bench.review.assessment:
            fit(bench)


@_action
def evaluate(bench: Workbench, replicates: str) -> None:
    """It needs a file, so unsaved settings are first saved under a name that is free."""
    bench.typed["replicates"] = replicates
    count = number_of(replicates)
    if not (isinstance(count, int) and 2 <= count <= _MOST_REPLICATES):
        raise InputError(f"Give a whole number from 2 to {_MOST_REPLICATES:,}, such as 200.")
    if bench.evaluations.worker.job:
        raise InputError("An evaluation is under way. Stop it first.")
    fingerprint = _complete(bench)
    if earlier := bench.evaluations.earlier(fingerprint, count):
        bench.evaluations.resume(earlier)
        return
    if bench.is_unsaved or not bench.folder.digest_of(bench.file):
        stem = Path(bench.file or ASSESSMENT_FILE).stem
        save(bench, bench.folder.add(stem, ".toml", bench.draft.text.encode()))
    bench.evaluations.start(fingerprint, count, bench.file)


@_action
def stop_evaluation(bench: Workbench) -> None:
    bench.evaluations.worker.cancel()
