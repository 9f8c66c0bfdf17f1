"""The assessment that we recommend for the data at hand, and the reason for each choice in it.

It is XSSS with process error or, given lengths, the catch-and-length model with the same priors.
The settings that no source supplies were chosen by cross-validation in the case study
real_stock_skill.
"""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any

from dlm.advice.policy import Policy
from dlm.common.errors import InputError, list_names, located, unknown_name
from dlm.common.from_r import accepts_r
from dlm.common.records import to_plain
from dlm.inference.options import FitOptions
from dlm.models.ages.settings import GROWTH_PRIORS
from dlm.models.base import Model
from dlm.models.catch_length import CatchLength
from dlm.models.errors import AUTOCORRELATION
from dlm.models.parameters import prior_fields, resolve_field
from dlm.models.xsss import XSSS
from dlm.priors.base import Prior
from dlm.priors.distributions import Beta, Fixed
from dlm.priors.life_history import M_TIMES_MAX_AGE
from dlm.results.fit import Fit
from dlm.stock.stock import Stock

AUTO = "auto"
#: Of biomass relative to the same year with no catch.
DEPLETION = Beta(mean=0.4, sd=0.24)
DRIFT, DRIFT_CORRELATION = 0.45, 0.97
#: A series whose first three catches average more than this share of all has a fished start.
_FISHED_BEFORE = 0.2
_STARTING_DEPLETION = Beta(mean=0.5, sd=0.25)
#: By group: the library's priors on steepness and on the sd of recruitment.
_PRODUCTIVITY = {
    "rockfish": ("rockfish", "scorpaeniformes"),
    "flatfish": ("flatfish", "pleuronectiformes"),
    "roundfish": ("demersal", "other"),
    "elasmobranch": ("other", "other"),
    None: ("demersal", "other"),
}
_M_OVER_K, _K_TIMES_MATURITY = 1.5, -math.log(1 - 0.66)
#: The arguments that can refer to lengths or weights.
_OF_SIZES = ("fleets", "surveys", *GROWTH_PRIORS)
#: For any other argument of `assess`, None switches our choice off.
NONE_IS_DEFAULT = ("group", "life_history", "age_at_maturity", "depletion", "starting_depletion")
#: The arguments of a fit that differ from the usual. They leave Monte Carlo error near 3%.
FIT_OPTIONS: dict[str, Any] = {"draws": 3000}


@accepts_r
def assess(
    stock: Stock,
    *,
    M: Any,
    group: str | None = None,
    life_history: Any = None,
    age_at_maturity: float | None = None,
    depletion: Any = None,
    starting_depletion: Any = None,
    seed: int | None = None,
    engine: str | None = None,
    regime: Any = None,
    **settings: Any,
) -> Fit:
    """Fit the recommended assessment, from catch and any indices and lengths that the stock has.

    `Fit.choices` states each choice that was made for you, and why. `Fit.write_assessment` writes
    them as an ordinary assessment file.

    Parameters
    ----------
    M
        A prior on natural mortality, per year.
    group
        rockfish, roundfish, elasmobranch or flatfish. It sets the priors on productivity, the
        fishing rate of the OFL, and the control rule of the advice.
    life_history, age_at_maturity
        Growth and maturity as for `XSSS` or, if growth is unknown, the age in years at which half
        of the fish are mature.
    depletion, starting_depletion
        Priors on spawning output / unfished, in the year after the last catch and in the first
        year, if you have evidence for them. A `starting_depletion` of 1 is an unfished start.
    seed, engine
        As for `Model.fit`, whose other arguments may be given too.
    regime
        As for `Policy`: "ices", "tier3" or your own, in place of the Pacific council's rules.
    settings
        Any other argument of `XSSS`, such as `steepness` or `depletion_year`, replaces our choice.
        With lengths and a `life_history`, the arguments are those of `CatchLength`.
    """
    policy = Policy(group=group, regime=regime)
    given = {
        "M": M, "life_history": life_history, "age_at_maturity": age_at_maturity,
        "depletion": depletion, "starting_depletion": starting_depletion,
    }  # fmt: skip
    given = {name: value for name, value in given.items() if value is not None}
    settings = FitOptions._without_na(CatchLength._without_na(settings))
    of_fit = {"progress", *(field.name for field in dataclasses.fields(FitOptions))}
    options = FIT_OPTIONS | {name: settings.pop(name) for name in of_fit & settings.keys()}
    model, choices = recommend(stock, policy, given | settings)
    fit = model.fit(engine or fit_options(model).get("engine"), seed=seed, **options)
    return dataclasses.replace(fit, policy=policy, choices=choices + fit.choices)


