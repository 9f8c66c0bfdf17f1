"""Random stocks with real histories of fishing, and what an analyst would believe of each."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dlm.priors import LogNormal
from dlm.simulation import Experiment, OperatingModel, Procedure

#: Each set has its own stocks, and its own half of the real histories.
SETS = ("development", "report")
PAST, YEARS, EVERY = 50, 24, 3
FIRST_YEAR = 2001
SHORTEST_RAMP = 8
#: Of BMSY. A stock that its history leaves below this is drawn again.
LOWEST_START = 0.05


@dataclass(frozen=True)
class Stock:
    """One simulated stock."""

    seed: int
    model: OperatingModel
    #: The truth by which results are grouped.
    facts: dict[str, Any]
    #: The analyst's arguments for `dlm.assess`.
    M: LogNormal
    life_history: dict[str, Any]
    group: str | None
    knows_growth: bool
    #: The first year whose catch was recorded.
    first_record: int

    @property
    def age_at_maturity(self) -> float:
        life = self.life_history
        return life["t0"] - math.log(1 - life["maturity"]["l50"] / life["linf"]) / life["k"]


def read_histories(folder: Path) -> list[np.ndarray]:
    """Each is a real stock's F / FMSY by year."""
    table = pd.read_csv(folder / "world_stocks" / "histories.csv")
    return [own.to_numpy() for _, own in table.groupby("history")["u_umsy"]]


def draw_stock(name: str, number: int, histories: list[np.ndarray]) -> Stock:
    """The same stock every time, for a set's name and a number."""
    half = SETS.index(name)
    rng = np.random.default_rng([half, number])
    while True:
        stock = _any_stock(rng, histories[half::2])
        if stock.facts["start"] > LOWEST_START:
            return stock


def _any_stock(rng: np.random.Generator, histories: list[np.ndarray]) -> Stock:
    is_shark, seed = rng.random() < 0.12, int(rng.integers(2**31))
    m = _log_uniform(rng, 0.05, 0.3 if is_shark else 1.0)
    k = m / rng.lognormal(math.log(1.5), 0.3)
    mature = np.clip(rng.normal(0.75 if is_shark else 0.64, 0.07), 0.45, 0.85)
    # No fish matures before its first birthday, or later than 30.
    age = float(np.clip(-(math.log(1 - mature) + 0.1) / k, 1, 30))
    life = _life(100.0, k, age, m)
    caught_at = rng.uniform(0.5, 1.15)
    l50 = _length(life, max(caught_at * age, 0.7))
    fishery, is_domed = {"l50": l50, "l95": 1.2 * l50}, rng.random() < 0.15
    if is_domed:
        rise = math.log((0.2 * l50) ** 2 / math.log(2))
        fishery = {"double_normal": (min(1.2 * l50, 95), -3, rise, math.log(30**2), -999, -999)}
    recruitment, steepness = _recruitment(rng, is_shark)
    reported = rng.uniform(0.7, 1.0) if rng.random() < 0.4 else 1.0
    model = OperatingModel(
        life_history=life,
        M=m,
        steepness=steepness,
        recruitment=recruitment,
        f={FIRST_YEAR - 1: m},
        max_f=3.0,
        burn_in=min(life["max_age"], 20),
        fleets={"catch": {"selectivity": fishery}},
        indices=_indices(rng, _length(life, max(0.7 * age, 0.7))),
        compositions={"catch": _lengths(rng)},
        reported_catch={"multiplier": reported, "log_sd": rng.uniform(0, 0.15)},
        # A limit binds the catch that is reported, and is overshot or not reached.
        realised_catch={"multiplier": rng.lognormal(0, 0.12) / reported, "log_sd": 0.1},
        data_lag=int(rng.choice(3, p=[0.5, 0.35, 0.15])),
    )
    f_msy = float(_unmanaged(model, seed)["truth"].sel(parameter="f_msy").item())
    relative, is_cut = _history(rng, histories)
    years = range(FIRST_YEAR - PAST, FIRST_YEAR)
    model = replace(model, f=pd.Series((f_msy * relative).clip(max=2.0), years))
    data = _unmanaged(model, seed)
    at_msy = data["truth"].sel(parameter="depletion_at_msy").item()
    facts = {
        "M": m,
        "shark": is_shark,
        "start": data["depletion"].sel(year=FIRST_YEAR).item() / at_msy,
        "last_f": float(relative[-3:].mean()),
        "cut": is_cut,
        "curve": recruitment["curve"],
        "regimes": "regimes" in recruitment,
        "immature": caught_at < 0.75,
        "domed": is_domed,
        "hyperstable": model.indices["fishery"].hyperstability < 1,
        "misreported": reported < 1,
        "late": model.data_lag > 0,
    }
    believed_m = m * rng.lognormal(0, 0.3)
    believed = (100 * rng.lognormal(0, 0.05), k * rng.lognormal(0, 0.15))
    group = "rockfish" if m < 0.12 else rng.choice(["roundfish", "roundfish", "flatfish"])
    return Stock(
        seed=seed,
        model=model,
        facts=facts,
        M=LogNormal(median=believed_m, log_sd=0.31),
        life_history=_life(*believed, age * rng.lognormal(0, 0.15), believed_m),
        group="elasmobranch" if is_shark else str(group) if m < 0.5 else None,
        knows_growth=rng.random() < 0.5,
        first_record=FIRST_YEAR - (int(rng.integers(25, 36)) if rng.random() < 0.3 else PAST),
    )


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _length(life: dict[str, Any], age: float) -> float:
    return life["linf"] * -math.expm1(-life["k"] * (age - life["t0"]))


