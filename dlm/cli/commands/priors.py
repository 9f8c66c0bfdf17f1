"""`dlm priors`: the library, with its citations."""

from collections.abc import Sequence
from pathlib import Path

from dlm.cli.console import columns, say, wrapped
from dlm.common.wording import figure
from dlm.priors.catalogue import Entry, Library

_STATUS = {
    "primary": "read in the cited work",
    "secondary": "read in a later work that uses it",
    "derived": "calculated from published values",
}


def show_library(name: str | None, folders: Sequence[Path]) -> None:
    """List all entries or those of one topic, or show one in full."""
    library = Library(*folders)
    topic = "" if name is None else name.rstrip("/") + "/"
    entries = [entry for key, entry in library.entries.items() if key.startswith(topic)]
    if name is not None and not entries:
        _show_entry(library.entry(name))
        return
    say(columns(("name", "description"), [(e.name, e.description) for e in entries], left=2))
    say("\nFor an entry's numbers and citation: dlm priors NAME")


def _show_entry(entry: Entry) -> None:
    say(f"{entry.name}: {entry.description}")
    lines = [f"{name} = {value:g}" for name, value in entry.values.items()]
    if entry.prior is not None:
        median, low, high = map(figure, entry.prior.quantile([0.5, 0.025, 0.975]))
        lines = [repr(entry.prior), f"Median {median}; 95% between {low} and {high}.", *lines]
        lines += [f"Warning: {message}" for message in entry.prior.warnings]
    if "exponent" in entry.values:
        method = entry.name.partition("/")[2]
        spread = "" if "log_sd" in entry.values else ", log_sd = ..."
        lines.append(f'Use: M = {{ max_age = ..., method = "{method}"{spread} }}')
    labelled = {"Note": entry.note, "Warning": entry.caution, "Source": entry.citation}
    lines += [f"{label}: {text}" for label, text in labelled.items() if text]
    if entry.status:
        lines.append(f"Status: {entry.status}, {_STATUS[entry.status]}.")
    for line in lines:
        say(wrapped(line, "  "))