def fit_options(model: Model) -> dict[str, Any]:
    """The arguments of a recommended model's fit that differ from the usual."""
    return FIT_OPTIONS | ({"engine": "mcmc"} if isinstance(model, CatchLength) else {})


def kind_for(stock: Stock, given: Mapping[str, Any]) -> type[XSSS] | type[CatchLength]:
    """Lengths can be fitted only with real growth."""
    return CatchLength if _has_lengths(stock) and "life_history" in given else XSSS


def arguments_for(kind: type[XSSS] | type[CatchLength]) -> list[str]:
    """The names of those that a user may give."""
    return [*(f.name for f in dataclasses.fields(kind) if f.name != "stock"), "age_at_maturity"]


def _has_lengths(stock: Stock) -> bool:
    return any(data.kind == "length" for data in stock.compositions)


def recommend(
    stock: Stock, policy: Policy, given: Mapping[str, Any], use_lengths: bool = True
) -> tuple[XSSS | CatchLength, tuple[str, ...]]:
    """The model, and a sentence for each choice. `given` has the user's own arguments."""
    if not isinstance(stock, Stock):
        raise InputError("stock: expected a dlm.Stock. Make one with dlm.read_stock(...).")
    kind = kind_for(stock, given) if use_lengths else XSSS
    known = arguments_for(kind)
    for name in given.keys() - set(known):
        raise unknown_name("argument", name, known)
    if given.get("M") is None:
        raise InputError("missing M. Give a prior on natural mortality, such as { max_age = 54 }.")
    plan = _Plan(stock, policy, dict(given), kind is CatchLength)
    plan.choose_biology()
    plan.choose_status()
    if stock.indices:
        plan.choose_index_errors()
    if kind is CatchLength:
        plan.choose_for_lengths()
    elif _has_lengths(stock):
        plan.choices.append(
            "The lengths are not used, because they need growth. Give it as a life_history."
        )
    elif stock.compositions:
        plan.choices.append('The ages are not used. To fit them, use the method "catch_at_age".')
    return kind(stock, **plan.arguments), tuple(plan.choices)


