"""Priors, a method's compiled population and its likelihoods, as one kernel with a gradient."""

import functools
import importlib
import math
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints, Vector
from dlm.common.computing.compiled import allocating, for_types_of, inline, kernel, step
from dlm.dynamics.population import CATCH_ERROR, CATCH_FACTOR, DEPLETION, FEASIBLE, Gradient
from dlm.dynamics.vector_math import dot
from dlm.inference.target import DensityFn
from dlm.likelihoods import catches, composition_density, index_density
from dlm.priors.base import Prior
from dlm.priors.score_table import MAX_SCORE, REACH
from dlm.stock.stock import Stock

_BUILT_IN = "dlm.dynamics."
_NONE, _NO_FRAME = np.empty(0), np.empty((0, 0))


class _Mapping(NamedTuple):
    """From a point to a draw's vector. Its first entries are the normal scores of some priors."""

    #: The vector, with its fixed values.
    template: Floats
    #: The position in the vector of each entry of the point.
    positions: Ints
    #: The `ScoreTable` of prior i has the pieces from `starts[i]` to before `starts[i + 1]`.
    pieces: Floats
    starts: Ints
    #: Each prior's bounds, and the nearest numbers inside them.
    bounds: Floats
    catch_log_sds: Floats
    catch_factor: int
    catch_multiplier: int
    catch_error: int


class Compiled:
    """A method's outputs and log likelihood, as a function of a point.

    The point holds the normal score of each of `priors`, and then the values named in `plain`.
    """

    def __init__(
        self,
        gradient: Gradient,
        vector: Vector,
        stock: Stock,
        *,
        priors: Sequence[tuple[str, Prior]] = (),
        plain: Sequence[str],
        fixed: Mapping[str, float] = types.MappingProxyType({}),
        catch_log_sds: Floats | float = 0.0,
        index_data: index_density.IndexData = index_density.NO_INDICES,
        composition_data: composition_density.CompositionData = composition_density.NO_COMPOSITIONS,
        catch_data: catches.CatchData = catches.NO_CATCHES,
    ) -> None:
        places, template = vector.unpack(np.arange(vector.size)), np.zeros(vector.size)
        for name, value in fixed.items():
            template[places[name]] = value
        positions = [np.atleast_1d(places[name]) for name in (*(n for n, _ in priors), *plain)]
        tables = [prior._score_table.pieces for _, prior in priors]
        bounds = np.array([prior.support for _, prior in priors], dtype=float).reshape(-1, 2)
        mapping = _Mapping(
            template,
            np.concatenate([np.empty(0, np.int64), *positions]),
            np.vstack([np.empty((0, 5)), *tables]),
            np.cumsum([0, *map(len, tables)], dtype=np.int64),
            np.ascontiguousarray(np.hstack([bounds, np.nextafter(bounds, bounds[:, ::-1])])),
            np.zeros(len(stock.years)) + catch_log_sds,
            *map(vector.position, (CATCH_FACTOR, "catch_multiplier", CATCH_ERROR)),
        )
        #: Where the outputs hold the abundance behind each index value, and the compositions.
        first = DEPLETION + len(stock.years) + 1
        self.abundance = slice(first, first + sum(map(len, stock.indices)))
        self.compositions = slice(
            self.abundance.stop, self.abundance.stop + len(composition_data.pools)
        )
        self.size = self.compositions.stop + len(catch_data.log_sds)
        self._dimension = len(mapping.positions)
        self._parts = (mapping, gradient.data, index_data, composition_data, catch_data, self.size)
        self._functions = gradient.forward, gradient.backward
        self._link()

    def _link(self) -> None:
        arguments = (*self._parts, _NO_FRAME, _NONE, _NONE, 1.0, _NONE, _NONE)
        compiled = for_types_of(_kernel_for(*self._functions), *arguments)
        self._framed_fn = functools.partial(compiled, *self._parts)
        self._kernel: Callable[..., tuple[float, Floats]] = functools.partial(
            self._framed_fn, _NO_FRAME
        )

    def __getstate__(self) -> dict[str, Any]:
        """PyMC sends its model to other processes. Our own functions go by name, for the cache."""
        state = {k: v for k, v in vars(self).items() if k not in ("_framed_fn", "_kernel")}
        module = self._functions[0].__module__
        return state | {"_functions": module} if module.startswith(_BUILT_IN) else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(name := state["_functions"], str):
            module = importlib.import_module(name)
            self._functions = module.forward, module.backward
        self._link()

    def density_in(self, frame: Floats | None) -> DensityFn:
        """As `Smooth.density_in`. It checks no point, and runs no Python.

        A Python frame costs a sampler's own threads more than a small model does.
        """
        size = self._dimension
        rows = _NO_FRAME if frame is None else np.array(frame, order="C").reshape(size + 1, size)
        return functools.partial(self._framed_fn, rows, _NONE, _NONE, 1.0, np.zeros(size))

    def log_density(self, point: Floats, centre: Floats) -> tuple[float, Floats]:
        """The log likelihood plus that of standard normal priors at `centre`, and its gradient."""
        return self._kernel(_NONE, _NONE, 1.0, self._checked(centre), self._checked(point))

    def outputs(self, point: Floats) -> tuple[float, Floats]:
        """The log likelihood, which is −inf where the point is infeasible, and the outputs."""
        outputs = np.zeros(self.size)
        return self._kernel(outputs, _NONE, np.nan, _NONE, self._checked(point))[0], outputs

    def pull_back(self, point: Floats, weight: float, seeds: Floats) -> Floats:
        """The gradient of weight × log likelihood + seeds · outputs."""
        seeds = np.array(seeds, dtype=float).reshape(self.size)
        return self._kernel(_NONE, seeds, weight, _NONE, self._checked(point))[1]

    def _checked(self, point: Floats) -> Floats:
        point = np.ascontiguousarray(point, dtype=float)
        if point.shape != (self._dimension,):
            raise ValueError(f"a point has {self._dimension} entries, not {point.shape}")
        return point


