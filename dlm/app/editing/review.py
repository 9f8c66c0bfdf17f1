"""Reading a draft as `dlm check` would, with each problem put beside the field that caused it."""

import functools
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import dlm
from dlm.app.editing import fields
from dlm.app.editing.data_files import SLOTS, also_holds_index
from dlm.app.editing.draft import Draft, number_of
from dlm.app.editing.prior_forms import PriorEntry, prior_entries
from dlm.app.folder import Folder
from dlm.common.errors import InputError, quietly
from dlm.common.files import parse_toml
from dlm.io.assessment import Assessment, assessment_from, library_of
from dlm.io.data_options import DataFiles, confined_to
from dlm.io.stock_files import Inspection, inspect_files
from dlm.io.writing import ASSESSMENT_FILE
from dlm.models.parameters import resolve_field
from dlm.models.specification import look_up_priors
from dlm.priors.base import Prior
from dlm.priors.catalogue import Library, library
from dlm.stock import LifeHistory

#: The places of a problem that belongs to no one field: among the data, and elsewhere.
DATA, GENERAL = "data", "general"
_TABLE = re.compile(r"\[(data|model|priors|fit|advice)\]: ")
_KEY = re.compile(r"(\w+)(: |\.| )")


@dataclass
class Review:
    """What can be made of a draft so far. Everything is by place."""

    #: Equal for drafts that must give the same results.
    fingerprint: str
    inspection: Inspection = field(default_factory=lambda: Inspection({}))
    offers_index: bool = False
    names: Library = field(default_factory=lambda: library)
    problems: dict[str, str] = field(default_factory=dict)
    #: The label of each field that must still be filled in.
    needed: dict[str, str] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)
    life: LifeHistory | None = None
    assessment: Assessment | None = None


def fingerprint_of(draft: Draft, folder: Folder) -> str:
    """Of the settings, the content of the files that they name, and the release of dlm."""
    names = [name for slot in SLOTS if isinstance(name := draft.get(f"data.{slot}"), str)]
    given = draft.get("library.folders")
    for name in given if isinstance(given, list) else ():
        with suppress(InputError):
            names += sorted(f"{name}/{own.name}" for own in folder.path(str(name)).glob("*.toml"))
    parts = [dlm.__version__, draft.tables, *map(folder.digest_of, names)]
    content = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(content.encode()).hexdigest()


def review(draft: Draft, folder: Folder) -> Review:
    """Each part is checked by itself, so that every mistake shows at once, and then the whole."""
    found = Review(fingerprint_of(draft, folder))
    with quietly(), confined_to(folder.root):
        _check_data(draft, folder, found)
        _check_fields(draft, found)
        with _blaming(draft, found):
            found.names = _loaded(library_of(draft.table("library"), folder.root))
        for entry in prior_entries(draft).values():
            _check_prior(draft, entry, found)
        if not (found.problems or found.needed):
            with _blaming(draft, found):
                path = folder.root / ASSESSMENT_FILE
                found.assessment = assessment_from(draft.tables, path, found.inspection.read)
    if found.assessment:
        for name, prior in found.assessment.model.priors.items():
            found.priors.setdefault(f"priors.{name.partition('[')[0]}", prior)
    return found


def _loaded(names: Library) -> Library:
    _ = names.entries
    return names


def _check_data(draft: Draft, folder: Folder, found: Review) -> None:
    if draft.get("data.catch") is None:
        found.needed["data.catch"] = "Catch"
        return
    data = Draft("").with_value("data", draft.table("data"))
    found.inspection, found.offers_index = _inspect(data.text, folder, fingerprint_of(data, folder))
    if found.inspection.error:
        slot = found.inspection.at_fault
        found.problems[f"data.{slot}" if slot else DATA] = found.inspection.error


@functools.lru_cache(maxsize=2)
def _inspect(text: str, folder: Folder, _fingerprint: str) -> tuple[Inspection, bool]:
    try:
        files = DataFiles._from_table(parse_toml(text)["data"])
    except InputError as error:
        return Inspection({}, error=str(error)), False
    found = inspect_files(files, folder.root)
    return found, found.read is not None and also_holds_index(files, folder)


def _check_fields(draft: Draft, found: Review) -> None:
    for place, own in fields.all_fields(draft).items():
        value = draft.get(place)
        if value is None and own.is_needed:
            found.needed[place] = own.label
        elif isinstance(value, str) and not (own.choices or own.is_text):
            found.problems[place] = _not_a_number(value)
    is_whole = not any(place.startswith(fields.LIFE) for place in (*found.problems, *found.needed))
    if fields.knows_growth(draft) and is_whole:
        with _blaming(draft, found, "life_history: "):
            found.life = LifeHistory._from_table(draft.get(fields.LIFE))


def _not_a_number(text: str) -> str:
    return f"‘{text[:40]}’ is not a number. Write it like 0.25 or 1500, with no units."


def _is_a_range(entry: PriorEntry) -> bool:
    low, high = (float(number_of(entry.typed[end])) for end in ("low", "high"))
    return entry.parameter.lower < low < high < entry.parameter.upper


def _check_prior(draft: Draft, entry: PriorEntry, found: Review) -> None:
    texts = () if entry.form in ("library", "written") else filter(None, entry.typed.values())
    if odd := [text for text in texts if isinstance(number_of(text), str)]:
        found.problems[entry.place] = _not_a_number(odd[0])
    elif entry.is_blank:
        found.needed[entry.place] = entry.words[0]
    elif entry.form == "range" and not _is_a_range(entry):
        share = " Write 40% as 0.4." * (entry.parameter.upper == 1)
        found.problems[entry.place] = (
            f"Both ends must lie {entry.parameter.admissible}, with the lower one first.{share}"
        )
    elif (value := draft.get(entry.place)) is not None:
        indices = list(value) if isinstance(value, dict) and "dist" not in value else ["any"]
        with _blaming(draft, found):
            value = look_up_priors(fields.class_of(draft), {entry.name: value}, found.names)
            prior = resolve_field(entry.field, value[entry.name], indices)
            for own in prior.values() if isinstance(prior, Mapping) else [prior]:
                found.priors.setdefault(entry.place, own)


@contextmanager
def _blaming(draft: Draft, found: Review, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place, message = blame(draft, prefix + str(error))
        found.problems[place] = message


def blame(draft: Draft, message: str) -> tuple[str, str]:
    """The place that an error's leading keys point to, and the rest of its message."""
    places = [*fields.all_fields(draft), *prior_entries(draft)]
    text, path, found = _TABLE.sub("", message, count=1), "", (GENERAL, message)
    while key := _KEY.match(text):
        path += f".{key[1]}"
        rest = text if key[2] == " " else text[key.end() :]
        named = [place for place in places if place.partition(".")[2] == path[1:]]
        inside = [place for place in places if place.partition(".")[2].startswith(f"{path[1:]}.")]
        if not (named or inside):
            break
        found, text = ((named or inside)[0], rest if key[2] == " " else _sentence(rest)), rest
        if key[2] == " ":
            break
    return found


def _sentence(text: str) -> str:
    """With a capital, unless it starts with a symbol such as linf."""
    return text[:1].upper() + text[1:] if re.match(r"(should|give|the|a|an|it|no) ", text) else text
