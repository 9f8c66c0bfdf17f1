"""The density of indices when log abundance responds linearly to a few normal unknowns.

Those unknowns then integrate out exactly, with ln q and its drift.
"""

import math

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import kernel, step
from dlm.dynamics.vector_math import dot
from dlm.likelihoods import index_density as density
from dlm.likelihoods.index_density import GAIN, KEPT, ONES, PRECISION, SURPRISE, IndexData


@kernel
def integrate(
    data: IndexData,
    vectors: Floats,
    abundance: Floats,
    response: Floats,
    sds: Floats,
    normals: Floats,
) -> Floats:
    """Each draw's log density. `normals` become a draw of the unknowns, given the data.

    `abundance` is that with the unknowns at zero, `response` is (observation, unknown), and the
    unknowns are independent with the draw's sd. The other arrays have a row for each draw.
    """
    (count, size), none = response.shape, np.empty(0)
    totals, log_q = np.empty(len(vectors)), np.empty((len(data.at), 2))
    room, columns = np.empty((density.ROWS, count)), np.empty((size + 2, count))
    system, state = np.empty((size + 1, size)), np.empty(size)
    for draw in range(len(totals)):
        total = density.log_density(data, vectors[draw], abundance[draw], log_q, room, none, none)
        if math.isfinite(total):
            _whiten(data, response, room, log_q, state, columns)
            total += _solve(columns, sds[draw], system, normals[draw])
        totals[draw] = total
    return totals


@step
def _whiten(
    data: IndexData, response: Floats, room: Floats, log_q: Floats, state: Floats, columns: Floats
) -> None:
    """Rows whose dot products are those of the responses and residuals, with q integrated out."""
    size = len(state)
    for index in range(len(data.at)):
        first, end = data.starts[index], data.starts[index + 1]
        for k in range(size):
            state[k] = 0.0
        for i in range(first, end):
            root, kept = math.sqrt(room[PRECISION, i]), data.facts[i, KEPT]
            for k in range(size):
                surprise = response[i, k] - kept * state[k]
                state[k] = kept * state[k] + room[GAIN, i] * surprise
                columns[k, i] = root * surprise
            columns[size, i] = root * (room[SURPRISE, i] - room[ONES, i] * log_q[index, 0])
            columns[size + 1, i] = root * room[ONES, i]
        # Taking this share of each row's part along the ones leaves what q cannot explain.
        ones, residuals = columns[size + 1, first:end], columns[size, first:end]
        precision = dot(ones, ones)
        left = math.sqrt(max(1 - log_q[index, 1] * precision, 0.0))
        for k in range(size + (left > 1e-6)):
            row = columns[k, first:end]
            share = (1 - left if k < size else 1 - 1 / left) * dot(row, ones) / precision
            for i in range(len(residuals)):
                row[i] -= share * ones[i]


@step
def _solve(columns: Floats, sd: float, system: Floats, normals: Floats) -> float:
    """By Cholesky's method, whose last row comes out as the solved right-hand side."""
    size, gain = len(normals), 0.0
    for row in range(size + 1):
        for k in range(min(row + 1, size)):
            value = dot(columns[row], columns[k]) * (sd**2 if row < size else sd) + (k == row)
            value -= dot(system[row, :k], system[k, :k])
            system[row, k] = math.sqrt(value) if k == row else value / system[k, k]
    for k in range(size - 1, -1, -1):
        gain += system[size, k] ** 2 / 2 - math.log(system[k, k])
        value = normals[k] + system[size, k]
        for later in range(k + 1, size):
            value -= system[later, k] * normals[later]
        normals[k] = value / system[k, k]
    for k in range(size):
        normals[k] *= sd
    return gain
