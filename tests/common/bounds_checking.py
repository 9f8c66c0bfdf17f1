"""That numba's bounds checking reaches all compiled code.

These fail unless NUMBA_BOUNDSCHECK=1, so pytest runs them only by name. `.ci/run` does so, after
tests that call every kernel, in one process and with an empty cache.
"""

import importlib
import pkgutil

import numpy as np
import pytest
from numba.extending import is_jitted
from support.compiled import from_python

from dlm import dynamics, inference, likelihoods
from dlm.common.computing.compiled import inline, kernel, step, summing
from dlm.dynamics.lanes import WIDTH, load, spread, store
from dlm.models import machinery


def inside_a_larger_array(*shape):
    """Stray access stays in memory that the test owns, so an unchecked run fails safely."""
    return np.zeros((3, *shape))[1]


@kernel
def read(values, position):
    return values[position]


def test_a_kernel_is_checked():
    assert read(inside_a_larger_array(3), 2) == 0
    with pytest.raises(IndexError):
        read(inside_a_larger_array(3), 3)


@pytest.mark.parametrize("decorator", [inline, step, summing])
@pytest.mark.parametrize("kind", [np.intp, np.uintp])
def test_a_helper_is_checked(decorator, kind):
    @decorator
    def copy(values, source, destination):
        values[kind(destination)] = values[kind(source)]

    values, copy_fn = inside_a_larger_array(3), from_python(copy)
    copy_fn(values, 2, 0)
    for positions in ((3, 0), (0, 3)):
        with pytest.raises(IndexError):
            copy_fn(values, *positions)


@step
def copy_row(rows, source, destination):
    store(rows, destination, load(rows, source) + spread(1.0))


copy_row_fn = from_python(copy_row)


@pytest.mark.parametrize(
    ("width", "source", "destination"),
    [(WIDTH, 3, 0), (WIDTH, 0, 3), (WIDTH, -1, 0), (WIDTH, 0, -1), (WIDTH - 1, 0, 0)],
)
def test_rows_of_lanes_are_checked(width, source, destination):
    copy_row_fn(rows := inside_a_larger_array(3, WIDTH), 0, 2)
    assert rows[:, 0].tolist() == [0, 0, 1]
    with pytest.raises(IndexError):
        copy_row_fn(inside_a_larger_array(3, width), source, destination)


def test_the_tests_before_this_one_reached_every_kernel_and_helper():
    modules = [
        importlib.import_module(module.name)
        for package in (dynamics, inference, likelihoods, machinery)
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    functions = {item for module in modules for item in vars(module).values() if is_jitted(item)}
    assert len(functions) > 50
    assert sorted(f"{f.__module__}.{f.__name__}" for f in functions if not f.signatures) == []
