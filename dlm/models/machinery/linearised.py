"""Engine "linear": process error is integrated out, as if log abundance were linear in it.

Indices inform only a few combinations of the deviations, such as the mean of a decade. The response
to those is measured once, at a reference point near the posterior's centre. Importance sampling
then explores the other parameters, with the uninformed combinations drawn from their prior. Last,
each draw gets its informed combinations given the data, and goes through the exact model, and
its weight is corrected by the ratio of the exact likelihood to the linear one.

It remains an approximation for two reasons. The correction is weakened where it would leave few
effective draws, and parameters that are infeasible at the reference point are never drawn.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import special

from dlm.common.arrays import Floats, Values, select_draws
from dlm.inference import laplace
from dlm.inference.importance.sampler import Batch
from dlm.inference.importance.weights import effective_size, normalise, pareto_k
from dlm.inference.run import NoFeasibleDrawError, Run
from dlm.inference.sample import Sample
from dlm.inference.target import CAUSE, LOG_LIKELIHOOD
from dlm.likelihoods import linear_response
from dlm.models.machinery.posterior import Posterior
from dlm.models.machinery.target import Scores

_STEP = 1e-3
#: A combination counts as informed if one sd of it moves the indices by this many of their errors.
_INFORMED, _MOST_DIRECTIONS = 0.25, 40
#: The reference point is moved this many times, each by so many draws.
_ROUNDS, _ROUND_SIZE = 5, 256
_FEWEST_EFFECTIVE = 24
_PRIOR_DRAWS = 1000
#: The correction may cut the effective sample size to this share.
_LEFT_BY_CORRECTION = 0.2
_LINEAR = "linear log likelihood"


class _Reference(NamedTuple):
    #: The informed combinations, as orthonormal columns: (deviation, direction).
    directions: Floats
    #: The slope of log abundance along each, (observation, direction), and the point's own place.
    response: Floats
    place: Floats


class Linearised:
    """Deviations are measured times their sd, on which the response then barely depends."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator, earlier: object) -> None:
        """From an `earlier` fit to fewer years the search is shorter, and no prior is drawn."""
        assert posterior.indices is not None
        ((self._name, declared),) = posterior.process.items()
        self._posterior, self._indices, self._sd = posterior, posterior.indices, str(declared.sd)
        self._smooth = Scores(posterior, rng)
        self._earlier = earlier if isinstance(earlier, Batch) else None
        with laplace.one_thread():
            self._find_reference(rng)

    def evaluate(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """As `Posterior.evaluate`, with the informed part of the errors integrated out.

        That part of the errors that were drawn supplies the normals for a draw given the data.
        """
        directions, response, place = self._reference
        errors, sd = values[self._name], values[self._sd]
        normals = _product(directions.T, errors)
        values[self._name] = errors + _product(directions, place[:, None] / sd - normals)
        population = self._posterior.population(values)
        found, drawn = self._posterior.judge(population, values), np.array(normals.T, order="C")
        with np.errstate(all="ignore"):
            at_zero = self._indices._abundance(population) * np.exp(
                -_product(response, place[:, None])
            )
            totals = linear_response.integrate(
                *self._indices._by_draw(at_zero, values), response, np.array(sd), drawn
            )
            linear = self._indices._evaluate(at_zero * np.exp(_product(response, drawn.T)), values)
        change = _product(directions, (drawn.T - place[:, None]) / sd)
        return {
            **values,
            self._name: values[self._name] + change,
            "ofl": found["ofl"],
            _LINEAR: linear[0],
            CAUSE: found[CAUSE],
            LOG_LIKELIHOOD: np.where(found[CAUSE] == 0, totals, -np.inf),
        }

    def finish(self, run: Run, rng: np.random.Generator) -> Run:
        """The weighted draws through the exact model, beside true draws from the prior."""
        values = self._exact(run.sample.values)
        if not (kept := values[CAUSE] == 0).any():
            raise NoFeasibleDrawError(Counter(values[CAUSE].astype(int).tolist()), len(kept))
        log_ratios = (values[LOG_LIKELIHOOD] - run.sample.values[_LINEAR])[kept]
        weights, power = _corrected(run.sample.weights[kept], log_ratios)
        sample = Sample(select_draws(values, kept), weights)
        prior: Values = {}
        causes: Counter[int] = Counter()
        if self._earlier is None:
            prior, causes = laplace.prior_draws(self._smooth, min(_PRIOR_DRAWS, len(sample)), rng)
        ess, ratio = (
            effective_size(weights),
            special.logsumexp(log_ratios, b=run.sample.weights[kept]),
        )
        diagnostics = {
            "ess": ess,
            "pareto_k": pareto_k(weights),
            "log_evidence": run.diagnostics["log_evidence"] + float(ratio),
            "log_evidence_mcse": ess**-0.5,
            "evaluations": run.diagnostics["evaluations"],
            "lost_at_edge": run.sample.mean(~kept),
            "directions": len(self._reference.place),
            "correction": power,
            "feasible_fraction": causes[0] / causes.total() if causes else np.nan,
            "prior_draws": causes.total(),
        }
        return Run(sample, prior, causes, diagnostics, run.problems, run.start)

    def _exact(self, drawn: Values) -> dict[str, Floats]:
        values = {
            n: x for n, x in drawn.items() if n not in ("ofl", _LINEAR, CAUSE, LOG_LIKELIHOOD)
        }
        return self._posterior.evaluate_in_chunks(values, len(drawn["ofl"]))

    def _find_reference(self, rng: np.random.Generator) -> None:
        """Gauss-Newton steps in the deviations, and tempered ones in the other parameters."""
        count, rounds = len(self._posterior.free), 1
        if (earlier := self._earlier) is not None:
            weights = normalise(earlier.log_weights)
            centre = (earlier.points * weights).sum(axis=1)
            spread = np.sqrt(((earlier.points.T - centre) ** 2).T @ weights)
            self._move_to(
                centre, (earlier.values[self._name] * earlier.values[self._sd]) @ weights, rng
            )
        if not hasattr(self, "_reference"):
            centre, spread, rounds = np.zeros(count), np.ones(count), _ROUNDS
            self._linearise_at(self._smooth._values(self._smooth.start()[:, None], rng))
        for _ in range(rounds):
            normals = rng.standard_normal((count, _ROUND_SIZE))
            scores = centre[:, None] + spread[:, None] * normals
            values = self.evaluate(self._from_scores(scores, rng))
            log_weights = values[LOG_LIKELIHOOD] + (normals**2 - scores**2).sum(axis=0) / 2
            if (feasible := log_weights > -np.inf).sum() < _FEWEST_EFFECTIVE:
                continue
            while effective_size(weights := normalise(log_weights)) < _FEWEST_EFFECTIVE / 2:
                log_weights = log_weights * 0.7
            centre = (scores * weights).sum(axis=1)
            spread = (spread + np.sqrt(((scores.T - centre) ** 2).T @ weights)) / 2
            scaled = (values[self._name] * values[self._sd])[:, feasible] @ weights[feasible]
            informed = self._reference.directions @ (self._reference.directions.T @ scaled)
            self._move_to(centre, informed, rng)

    def _move_to(self, scores: Floats, scaled: Floats, rng: np.random.Generator) -> None:
        """Deviations for which `scaled` has no value, those of the latest years, are zero."""
        mean = self._from_scores(scores[:, None], rng)
        mean |= {name: 0 * mean[name] for name in self._posterior.deviations}
        known = scaled[: len(mean[self._name])]
        mean[self._name][: len(known)] = known[:, None] / mean[self._sd]
        self._linearise_at(mean)

    def _from_scores(self, scores: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        free = self._posterior.free.items()
        values = {
            name: prior._bulk_map(row) for (name, prior), row in zip(free, scores, strict=True)
        }
        return self._posterior.complete(values, scores.shape[1], rng)

    def _linearise_at(self, point: Values) -> None:
        """Move the reference to one draw, unless that is infeasible."""
        errors, sd = point[self._name], point[self._sd]
        values = {name: np.repeat(x, len(errors) + 1, axis=-1) for name, x in point.items()}
        values[self._name][:, 1:] += _STEP / sd * np.eye(len(errors))
        population = self._posterior.population(values)
        found = self._posterior.judge(population, values)
        if found[CAUSE][0]:
            return
        logs = np.log(self._indices._abundance(population))
        slopes = np.where(found[CAUSE][1:] == 0, logs[:, 1:] - logs[:, :1], 0.0) / _STEP
        seen = slopes.copy()
        for part, prior in zip(
            np.split(seen, self._indices._starts[1:-1]), self._indices._log_q_priors, strict=True
        ):
            part -= part.mean(axis=0) * np.isnan(prior[0])
        scales = np.sqrt(self._indices._variances(found)[:, :1])
        _, sizes, axes = np.linalg.svd(sd * seen / scales, full_matrices=False)
        directions = axes[: np.clip((sizes > _INFORMED).sum(), 1, _MOST_DIRECTIONS)].T
        self._reference = _Reference(
            directions, slopes @ directions, directions.T @ (sd * errors)[:, 0]
        )


def _corrected(weights: Floats, log_ratios: Floats) -> tuple[Floats, float]:
    """The weights times the highest power of the ratios, up to 1, that leaves enough draws."""
    needed = _LEFT_BY_CORRECTION * effective_size(weights / weights.sum())
    for power in np.linspace(1, 0, 21):
        if effective_size(corrected := normalise(np.log(weights) + power * log_ratios)) >= needed:
            break
    return corrected, float(power)


def _product(left: Floats, right: Floats) -> Floats:
    """Without BLAS, whose rounding depends on the number of threads."""
    return np.asarray(np.einsum("ij,jk->ik", left, right))
