"""What a column's heading means, by the vocabulary in `vocabulary.toml`."""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ERROR_ROLES = ("log_se", "cv", "se", "log_variance", "variance", "lower", "upper")
AMOUNT_ROLES = ("catch", "landings", "discards", "total", "amount")
LABEL_ROLES = ("stock", "fleet", "area", "name", "variable", "unit", "part", "source", "sex")

#: The headings of what a reshaped table took from the file's headings, and from its cells.
HEADINGS, CELLS = "(the headings)", "(the cells)"

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_WORD_BREAKS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_MONEY = re.compile("[$€£¥]")
#: Such as ICES's cod.27.47d, or RAM Legacy's CODNEAR.
_STOCK_CODE = re.compile(r"[a-z]{3}[.-]\d\d\..+|[A-Z]{7,}[\w-]*")


@dataclass(frozen=True)
class Meaning:
    """What a heading says of its column."""

    #: None for a heading such as the name of a fleet.
    role: str | None
    about: str = ""
    #: Whether the whole heading is in the vocabulary, rather than a word of it.
    is_exact: bool = False
    #: The other words: whose catch or error this is.
    owner: str = ""
    #: As written, or empty.
    unit: str = ""
    #: The keys of `[hints]` that apply, and "total" if that word is there.
    hints: frozenset[str] = frozenset()
    #: The role that it has if it holds text or codes.
    as_label: str | None = None


@functools.cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))