class _Plan:
    """The user's arguments, with ours added where they gave none."""

    def __init__(
        self, stock: Stock, policy: Policy, arguments: dict[str, Any], fits_lengths: bool
    ) -> None:
        self.stock, self.policy, self.arguments = stock, policy, arguments
        self.group = policy.group and policy.group.lower()
        self.fits_lengths = fits_lengths
        data = "catch and its indices" if stock.indices else "catch alone"
        self.choices = [
            f"The method is XSSS with process error, fitted to {data}. It is an age-structured "
            "stock with good and bad years for recruitment, and came nearest to the full "
            "assessments of real stocks."
        ]
        if arguments.get("recruitment_sd", True) is None:
            self.choices = [f"The method is XSSS, fitted to {data}, without process error."]

    def choose(self, why: str, **arguments: Any) -> None:
        """Unless the user has given the first of these."""
        if next(iter(arguments)) not in self.arguments:
            self.arguments = arguments | self.arguments
            self.choices.append(why)

    def choose_biology(self) -> None:
        age = self.arguments.pop("age_at_maturity", None)
        if (age is None) == ("life_history" not in self.arguments):
            raise InputError(
                "give a life_history or, if growth is unknown, an age_at_maturity, but not both."
            )
        if age is not None:
            if _uses_sizes({name: self.arguments.get(name) for name in _OF_SIZES}):
                raise InputError(
                    "lengths, growth priors and catch in numbers need real growth. Give a "
                    "life_history in place of age_at_maturity, or state selectivity by age."
                )
            life = _typical_life(age, float(self._prior("M").quantile(0.5)))
            self.choose(
                f"Growth is unknown, so it is that of a typical fish with this M and age at "
                f"maturity: k is {life['k']:g} a year, and weight is the cube of length.",
                life_history=life,
            )
        steepness, order = _PRODUCTIVITY[self.group]
        self.choose(
            f"Steepness has the library's prior steepness/{steepness}, the nearest to this group.",
            steepness=f"steepness/{steepness}",
        )
        self.choose(
            f"The sd of log recruitment has the library's prior recruitment_sd/{order}, from a "
            "meta-analysis.",
            recruitment_sd=f"recruitment_sd/{order}",
        )
        spr, regime = self.policy._spr_target or XSSS.spr_target, self.policy._regime
        why = (
            f"the proxy for {self.group}"
            if self.group
            else "a cautious value, as no group is given"
        )
        why = f"as in the {regime.name}" if regime and regime._spr_target else why
        rate = "FMSY" if spr == "msy" else f"an SPR of {spr:g}"
        self.choose(f"The OFL is the catch at {rate}, {why}.", spr_target=spr)
        if not ({"fleets", "surveys"} & self.arguments.keys() or self.fits_lengths):
            self.choices.append("Fish are selected as they mature, since no selectivity is given.")

    def choose_for_lengths(self) -> None:
        data = "catch, lengths and indices" if self.stock.indices else "catch and lengths"
        self.choices[0] = (
            f"The method is the catch-and-length model, fitted to {data}. It is an age-structured "
            "stock, in which fishing thins out the large fish."
        )
        given = self.arguments["recruitment_sd"]
        if given is None or given == 0:
            self.arguments["recruitment_sd"] = 0.0
        else:
            prior = self._prior("recruitment_sd")
            self.arguments["recruitment_sd"] = sd = float(f"{prior.quantile(0.5):.3g}")
            if not isinstance(prior, Fixed):
                self.choices.append(f"The sd of log recruitment is held at its median, {sd:g}.")
            self.arguments.setdefault("recruitment_autocorrelation", AUTOCORRELATION)
        self.choices.append(
            "A gear with lengths and no curve of yours has a logistic selectivity, which is "
            'estimated. If large fish avoid it, give it the selectivity "dome": otherwise their '
            "absence is read as heavy fishing."
        )
        self.choose(
            "Fish that are caught together are alike, so sample sizes are scaled down until mean "
            "lengths scatter as they should (Francis 2011).",
            weighting="francis",
        )

    def choose_status(self) -> None:
        if "depletion" in self.arguments:
            source = self._prior("depletion").source
            if source and source.year:
                why = f"Your depletion prior applies in {source.year}, the year that it describes."
                self.choose(why, depletion_year=source.year)
        elif "r0" not in self.arguments:
            if named := {"depletion_year", "depletion_relative_to"} & self.arguments.keys():
                raise InputError(f"{min(named)} needs a prior on depletion. Add one, or remove it.")
            low, high = DEPLETION.quantile([0.05, 0.95])
            self.choose(
                f"You gave no depletion prior. Ours is that fishing has left {DEPLETION.mean:.0%} "
                f"of what there would otherwise be (90% between {low:.0%} and {high:.0%}), which "
                "suited real stocks best. The OFL depends on it most, so give your own if you "
                "have evidence.",
                depletion=DEPLETION,
                depletion_relative_to="no_catch",
            )
        if not self._has_initial_f:
            self._choose_start()

    def _choose_start(self) -> None:
        catch = self.stock.total_catch
        share = catch[:3].mean() / catch.mean()
        seen = f"The first three catches average {share:.0%} of the mean catch, so the stock"
        if share > _FISHED_BEFORE:
            low, high = _STARTING_DEPLETION.quantile([0.05, 0.95])
            self.choose(
                f"{seen} was probably fished before {self.stock.first_year}. Its depletion then "
                f"has a wide prior (90% between {low:.2f} and {high:.2f}). If it was unfished, "
                "set starting_depletion = 1.",
                starting_depletion=_STARTING_DEPLETION,
            )
        else:
            self.choose(f"{seen} starts unfished.", starting_depletion=None)

    def choose_index_errors(self) -> None:
        if names := self._without("added_variance", "added_sd"):
            self._add(names, "added_variance", "added_variance/typical")
            self.choices.append(
                f"The stated errors of {list_names(names)} may be too small, by the library's "
                "prior added_variance/typical."
            )
        # A prior on q says that an index measures the size of the stock, which drift would undo.
        if names := self._without("q_drift", "q"):
            self._add(names, "q_drift", DRIFT)
            self.choices.append(
                f"The catchability of {list_names(names)} may drift, with an sd of {DRIFT:g} in "
                "its log. That keeps a slow change in gear or behaviour from being read as a "
                "change in the stock."
            )
        if self.arguments.get("q_drift") is not None:
            self.choose(
                f"Drift is slow: its correlation from year to year is {DRIFT_CORRELATION:g}.",
                q_drift_correlation=DRIFT_CORRELATION,
            )

    def _without(self, *keys: str) -> list[str]:
        """The indices for which the user has given none of these."""
        names = [index.name for index in self.stock.indices]
        for given in (self.arguments[key] for key in keys if key in self.arguments):
            is_by_index = isinstance(given, Mapping) and "dist" not in given
            names = [name for name in names if is_by_index and name not in given]
        return names

    def _add(self, names: list[str], key: str, prior: object) -> None:
        self.arguments[key] = dict.fromkeys(names, prior) | dict(self.arguments.get(key, {}))

    @property
    def _has_initial_f(self) -> bool:
        fleets = to_plain(self.arguments.get("fleets"))
        tables = fleets.values() if isinstance(fleets, dict) else ()
        return any(isinstance(table, dict) and table.get("initial_f") for table in tables)

    def _prior(self, name: str) -> Prior:
        (field,) = (field for field in prior_fields(XSSS) if field.name == name)
        prior = resolve_field(field, self.arguments[name], [])
        assert isinstance(prior, Prior)
        return prior