def _life(linf: float, k: float, age_at_maturity: float, m: float) -> dict[str, Any]:
    life = {"linf": linf, "k": k, "t0": -0.1 / k, "weight_a": 1e-5, "weight_b": 3.0}
    l50 = _length(life, age_at_maturity)
    oldest = math.ceil(max(min(5.4 / m, 60), 2 * age_at_maturity))
    return life | {"max_age": oldest, "maturity": {"l50": l50, "l95": 1.2 * l50}}


def _recruitment(rng: np.random.Generator, is_shark: bool) -> tuple[dict[str, Any], float]:
    """The process, and its steepness."""
    recruitment: dict[str, Any] = {
        "log_sd": rng.uniform(0.15, 0.35) if is_shark else rng.uniform(0.35, 0.8),
        "autocorrelation": rng.uniform(0.2, 0.7),
        "curve": str(rng.choice(["beverton-holt", "ricker", "shepherd"], p=[0.6, 0.2, 0.2])),
    }
    if recruitment["curve"] == "shepherd":
        recruitment["compensation"] = rng.uniform(1.1, 1.8)
    if not is_shark and rng.random() < 0.25:
        recruitment["regimes"] = {"ratio": rng.uniform(1.5, 2.5), "years50": 15, "years95": 25}
    return recruitment, rng.uniform(0.3, 0.55) if is_shark else 0.35 + 0.6 * rng.beta(3.5, 2)


def _history(rng: np.random.Generator, histories: list[np.ndarray]) -> tuple[np.ndarray, bool]:
    """F / FMSY after a ramp from zero, and whether a regulation cut its last years."""
    real = histories[rng.integers(len(histories))][SHORTEST_RAMP - PAST :]
    ramp = np.linspace(0, real[:3].mean(), PAST - len(real) + 1)[1:]
    relative = np.append(ramp * rng.lognormal(0, 0.2, len(ramp)), real)
    if is_cut := rng.random() < 0.2:
        relative[-rng.integers(3, 16) :] *= rng.uniform(0.2, 0.6)
    return relative, is_cut


def _indices(rng: np.random.Generator, surveyed_from: float) -> dict[str, dict[str, Any]]:
    """Both state an error of 0.2, and have more."""

    def usual() -> dict[str, Any]:
        added, first = rng.uniform(0, 0.3) ** 2, FIRST_YEAR - int(rng.integers(8, 26))
        return {"log_se": 0.2, "added_variance": added, "first_year": first}

    survey = usual() | {
        "selectivity": {"l50": surveyed_from, "l95": 1.3 * surveyed_from},
        "every": int(rng.choice([1, 2], p=[0.75, 0.25])),
        "q_drift": rng.uniform(0, 0.15),
    }
    fishery = usual() | {
        "selectivity": "catch",
        "q_drift": rng.uniform(0.1, 0.3),
        "q_trend": rng.uniform(0, 0.025),
        "hyperstability": rng.uniform(0.5, 1) if rng.random() < 0.5 else 1.0,
    }
    return {"survey": survey, "fishery": fishery}


def _lengths(rng: np.random.Generator) -> dict[str, Any]:
    return {
        "lengths": round(_log_uniform(rng, 100, 1000)),
        "effective_share": 0.25,
        "first_year": FIRST_YEAR - int(rng.integers(5, 16)),
    }


def _unmanaged(model: OperatingModel, seed: int) -> Any:
    """The record of the stock's history."""
    bare = replace(model, indices={}, compositions={})
    experiment = Experiment(bare, {"any": Procedure(lambda _: 0)}, years=1, replicates=1, seed=seed)
    return experiment.run(workers=1, progress=False).data
