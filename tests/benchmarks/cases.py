"""The models that are timed, and the same calculations in plain Python, NumPy and SciPy."""

import dataclasses
import math
import os
import tempfile
from pathlib import Path

import numpy as np
from benchmarks.measure import warm
from scipy import optimize
from support import plain_dbsra, plain_xsss

import dlm
from dlm.advice import Policy
from dlm.models.recommended import FIT_OPTIONS, recommend
from dlm.priors import Beta, LogNormal
from dlm.simulation import Experiment, Method, OperatingModel, Procedure

REFERENCE = Path(
    os.environ.get("DLM_REFERENCE_DIR", Path(__file__).parents[3] / "shared" / "reference")
)
CHINA = REFERENCE / "posteriors" / "china_xdbsra.toml"
COWCOD_CATCH = REFERENCE / "stocks" / "cowcod" / "catch_fishmethods.csv"


def cowcod():
    """The example of fishmethods::dbsra: 109 years."""
    model = dlm.read_assessment(REFERENCE / "posteriors" / "cowcod_dbsra_original.toml").model
    return dataclasses.replace(model, age_at_maturity=12)


def china():
    return dlm.read_assessment(CHINA).model


def canary():
    """The example of the R package XSSS: 123 years and three surveys."""
    with tempfile.TemporaryDirectory() as folder:
        path = dlm.import_ss3(REFERENCE / "ss3_inputs_only" / "xsss_rockfish", folder).path
        return dlm.read_assessment(path).model


def long_lived(years=75, indices=0, catch_equation="pope"):
    """Two sexes and 81 ages. A longer history repeats the same 75 years of catch."""
    calendar = np.arange(2025 - years, 2025)
    catch = np.interp(np.arange(years) % 75, [0, 35, 45, 60, 74], [10, 900, 1000, 200, 150])
    rng, seen = np.random.default_rng(0), calendar[-20:]
    surveys = [dlm.Index(f"s{i}", seen, rng.lognormal(0, 0.3, 20), 0.3) for i in range(indices)]
    return dlm.XSSS(
        dlm.Stock(dict(zip(calendar.tolist(), catch, strict=True)), surveys or None),
        life_history={
            "max_age": 80, "linf": 60, "k": 0.1, "t0": -0.5, "weight_a": 1.2e-5, "weight_b": 3.1,
            "maturity": {"l50": 40, "l95": 48}, "male": {"linf": 52, "k": 0.13},
        },
        M=LogNormal(median=0.06, log_sd=0.4),
        steepness=Beta(mean=0.72, sd=0.12, bounds=(0.2, 1)),
        depletion=Beta(mean=0.4, sd=0.1),
        catch_equation=catch_equation,
    )  # fmt: skip


