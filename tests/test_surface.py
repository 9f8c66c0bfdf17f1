"""Released names, arguments, defaults, flags and result layouts stay as they are."""

import importlib
import inspect
import re

import pytest
from support import surface

import dlm

ADD = "If these are meant to be public, run `python -m support.surface` in tests/."


def test_every_promised_name_argument_and_flag_is_kept_and_none_is_added_by_accident():
    promised, found = surface.promised()["code"], surface.of_python() | surface.of_commands()
    assert surface.lacking(promised, found) == []
    assert surface.lacking(found, promised) == [], ADD


@pytest.mark.slow
def test_results_keep_their_files_keys_columns_and_variables(tmp_path):
    promised, found = surface.promised()["results"], surface.of_results(tmp_path)
    assert surface.lacking(promised, found) == []
    assert surface.lacking(found, promised) == [], ADD


def test_a_moved_argument_or_changed_default_breaks_a_promise():
    before = {"f": surface.promises_of("f", lambda a, b=1, *, c=2: None)}
    after = {"f": surface.promises_of("f", lambda a, new, b=1, *, c=3, d=4: None)}
    assert surface.lacking(before, after) == ["f: 1:b=1", "f: c=2"]


def test_every_public_signature_is_readable():
    for package in surface.PACKAGES:
        for name, value in surface.exports(package).items():
            members = surface.members(value).values() if inspect.isclass(value) else ()
            is_built = inspect.isclass(value) and not issubclass(value, Exception)
            for item in filter(surface.is_function, [value, *members]), [value] * is_built:
                for argument in (p for f in item for p in inspect.signature(f).parameters.values()):
                    hint = str(argument.replace(default=argument.empty))
                    assert len(hint) < 110, (name, hint)
                    assert not re.search(r"Annotated|Validator|Field\(|typing\.", hint), name


@pytest.mark.parametrize(
    ("module", "name"),
    [("procedure", "Procedure"), ("truth", "NoisyTruth"), ("calibration", "calibrate")],
)
def test_a_name_can_be_imported_from_the_module_that_first_held_it(module, name):
    found = importlib.import_module(f"dlm.simulation.{module}")
    assert getattr(found, name) is getattr(dlm.simulation, name)