@functools.cache
def _kernel_for(forward_fn: Callable[..., Any], backward_fn: Callable[..., None]) -> Any:
    """`_evaluate`, with a method's own functions. Numba could not cache a closure over them."""
    names = globals() | {"forward": forward_fn, "backward": backward_fn}
    function = types.FunctionType(_evaluate.__code__, names)
    function.__qualname__ = forward_fn.__module__.rpartition(".")[2]
    return kernel(function, cache=forward_fn.__module__.startswith(_BUILT_IN))


forward: Any = None
backward: Any = None


def _evaluate(
    mapping: _Mapping,
    data: Any,
    index_data: index_density.IndexData,
    composition_data: composition_density.CompositionData,
    catch_data: catches.CatchData,
    size: int,
    frame: Floats,
    outputs: Floats,
    seeds: Floats,
    weight: float,
    centre: Floats,
    point: Floats,
) -> tuple[float, Floats]:
    """The value and its gradient. Empty arrays are left out, as is the gradient at weight NaN."""
    if len(frame):
        coordinates, point = point, frame[0].copy()
        _from_frame(coordinates, frame, point)
    x, slopes = _to_vector(point, mapping)
    y, y_bar = outputs if len(outputs) else np.zeros(size), np.zeros(size)
    x_bar, gradient = np.zeros(len(x)), np.zeros(len(point))
    record = forward(x, data, y)
    if not y[FEASIBLE]:
        return -np.inf, gradient
    rates = size - len(catch_data.log_sds)
    first, end = DEPLETION + len(mapping.catch_log_sds) + 1, rates - len(composition_data.pools)
    log_q, room = np.empty((len(index_data.at), 2)), np.empty((index_density.ROWS, end - first))
    value = index_density.log_density(
        index_data, x, y[first:end], log_q, room, y_bar[first:end], x_bar
    )
    value += composition_density.log_density(
        composition_data, x, y[end:rates], y_bar[end:rates], x_bar
    ).sum()
    if rates < size:
        errors, errors_bar = x[mapping.catch_error :], x_bar[mapping.catch_error :]
        value += catches.log_density(catch_data, errors, y[rates:], errors_bar, y_bar[rates:])
    if not math.isnan(weight):
        for i in range(size):
            y_bar[i] = weight * y_bar[i] + (seeds[i] if len(seeds) else 0.0)
        for i in range(len(x)):
            x_bar[i] *= weight
        backward(x, data, y, record, y_bar, x_bar)
        _through_catch(x, mapping, x_bar)
        for i in range(len(point)):
            offset = point[i] - centre[i] if len(centre) else 0.0
            gradient[i] = x_bar[mapping.positions[i]] * slopes[i] - offset
            value -= offset**2 / 2
    if not math.isfinite(value + gradient.sum()):
        return -np.inf, np.zeros(len(point))
    if len(frame):
        _to_frame(gradient.copy(), frame, gradient)
    return value, gradient


