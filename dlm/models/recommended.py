"""The assessment that we recommend for the data at hand, and the reason for each choice in it.

The settings that no source supplies were chosen in the case study safe_advice.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dlm.advice.policy import Policy, group_proxies
from dlm.common.errors import InputError, list_names, located, unknown_name
from dlm.common.from_r import accepts_r
from dlm.common.records import to_plain
from dlm.inference.options import FitOptions
from dlm.models.ages.settings import GROWTH_PRIORS
from dlm.models.catch_length import CatchLength
from dlm.models.fishing_process.model import FishingProcess
from dlm.models.fishing_process.sizes import gears_from_lengths, usable_lengths
from dlm.models.parameters import prior_fields, resolve_field
from dlm.priors.base import Prior
from dlm.priors.catalogue import library
from dlm.priors.distributions import Beta
from dlm.priors.typical_life import typical_life
from dlm.results.fit import Fit
from dlm.stock.index import Index
from dlm.stock.stock import Stock

AUTO = "auto"
INDEX_KINDS = ("survey", "fishery")
#: The arguments that are not the model's, and then all that a user may give.
OWN_ARGUMENTS = ("age_at_maturity", "previous")
ARGUMENTS = (*(f.name for f in dataclasses.fields(FishingProcess)[1:]), *OWN_ARGUMENTS)
#: These tune a fit to every length bin, which the recommended assessment does not make.
OF_LENGTH_BINS = {f.name for f in dataclasses.fields(CatchLength)[1:]} - set(ARGUMENTS)
#: A series whose first three catches average more than this share of all has a fished start.
_FISHED_BEFORE = 0.2
_STARTING_DEPLETION = Beta(mean=0.5, sd=0.25)
#: Recent catches below this share of the highest may have been cut by a limit.
_MAY_BE_CUT = 0.4
#: By group: the library's priors on steepness and on the sd of recruitment.
_PRODUCTIVITY = {
    "rockfish": ("rockfish", "scorpaeniformes"),
    "flatfish": ("flatfish", "pleuronectiformes"),
    "roundfish": ("demersal", "other"),
    "elasmobranch": ("other", "other"),
    None: ("demersal", "other"),
}
#: The arguments that can refer to lengths or weights.
_OF_SIZES = ("fleets", "surveys", *GROWTH_PRIORS)
#: For any other argument of `assess`, None switches our choice off.
NONE_IS_DEFAULT = (
    "group", "life_history", "depletion", "starting_depletion", "index_kinds", *OWN_ARGUMENTS,
)  # fmt: skip
#: The arguments of a fit that differ from the usual.
FIT_OPTIONS: dict[str, Any] = {"draws": 4000, "precision": 0.025, "max_evaluations": 300_000}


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
    index_kinds: Mapping[str, str] | None = None,
    previous: Any = None,
    seed: int | None = None,
    engine: str | None = None,
    regime: Any = None,
    **settings: Any,
) -> Fit:
    """Fit the recommended assessment, from catch and any indices and lengths that the stock has.

    `Fit.advice` then gives the safe limit. `Fit.choices` states each choice that was made for you,
    and why. `Fit.write_assessment` writes them as an ordinary assessment file.

    Parameters
    ----------
    M
        A prior on natural mortality, per year.
    group
        rockfish, roundfish, elasmobranch or flatfish. It sets the priors on productivity, and the
        fishing rate of the OFL.
    life_history, age_at_maturity
        Growth and maturity as for `XSSS` or, if growth is unknown, the age in years at which half
        of the fish are mature.
    depletion, starting_depletion
        Priors on spawning output / unfished, in the year after the last catch and in the first
        year, if you have evidence for them. A `starting_depletion` of 1 is an unfished start.
    index_kinds
        "survey" or "fishery", by the name of the index. A survey is trusted more.
    previous
        The last assessment, as a fit or the path of a saved one, if its limits have been in force.
        Catches that followed limits are then not read as a sign of the stock's size.
    seed, engine
        As for `Model.fit`, whose other arguments may be given too.
    regime
        As for `Policy`: "pacific", "ices", "tier3" or your own, in place of the safe limit.
    settings
        Any other argument of `FishingProcess`, such as `steepness` or `limits_since`, replaces
        our choice.
    """
    policy = Policy(group=group, regime=regime)
    given = {
        "M": M, "life_history": life_history, "age_at_maturity": age_at_maturity,
        "depletion": depletion, "starting_depletion": starting_depletion,
        "index_kinds": index_kinds, "previous": previous,
    }  # fmt: skip
    given = {name: value for name, value in given.items() if value is not None}
    settings = FitOptions._without_na(FishingProcess._without_na(settings))
    of_fit = {"progress", *(field.name for field in dataclasses.fields(FitOptions))}
    options = FIT_OPTIONS | {name: settings.pop(name) for name in of_fit & settings.keys()}
    model, choices = recommend(stock, policy, given | settings)
    fit = model.fit(engine, seed=seed, **options)
    return dataclasses.replace(fit, policy=policy, choices=choices + fit.choices)


def recommend(
    stock: Stock, policy: Policy, given: Mapping[str, Any]
) -> tuple[FishingProcess, tuple[str, ...]]:
    """The model, and a sentence for each choice. `given` has the user's own arguments."""
    if not isinstance(stock, Stock):
        raise InputError("stock: expected a dlm.Stock. Make one with dlm.read_stock(...).")
    for name in given.keys() - {*ARGUMENTS, *(OF_LENGTH_BINS if usable_lengths(stock) else ())}:
        raise unknown_name("argument", name, ARGUMENTS)
    if given.get("M") is None:
        raise InputError("missing M. Give a prior on natural mortality, such as { max_age = 54 }.")
    plan = _Plan(stock, policy, dict(given))
    plan.choose_past_limits()
    plan.choose_biology()
    plan.choose_status()
    plan.choose_index_errors()
    plan.choose_for_samples()
    model = FishingProcess(stock, **plan.arguments)
    return model, (_the_model(model), *plan.choices, *_of_recent_catch(model))