@functools.cache
def _terms(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


@functools.cache
def _joined(listed: str) -> frozenset[str]:
    return frozenset(listed.replace("_", "").split())


@functools.lru_cache(maxsize=4096)
def simplify(text: str) -> str:
    """Lower case with no accents, and underscores between words."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", plain).strip("_")


def tonnes_in(unit: str) -> float | None:
    """The size of a unit of weight; 0 for another unit, and None for text that is no unit."""
    plain = "_".join(word for word in simplify(unit).split("_") if not _is_hint(word, "filler"))
    sizes = (size for size, listed in _vocabulary()["units"].items() if plain in _terms(listed))
    return next(map(float, sizes), None)


def is_summary(label: str) -> bool:
    """Whether a row's label, such as 'All gears', says that it sums up other rows."""
    words = simplify(label).split("_")
    return (_is_hint(words[0], "summary") and "other" not in words) or words[-1] == "total"


def is_survey(heading: str) -> bool:
    """Whether a heading names a survey rather than a fleet."""
    return "survey" in meaning(heading).hints


def is_place(heading: str, others: Sequence[str], kind: str) -> bool:
    """Whether 'SE', 'ID' or 'Upper Bay' names a place or a gear, to judge by other headings."""
    first, *rest = _words(without_unit(heading)[0]) or [""]
    if first == "sd":  # ICES's subdivisions of the Baltic
        return len(rest) == 1 and rest[0].isdecimal() and 21 <= int(rest[0]) <= 32
    if _is_hint(first, "namesake"):
        alike = [w for other in others if (w := _words(without_unit(other)[0])) and w[1:] == rest]
        may_be_error = kind == "index" and first == "se" and not rest
        if sum(_is_hint(words[0], "neighbour") for words in alike) > may_be_error:
            return True
    if first not in ("se", "upper", "lower", "high") or "place" not in meaning(heading).hints:
        return False
    series = (other for other in others if meaning(other, kind).role not in ERROR_ROLES)
    return not any({*rest} <= {*_words(other)} for other in series)


def split_species(heading: str) -> tuple[str, str]:
    """The species that a heading names, if any, and its other words."""
    words = _words(heading)
    species = [word for word in words if _is_hint(word, "species")]
    return " ".join(species), " ".join(word for word in words if word not in species)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", simplify(_WORD_BREAKS.sub("_", text[:200])))


def _is_hint(word: str, hint: str) -> bool:
    return word in _terms(_vocabulary()["hints"][hint])


@functools.lru_cache(maxsize=4096)
def meaning(heading: str, kind: str = "") -> Meaning:
    """What a heading means in a `kind` of table: catch, index, ages or lengths."""
    if heading in (HEADINGS, CELLS):
        return Meaning(None, is_exact=True)
    heading = heading[:200]
    if kind == "index" and re.fullmatch(r"(5|10|90|95) ?%", heading):
        return meaning(f"q{heading}", kind)
    bare, unit = without_unit(heading)
    words = _words(bare)
    hints = {hint for hint in _vocabulary()["hints"] if any(_is_hint(w, hint) for w in words)}
    hints |= {"total"} & {*words}
    if any(re.fullmatch(r"(19|20)\d\d", word) for word in words):
        hints.add("version")
    if _STOCK_CODE.fullmatch(heading):
        hints.add("species")
    if _is_hint("_".join(words), "fleet"):
        return Meaning(None, owner="_".join(words), unit=unit, hints=frozenset({"ordinary"}))
    if hints & {"survey", "place"}:
        hints.add("ordinary")
    if "ordinary" in hints:  # a fleet may be named after what it targets
        hints.discard("species")
    labels = (r for r, listed in _vocabulary()["labels"].items() if _terms(listed) & {*words})
    known = functools.partial(
        Meaning, unit=unit, hints=frozenset(hints), as_label=next(labels, None)
    )
    if _MONEY.search(heading):
        return known("other", "money", is_exact=True)
    entries = [entry for entry in _vocabulary()["entry"] if kind in entry.get("tables", (kind,))]
    unbracketed = _BRACKETED.sub("", heading)
    for text in (heading, bare) if bare != unbracketed else (heading, unbracketed):
        for entry in entries:
            if simplify(text).replace("_", "") in _joined(entry.get("names", "")):
                return known(entry["role"], entry.get("about", ""), is_exact=True)
    for entry in entries:
        spellings = (_without_words(w, entry.get("words", "")) for w in (words, [simplify(bare)]))
        if (rest := next((rest for rest in spellings if rest is not None), None)) is not None:
            role = entry["role"]
            if role in ("se", "variance") and re.search(r"log(?!b[o])|(^|_)ln", "_".join(words)):
                role, rest = f"log_{role}", [w for w in rest if w not in ("log", "ln")]
            owner = [w for w in rest if w != "total" and not _is_hint(w, "filler")]
            if "%" in heading and role in AMOUNT_ROLES:
                break
            return known(role, entry.get("about", ""), owner="_".join(owner))
    if "%" in heading:
        return known("other", "a percentage")
    if unit and all(_is_hint(word, "filler") for word in words):
        return known("amount", is_exact=True)
    return known(None, owner="_".join(words))


def without_unit(heading: str) -> tuple[str, str]:
    """'Catch (t)', 'catch_kg' and 'TC-MT' end in a unit, and 'Pounds' is one."""
    if match := _BRACKETED.search(heading):
        inside = meaning(match[1]) if tonnes_in(match[1]) is None else Meaning(None)
        # 'Trawl (north)' and 'Trawl (CV)' do not, but 'Catch (baskets)' may.
        if inside.role in (None, "amount", "name") and not inside.hints - {"filler", "doubtful"}:
            return heading[: match.start()], match[1].strip()
        return heading, ""
    words = simplify(heading).split("_")
    for start in range(max(len(words) - 4, 0), len(words)):
        if (
            ((unit := " ".join(words[start:])) != "t" or start)
            and not _is_hint(words[start], "filler")
            and tonnes_in(unit) is not None
        ):
            return "_".join(words[:start]), unit
    return heading, ""


def _without_words(words: list[str], listed: str) -> list[str] | None:
    """The other words, if any of those listed is among them."""
    for size in (3, 2, 1):
        for start in range(len(words) - size + 1):
            if "_".join(words[start : start + size]) in _terms(listed):
                rest = words[:start] + words[start + size :]
                return more if (more := _without_words(rest, listed)) is not None else rest
    return None