@step
def _from_frame(coordinates: Floats, frame: Floats, point: Floats) -> None:
    for axis, coordinate in enumerate(coordinates):
        direction = frame[axis + 1]
        for i in range(len(point)):
            point[i] += coordinate * direction[i]


@step
def _to_frame(gradient: Floats, frame: Floats, along_axes: Floats) -> None:
    for axis in range(len(along_axes)):
        along_axes[axis] = dot(gradient, frame[axis + 1])


@allocating
def _to_vector(point: Floats, mapping: _Mapping) -> tuple[Floats, Floats]:
    """The vector, and the slope of its entries by those of the point."""
    x, slopes = mapping.template.copy(), np.ones(len(point))
    for i, position in enumerate(mapping.positions):
        x[position] = point[i]
        if i < len(mapping.bounds):
            pieces = mapping.pieces[mapping.starts[i] : mapping.starts[i + 1]]
            x[position], slopes[i] = _from_score(point[i], pieces, mapping.bounds[i])
    for year, log_sd in enumerate(mapping.catch_log_sds):
        factor = x[mapping.catch_multiplier] if mapping.catch_multiplier >= 0 else 1.0
        error = math.exp(log_sd * x[mapping.catch_error + year]) if log_sd else 1.0
        x[mapping.catch_factor + year] = factor * error
    return x, slopes


@inline
def _from_score(score: float, pieces: Floats, bounds: Floats) -> tuple[float, float]:
    """A prior's value at a normal score, and its slope."""
    inside = score if abs(score) < MAX_SCORE else math.copysign(MAX_SCORE, score)
    place = int((math.asinh(inside) / REACH + 1) * len(pieces) / 2)
    piece = pieces[min(max(place, 0), len(pieces) - 1)]
    t, lower, upper = inside - piece[0], bounds[0], bounds[1]
    value = piece[1] + t * (piece[2] + t * (piece[3] + t * piece[4]))
    slope = (piece[2] + t * (2 * piece[3] + 3 * t * piece[4])) * (inside == score)
    if math.isfinite(lower) and math.isfinite(upper):
        share = 1 / (1 + math.exp(-value))
        value, slope = (
            lower + (upper - lower) * share,
            slope * (upper - lower) * share * (1 - share),
        )
    elif math.isfinite(lower):
        value, slope = lower + math.exp(value), slope * math.exp(value)
    elif math.isfinite(upper):
        value, slope = upper - math.exp(-value), slope * math.exp(-value)
    return min(max(value, bounds[2]), bounds[3]), slope


@inline
def _through_catch(x: Floats, mapping: _Mapping, x_bar: Floats) -> None:
    for year, log_sd in enumerate(mapping.catch_log_sds):
        by_log = x_bar[mapping.catch_factor + year] * x[mapping.catch_factor + year]
        if mapping.catch_multiplier >= 0:
            x_bar[mapping.catch_multiplier] += by_log / x[mapping.catch_multiplier]
        if log_sd:
            x_bar[mapping.catch_error + year] += by_log * log_sd