def _the_model(model: FishingProcess) -> str:
    data = ["indices"] * bool(model.stock.indices) + ["lengths"] * bool(model._mean_weights)
    return (
        f"The model is an age-structured stock, fitted to {' and '.join(['catch', *data])}. It "
        "takes fishing effort to change slowly, so a catch that falls is some evidence of a stock "
        "that has fallen."
    )


def _of_recent_catch(model: FishingProcess) -> list[str]:
    """What a closure or a deep cut has been taken to mean."""
    stock, catch = model.stock, model.stock.total_catch
    if (row := model._fishing.closed_from) is not None:
        return [
            f"There was next to no catch from {stock.first_year + row}. That closure is taken as "
            "evidence that the stock was low then. If it had another cause, give that year as "
            "limits_since."
        ]
    if model.limits_since is None and (share := catch[-3:].mean() / catch.max()) < _MAY_BE_CUT:
        return [
            f"Recent catches are {share:.0%} of the highest, which may mean a low stock. If limits "
            "cut them, give the assessment behind those as previous, or their first year as "
            "limits_since. Otherwise a cut is read as a decline, and can lead to a further cut."
        ]
    return []


def _remembered(previous: Any) -> tuple[int, Mapping[str, str]]:
    """Of an earlier assessment: the first year of its limits or any before, and its index_kinds."""
    if isinstance(previous, str | os.PathLike):
        from dlm.results import saved

        with located(previous):
            contents = saved.read(Path(previous))
        settings, stock = contents.specification["model"], contents.stock
    elif isinstance(previous, Fit):
        settings, stock = previous.model._posterior.tables["model"], previous.model.stock
    else:
        raise InputError(f"give a fit, or the path of a saved one, not {type(previous).__name__}.")
    return settings.get("limits_since", stock.last_year + 1), settings.get("index_kinds", {})


