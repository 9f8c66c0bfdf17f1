"""Calling the helpers that only compiled code may call."""

import numba


def from_python(helper):
    return numba.njit(lambda *arguments: helper(*arguments))