def _uses_sizes(given: object) -> bool:
    """Whether any table in it has a key or a unit that only real growth gives a meaning to."""
    if isinstance(plain := to_plain(given), list):
        return any(map(_uses_sizes, plain))
    if not isinstance(plain, dict):
        return isinstance(plain, str) and plain == "numbers"
    keys = {key for key, value in plain.items() if value is not None}
    by_length = {"l50", "double_normal", "by_length", *GROWTH_PRIORS}
    return bool(keys & by_length) or _uses_sizes(list(plain.values()))


def age_at_maturity_for(m: float) -> float:
    """In years, at which both of the invariants of `_typical_life` hold."""
    return float(f"{min(max(_K_TIMES_MATURITY * _M_OVER_K / m, 0.25), 100):.2g}")


def _typical_life(given: Any, m: float) -> dict[str, Any]:
    """The growth rate is midway, in logs, between those of Beverton and Holt's two invariants.

    They are M / k = 1.5, and maturity at 66% of the greatest length. The oldest age is that which
    M implies (Hamel & Cope 2022). The scales of length and weight have no effect on any result.
    """
    with located("age_at_maturity"):
        age = float(given) if isinstance(given, numbers.Real) and given is not True else math.nan
        if not 0.25 <= age <= 100:
            raise InputError(f"should be a number of years from 0.25 to 100, not {given!r}.")
    k = math.sqrt(m / _M_OVER_K * _K_TIMES_MATURITY / age)
    return {
        "max_age": math.ceil(max(min(M_TIMES_MAX_AGE / m, 100), 2 * age, 3)),
        "linf": 50.0,
        "k": float(f"{k:.3g}"),
        "t0": 0.0,
        "weight_a": 1e-5,
        "weight_b": 3.0,
        "maturity": {"a50": age, "a95": 1.5 * age},
    }
