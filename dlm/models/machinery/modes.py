"""What the engines "map" and "mle" minimise, and what they report of the point that they find.

"mle" is penalised maximum likelihood. Each prior is a penalty on its own scale, so a uniform one
only sets bounds. The search still runs over normal scores, which moves neither the optimum nor
the standard errors.
"""

import math
from typing import Any

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.errors import list_names
from dlm.inference.laplace import RIVAL, NamedMode, held_in_place, one_thread
from dlm.inference.target import Restarts
from dlm.models.machinery.posterior import Posterior
from dlm.models.machinery.target import Scores
from dlm.priors.base import Prior
from dlm.priors.distributions import Beta, LogNormal, LogUniform, Normal, Uniform

#: For "mle", this share of a bounded score's standard normal cost remains, to keep it finite.
_SOFT_BOUND = 1e-3
#: A parameter is at a bound if it is nearer than this share of its range.
_AT_BOUND = 1e-3
_STEP = 1e-5
#: A rival peak matters if it moves the OFL this much.
_RIVAL_OFL = 0.1
_RESTARTS_FOR_MLE = 8


class ModeScores(Scores):
    """`Scores`, with the conventions that hold only at a mode."""

    def __init__(
        self,
        posterior: Posterior,
        rng: np.random.Generator,
        engine: str,
        restarts: int | None = None,
    ) -> None:
        super().__init__(posterior, rng)
        self._profiled, priors = engine == "mle", list(posterior.free.values())
        usual = max(self._restarts, _RESTARTS_FOR_MLE * self._profiled)
        self._restarts, self._is_told = (
            usual if restarts is None else restarts,
            restarts is not None,
        )
        # The cost of a whole normal or lognormal is that of its score already.
        self._bounded = [i for i, p in enumerate(priors) if self._profiled and not _is_normal(p)]
        self._curved = {
            i: priors[i] for i in self._bounded if not isinstance(priors[i], Uniform | LogUniform)
        }

    def log_density(self, scores: Floats, centre: Floats | None = None) -> tuple[float, Floats]:
        value, gradient = super().log_density(scores, centre)
        if value == -np.inf:
            return value, gradient
        if self._bounded:
            own = scores[self._bounded]
            value += (1 - _SOFT_BOUND) * float(own @ own) / 2
            gradient[self._bounded] += (1 - _SOFT_BOUND) * own
        for i, prior in self._curved.items():
            below, at, above = _penalty(prior, scores[i] + _STEP * np.array([-1, 0, 1]))
            value, gradient[i] = value - at, gradient[i] - (above - below) / (2 * _STEP)
        return (value, gradient) if math.isfinite(value + gradient.sum()) else (-np.inf, 0 * scores)

    def _constrained(self, points: Floats) -> Floats:
        """Points about a mode meet the constraints already, about the priors' centre."""
        return points

    def restarts(self, failed: bool) -> Restarts:
        return Restarts(self._restarts, False) if self._is_told else super().restarts(failed)

    def pinned(self, scores: Floats, variances: Floats) -> Floats:
        return np.vstack([np.eye(len(scores))[self._at_bounds(scores, variances)], self._sums])

    def _at_bounds(self, scores: Floats, variances: Floats) -> list[int]:
        """Only the soft bound holds a score that presses on it, so its variance is large."""
        priors, found = list(self._posterior.free.values()), []
        for i in (i for i in self._bounded if variances[i] > 1):
            with np.errstate(all="ignore"):
                points = np.array([*priors[i].support, priors[i]._from_normal_score(scores[i])])
                lower, upper, value = np.log(points) if priors[i]._on_log_scale else points
            width = upper - lower if np.isfinite(upper - lower) else 1.0
            found += [i] * bool(min(value - lower, upper - value) < _AT_BOUND * width)
        return found

    def components(
        self, scores: Floats, centre: Floats
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The negative log likelihood by kind of data or penalty, and by source of data."""
        posterior, values = self._posterior, self._values(scores[:, None], self._rng)
        population = posterior.population(values)
        parts: dict[tuple[str, str], float] = {}
        for part in posterior.likelihoods:
            if posterior.indices and part is posterior.indices:
                each = posterior.indices._by_index(population, values, self._profiled)
                parts |= {("indices", f"{name} index"): x for name, x in each.items()}
            elif posterior.compositions and part is posterior.compositions:
                by_source = posterior.compositions._by_source(population, values)
                parts |= {
                    (f"{kind}s", f"{name} {kind}s"): x for (name, kind), x in by_source.items()
                }
            elif part is not posterior.catches:
                key = ("other data", "other data")
                parts[key] = parts.get(key, 0.0) + float(np.ravel(part(population, values))[0])
        found: dict[str, float] = {}
        for (kind, _), value in parts.items():
            found[kind] = found.get(kind, 0.0) - value
        costs = (scores - centre) ** 2 / 2
        costs[self._bounded] *= _SOFT_BOUND
        for i, prior in self._curved.items():
            costs[i] += _penalty(prior, scores[i : i + 1])[0]
        by_name, shifts = self._vector.unpack(costs), self._vector.unpack(centre)
        for name, declared in posterior.deviations.items():
            kind = "recruitment" if declared.correction or declared.sd else name.replace("_", " ")
            found[kind] = found.get(kind, 0.0) + float(by_name[name].sum())
            if self._profiled and declared.correction:  # as in Methot & Taylor (2011)
                shares = 1 - shifts[name] / declared.correction
                found[kind] += float(shares.sum()) * math.log(2 * declared.correction)
        if posterior.catches:
            found["catch error"] -= float(posterior.catches(population, values)[0])
        found["priors"] = float(costs[: len(posterior.free)].sum())
        return {"total": sum(found.values()), **found}, {s: -x for (_, s), x in parts.items()}

    def describe(self, found: NamedMode) -> tuple[dict[str, Any], list[str]]:
        """Diagnostics of a mode, and cautions."""
        with one_thread():
            by_kind, by_source = self.components(found.mode.point, found.centre)
            diagnostics = {
                "negative_log_likelihood": by_kind,
                "negative_log_likelihood_by_source": by_source,
            }
            cautions = self._rivals(found)
            if self._profiled:
                diagnostics |= self._estimates(found)
                cautions += self._poorly_estimated(found)
        return diagnostics, cautions

    def _estimates(self, found: NamedMode) -> dict[str, dict[str, float]]:
        """With their standard errors by the delta method."""
        steps = _STEP * np.linalg.cholesky(held_in_place(self, found.mode).covariance)
        points = found.mode.point[:, None] + np.hstack([0 * steps[:, :1], steps])
        values = self._values(points, self._rng) | self.derive(points)
        rows = {name: values[name] for name in (*self._posterior.results, *self._posterior.free)}
        errors = {n: np.linalg.norm(np.nan_to_num(x[1:] - x[0])) / _STEP for n, x in rows.items()}
        return {
            "estimates": {name: float(x[0]) for name, x in rows.items()},
            "standard_errors": {name: float(error) for name, error in errors.items()},
        }

    def _poorly_estimated(self, found: NamedMode) -> list[str]:
        variances = found.mode.covariance.diagonal()
        pressing = self._at_bounds(found.mode.point, variances)
        loose = [
            i for i in self._bounded if variances[i] > 1 and i not in (*pressing, *self._curved)
        ]
        bound, flat = ([self.names[i] for i in own] for own in (pressing, loose))
        return [
            *[
                f"At a bound: {list_names(bound)}. The standard errors take each as known. Widen "
                "its bounds, or fix it and say why."
            ] * bool(bound),
            *[
                f"The data say almost nothing of {list_names(flat)}. Fix each, or give it a prior."
            ] * bool(flat),
        ]  # fmt: skip

    def _rivals(self, found: NamedMode) -> list[str]:
        best, *others = found.searches
        near = [end for end in others if not end.problems and end.cost < best.cost + RIVAL]
        near = [end for end in near if end is not best]
        if not near:
            return []
        ofl = self.derive(np.column_stack([end.point for end in (best, *near)]))["ofl"]
        changes = ofl[1:] / ofl[0] - 1
        if not abs(change := changes[rival := np.abs(changes).argmax()]) > _RIVAL_OFL:
            return []
        return [
            f"Another peak fits almost as well (its cost is {near[rival].cost - best.cost:.2g} "
            f"more), and its OFL is {1 + change:.2g} times this one. The intervals describe only "
            'the best peak. Use engine "mcmc".'
        ]


def _is_normal(prior: Prior) -> bool:
    return isinstance(prior, Normal | LogNormal) and prior.truncate is None


def _penalty(prior: Prior, scores: Floats) -> Floats:
    """The fall in log density, on the prior's own scale, from that at its stated centre."""
    if isinstance(prior, LogNormal):
        centre = math.exp(prior.log_mean)
    else:
        centre = prior.mean if isinstance(prior, Normal | Beta) else float(prior.quantile(0.5))
    x = np.append(prior._from_normal_score(scores), centre)
    heights = prior._log_density(x) + (np.log(x) if prior._on_log_scale else 0.0)
    return np.asarray(heights[-1] - heights[:-1])