class _Plan:
    """The user's arguments, with ours added where they gave none."""

    def __init__(self, stock: Stock, policy: Policy, arguments: dict[str, Any]) -> None:
        self.stock, self.policy, self.arguments = stock, policy, arguments
        self.group = policy.group and policy.group.lower()
        self.knows_growth, self.choices = "life_history" in arguments, list[str]()

    def choose(self, why: str, **arguments: Any) -> None:
        """Unless the user has given the first of these."""
        if next(iter(arguments)) not in self.arguments:
            self.arguments = arguments | self.arguments
            self.choices.append(why)

    def choose_past_limits(self) -> None:
        if (previous := self.arguments.pop("previous", None)) is None:
            return
        with located("previous"):
            year, kinds = _remembered(previous)
            if not self.stock.first_year < year <= self.stock.last_year + 1:
                raise InputError(
                    f"its limits start in {year}, but the catches run from {self.stock.first_year} "
                    f"to {self.stock.last_year}. Give an earlier assessment of this stock."
                )
        self.choose(
            f"This updates an assessment whose limits began in {year}. Catches since then followed "
            "those limits, so they are not read as a sign of the size of the stock.",
            limits_since=year,
        )
        if isinstance(given := self.arguments.get("index_kinds", {}), Mapping):
            names = [index.name for index in self.stock.indices if index.name in kinds]
            self.arguments["index_kinds"] = {name: kinds[name] for name in names} | dict(given)

    def choose_biology(self) -> None:
        age = self.arguments.pop("age_at_maturity", None)
        if (age is None) != self.knows_growth:
            raise InputError(
                "give a life_history or, if growth is unknown, an age_at_maturity, but not both."
            )
        if age is not None:
            if _uses_sizes({name: self.arguments.get(name) for name in _OF_SIZES}):
                raise InputError(
                    "lengths, growth priors and catch in numbers need real growth. Give a "
                    "life_history in place of age_at_maturity, or state selectivity by age."
                )
            life = typical_life(age, float(self._prior("M").quantile(0.5)))
            self.choose(
                f"Growth is unknown, so it is that of a typical fish with this M and age at "
                f"maturity: k is {life['k']:g} a year, and weight is the cube of length.",
                life_history=life,
            )
        self._choose_productivity()
        self._choose_rates()

    def _choose_productivity(self) -> None:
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
        if self.arguments["recruitment_sd"] in (None, 0):
            self.arguments["recruitment_sd"] = None
            return
        correlation = library.entry("fishing/recruitment").values["autocorrelation"]
        self.choose(
            f"Good and bad years come in long runs, with a yearly correlation of {correlation:g}.",
            recruitment_autocorrelation=correlation,
        )

    def _choose_rates(self) -> None:
        usual, why = FishingProcess.reference_spr, "a usual proxy for FMSY, as no group is given"
        if self.group:
            usual, why = group_proxies(self.group)["spr_target"], f"the proxy for {self.group}"
        self.arguments.setdefault("reference_spr", usual)
        spr, regime = self.policy._spr_target or usual, self.policy._regime
        why = f"as in the {regime.name}" if regime and regime._spr_target else why
        rate = "FMSY" if spr == "msy" else f"an SPR of {spr:g}"
        self.choose(f"The OFL is the catch at {rate}, {why}.", spr_target=spr)

    def choose_status(self) -> None:
        if "depletion" in self.arguments:
            self.choices.append("Your depletion prior is combined with what the catches say.")
            source = self._prior("depletion").source
            if source and source.year:
                why = f"Your depletion prior applies in {source.year}, the year that it describes."
                self.choose(why, depletion_year=source.year)
        elif named := {"depletion_year", "depletion_relative_to"} & self.arguments.keys():
            raise InputError(f"{min(named)} needs a prior on depletion. Add one, or remove it.")
        if not self._has_initial_f:
            self._choose_start()

    def _choose_start(self) -> None:
        """From the years before any limits, so that an update makes the same choice."""
        catch, since = self.stock.total_catch, self.arguments.get("limits_since")
        before = catch[self.stock.years < since] if isinstance(since, int) else catch
        share = catch[:3].mean() / (before if before.any() else catch).mean()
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
        kinds = self._index_kinds()
        if names := self._without("added_variance", "added_sd"):
            indices = [index for index in self.stock.indices if index.name in names]
            for index in indices:
                self._add([index.name], "added_variance", _added_variance(index))
            self.choices.append(
                f"The stated errors of {list_names(names)} are raised to match the scatter from "
                "year to year, and by no less than the library's added_variance/typical."
            )
        # A prior on q says that an index measures the size of the stock, which drift would undo.
        drifting, creeping = self._without("q_drift", "q"), self._without("q_trend", "q_drift", "q")
        for kind in (*INDEX_KINDS, "unknown"):
            if names := [name for name in drifting if kinds.get(name, "unknown") == kind]:
                self._choose_catchability(kind, names, [n for n in names if n in creeping])
        if self.arguments.get("q_drift") is not None:
            correlation = library.entry("fishing/unknown").values["q_drift_correlation"]
            self.choose(
                f"Drift is slow: its correlation from year to year is {correlation:g}.",
                q_drift_correlation=correlation,
            )

    def _choose_catchability(self, kind: str, names: list[str], creeping: list[str]) -> None:
        sizes = library.entry(f"fishing/{kind}").values
        self._add(names, "q_drift", sizes["q_drift"])
        text = (
            f"The catchability of {list_names(names)} may drift, with an sd of "
            f"{sizes['q_drift']:g} in its log"
        )
        if creeping and sizes["q_trend"]:
            self._add(creeping, "q_trend", sizes["q_trend"])
            text += f", and is taken to creep up by {sizes['q_trend']:.1%} a year"
        known = f", as for a {kind}."
        unknown = '. Say in index_kinds whether it comes from a "survey" or a "fishery".'
        self.choices.append(text + (known if kind in INDEX_KINDS else unknown))

    def _index_kinds(self) -> Mapping[str, str]:
        kinds = self.arguments.get("index_kinds", {})
        with located("index_kinds"):
            if not isinstance(kinds, Mapping):
                raise InputError('give a kind for each index by name, as in { trawl = "survey" }.')
            names = [index.name for index in self.stock.indices]
            for name, kind in kinds.items():
                if name not in names:
                    raise unknown_name("index", name, names)
                if kind not in INDEX_KINDS:
                    raise unknown_name("kind of index", kind, INDEX_KINDS)
        return kinds

    def choose_for_samples(self) -> None:
        lengths = usable_lengths(self.stock)
        if idle := sorted(OF_LENGTH_BINS & self.arguments.keys()):
            self.arguments = {k: v for k, v in self.arguments.items() if k not in idle}
            self.choices.append(
                f'{list_names(idle)}: not used. To fit every length bin, use "catch_length".'
            )
        if lengths and not self.knows_growth:
            self.arguments["use_lengths"] = False
            self.choices.append(
                "The lengths are not used, because they need growth. Give it as a life_history."
            )
        elif lengths and self.arguments.get("use_lengths", True):
            self.choices.append(
                "Lengths are used through the mean weight of the fish above the commonest length, "
                'which fishing lowers. If large fish avoid a gear, give it the selectivity "dome".'
            )
            gears, early = gears_from_lengths(self.stock, self.arguments)
            self.arguments |= gears
            if early:
                self.choices.append(
                    f"The lengths of {list_names(early)} show immature fish, so they set its "
                    "selectivity."
                )
        if len(lengths) < len(self.stock.compositions):
            self.choices.append(
                'Ages, and lengths of one sex alone, are not used. The method "catch_at_age" '
                "fits them."
            )
        if not any(self.arguments.get(name) for name in ("fleets", "surveys")):
            self.choices.append("Fish are selected as they mature, since no selectivity is given.")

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
        (field,) = (field for field in prior_fields(FishingProcess) if field.name == name)
        prior = resolve_field(field, self.arguments[name], [])
        assert isinstance(prior, Prior)
        return prior


def _added_variance(index: Index) -> float:
    """From each log value's distance to the line between its neighbours (Gasser et al. 1986)."""
    least = float(library["added_variance/typical"].quantile(0.5))
    logs, times = np.log(index._floored), index.years + np.nan_to_num(index.timing)
    if len(index) < 3:
        return least
    later = np.diff(times)[:-1] / (times[2:] - times[:-2])
    misses = logs[1:-1] - (1 - later) * logs[:-2] - later * logs[2:]
    scatter = np.mean(misses**2 / (1 + later**2 + (1 - later) ** 2))
    return float(f"{max(scatter - np.mean(index.log_se**2), least):.2g}")


def _uses_sizes(given: object) -> bool:
    """Whether any table in it has a key or a unit that only real growth gives a meaning to."""
    if isinstance(plain := to_plain(given), list):
        return any(map(_uses_sizes, plain))
    if not isinstance(plain, dict):
        return isinstance(plain, str) and plain == "numbers"
    keys = {key for key, value in plain.items() if value is not None}
    by_length = {"l50", "double_normal", "by_length", *GROWTH_PRIORS}
    return bool(keys & by_length) or _uses_sizes(list(plain.values()))