def recommended(years, indices, bins=0):
    """The recommended model of an invented stock. Indices cover half its years, lengths a third."""
    life = {"max_age": 40, "linf": 50, "k": 0.15, "t0": -0.5, "weight_a": 1.5e-5, "weight_b": 3}
    life["maturity"] = {"l50": 32, "l95": 40}
    calendar, rng = np.arange(2025 - years, 2025), np.random.default_rng(0)
    catch = np.interp(np.arange(years) % 60, [0, 25, 40, 59], [10, 400, 150, 120])
    seen, sampled, samples = calendar[-years // 2 :], calendar[-years // 3 :], []
    surveys = [
        dlm.Index(f"s{i}", seen, rng.lognormal(0, 0.3, len(seen)), 0.3) for i in range(indices)
    ]
    if bins:
        edges = np.linspace(10, 65, bins + 1)
        life["length_bins"] = edges[:-1].tolist()
        counts = [np.histogram(rng.normal(rng.normal(40, 0.5), 6, 200), edges)[0] for _ in sampled]
        samples = [dlm.Composition("catch", "length", sampled, edges[:-1], np.array(counts))]
    catches = dict(zip(calendar.tolist(), catch, strict=True))
    stock = dlm.Stock(catches, surveys or None, compositions=samples)
    given = {"M": {"max_age": 54}, "life_history": life}
    return recommend(stock, Policy(group="rockfish"), given)[0]


def cost_of(model):
    """Seconds for a fit as `dlm.assess` makes it, and 1 if it converged."""
    done = []
    seconds = warm(lambda seed: done.append(model.fit(seed=seed, **FIT_OPTIONS)), 3).wall
    return seconds, int(all(fit.converged for fit in done))


def managed_with_samples(with_lengths):
    """Two sexes, 41 ages, a fishery and a survey, assessed every five years."""
    life = {
        "max_age": 40, "linf": 54, "k": 0.14, "t0": -0.5, "weight_a": 2e-6, "weight_b": 3.4,
        "maturity": {"l50": 33, "l95": 37}, "male": {"linf": 43, "k": 0.2},
    }  # fmt: skip
    shared = {"life_history": life, "M": 0.15, "steepness": 0.85, "spr_target": 0.3}
    shared["fleets"] = {"catch": {"selectivity": {"l50": 34, "l95": 40}}}
    survey = {"selectivity": {"l50": 26, "l95": 33}}
    samples = {"ages": 100, "lengths": 100 * with_lengths, "first_year": 31, "by_sex": True}
    truth = OperatingModel(
        **shared, recruitment={"log_sd": 0.4}, f={1: 0.01, 50: 0.3},
        indices={"survey": {"first_year": 31, "log_se": 0.2, **survey}},
        compositions={"catch": samples, "survey": samples},
    )  # fmt: skip
    growth = {"linf": 54, "linf_male": 43, "k": 0.14, "k_male": 0.2} if with_lengths else {}
    priors = {name: LogNormal(median=value, log_sd=0.1) for name, value in growth.items()}
    method = Method(
        "catch_at_age",
        **shared,
        **priors,
        recruitment_sd=0.4,
        surveys={"survey": survey},
        added_variance=0,
    )
    return Experiment(truth, {"only": Procedure(method, every=5)}, years=75, replicates=1)


def plain_draw(model, rng):
    """Solve one draw from the priors with Brent's method, and nothing else."""
    draw = {name: float(prior.sample(1, rng)[0]) for name, prior in model.priors.items()}
    year = (model.depletion_year or model.ofl_year) - model.stock.first_year
    catch = model.stock.total_catch
    if isinstance(model, dlm.XSSS):
        population = _plain_population(model)
        population.m = np.array([[draw["M"]], [draw.get("M_male", draw["M"])]])
        population.steepness, unit = draw["steepness"], catch.sum() * draw["M"] ** 2

        def reached(scale):
            return population.run(scale).spawning[year] / population.s0
    else:
        dynamics = (draw["M"], draw["fmsy_m"], draw["bmsy_b0"], model.age_at_maturity)
        unit, lagged, catch = catch.sum(), model.dynamics != "original", catch[:year].tolist()

        def reached(scale):
            return plain_dbsra.trajectory(scale, catch, *dynamics, lagged)[-1]

    def miss(log_scale):
        return reached(unit * math.exp(log_scale)) - draw["depletion"]

    with np.errstate(all="ignore"):
        return optimize.brentq(miss, -5, 9, xtol=1e-6)


_POPULATIONS = {}


def _plain_population(model):
    """A population of the same size, built once. Its growth does not affect the time."""
    if model not in _POPULATIONS:
        sex, mature = plain_xsss.Sex(0.1, 8, 55, 0.1, (0.1, 0.1), (1.2e-5, 3.1)), (40, 48)
        _POPULATIONS[model] = plain_xsss.Plain(
            [sex, sex], model.life_history.max_age, np.arange(2.0, 80, 2), 1, 30,
            lambda length, age, weight: plain_xsss.logistic(*mature)(length) * weight,
            [lambda length, age: plain_xsss.logistic(*mature)(length) + 0 * age],
            model.stock.total_catch[:, None], 0.7, model.catch_equation == "baranov",
        )  # fmt: skip
    return _POPULATIONS[model]
