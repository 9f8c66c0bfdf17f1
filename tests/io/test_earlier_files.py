"""Assessment, rule and experiment files of each release keep their meaning."""

import json

import pytest
from support.meanings import FILES, RECORD, meaning_of

NAMES = sorted(path.relative_to(FILES).as_posix() for path in FILES.glob("*/*.toml"))


def within(found, recorded):
    """A later release may add settings."""
    if isinstance(found, dict) and isinstance(recorded, dict):
        return {key: within(found[key], recorded[key]) for key in found if key in recorded}
    return found


@pytest.mark.parametrize("name", NAMES)
def test_a_file_means_what_it_did_when_it_was_written(name):
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))[name]
    assert within(meaning_of(FILES / name), recorded) == recorded
