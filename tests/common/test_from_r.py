"""R's values: as reticulate hands them over, and then from R itself."""

import json

import numpy as np
import pandas as pd
import pytest
from support.r import run_r

import dlm
from dlm.cli.starter import EXAMPLES
from dlm.common.errors import quietly
from dlm.common.from_r import NA_INTEGER

CATCH, INDEX = (pd.read_csv(EXAMPLES / f"{name}.csv") for name in ("catch", "index"))
PRIORS = {"M": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": "90% between 0.2 and 0.6"}


def same(stock, other):
    pd.testing.assert_frame_equal(stock.catch, other.catch, check_like=True)
    pd.testing.assert_frame_equal(stock.index, other.index)


@pytest.mark.parametrize("make_fn", [dlm.Stock, dlm.read_stock])
def test_factors_and_doubles_do_in_a_data_frame(make_fn):
    catch = CATCH.melt("year", var_name="fleet", value_name="catch")
    catch["fleet"] = pd.Categorical(catch["fleet"], [*catch["fleet"].unique(), "unused"])
    catch["year"] = catch["year"].astype(str).astype("category")
    index = INDEX.astype({"year": float, "index": "category"})
    same(make_fn(catch, index), dlm.read_stock(EXAMPLES / "catch.csv", EXAMPLES / "index.csv"))


@pytest.mark.parametrize("make_fn", [dlm.Stock, dlm.read_stock])
def test_an_integer_na_is_a_blank(make_fn):
    catch = pd.DataFrame({"year": [2001, 2002, 2003], "catch": [5, 7, 6]})
    index = pd.DataFrame({"year": [2001, 2002, 2003], "value": [9, NA_INTEGER, 8]})
    assert make_fn(catch, index).indices[0].years.tolist() == [2001, 2003]
    with pytest.raises(dlm.InputError, match="no value in 2002"):
        make_fn(catch.assign(catch=[5, NA_INTEGER, 6]))


def test_a_frame_is_read_like_a_file():
    both = pd.DataFrame(
        {"Landings (t)": [1.234, 2.5, 1e-7], "CPUE": [3, None, 2]}, [2001, 2002, 2003]
    )
    stock = dlm.read_stock(both, both.copy())
    assert (stock.total_catch.tolist(), stock.units) == ([1.234, 2.5, 1e-7], "t")
    assert stock.indices[0].values.tolist() == [3, 2]
    with pytest.raises(dlm.InputError, match="catch: row 2: '2 t' under 'catch'"):
        dlm.read_stock(pd.DataFrame({"year": [2001, 2002], "catch": ["1", "2 t"]}))


def test_outside_r_nan_is_no_way_to_leave_a_prior_out():
    with pytest.raises(dlm.InputError, match="starting_depletion"):
        dlm.DCAC(dlm.Stock(CATCH), **PRIORS, starting_depletion=np.nan)


def test_draws_are_those_of_idata_also_after_saving(tmp_path):
    with quietly():
        fit = dlm.DCAC(dlm.Stock(CATCH), **PRIORS).fit(seed=1.0, draws=500.0)
    fit.save(tmp_path / "fit.nc")
    assert list(fit.draws()) == list(fit.summary().index)
    assert fit.draws()["ofl"].tolist() == fit._groups["posterior"]["ofl"].values.ravel().tolist()
    pd.testing.assert_frame_equal(dlm.load(tmp_path / "fit.nc").draws(), fit.draws())


SCRIPT = r"""
dlm <- reticulate::import("dlm")
refusal <- function(call) tryCatch({ call; "none" }, error = conditionMessage)
catch <- read.csv(file.path(examples, "catch.csv"))
index <- read.csv(file.path(examples, "index.csv"), stringsAsFactors = TRUE)
index$timing <- NA
index$value[3] <- NA
catch$year <- factor(catch$year)
stock <- dlm$Stock(catch, index, name = NA)
model <- dlm$XDBSRA(
  stock, age_at_maturity = 6, depletion_year = 2000, dynamics = factor("original"),
  M = list(max_age = 54), fmsy_m = "fmsy_m/teleost", depletion = "90% between 0.15 and 0.5",
  bmsy_b0 = list(dist = "beta", mean = 0.4, sd = 0.1, bounds = c(0.05, 0.95)),
  added_variance = list(trawl_survey = 0.1), q_change_year = list(),
  starting_depletion = NA, catch_log_sd = NA_real_, index_df = NA_integer_, q = NA_character_
)
fit <- model$fit(seed = 1, draws = 1000, engine = NA, threads = 2)
advice <- fit$advice(group = "rockfish", years = 3, fixed_catch = list("2025" = 100), category = NA)
recommended <- dlm$assess(
  dlm$Stock(catch), M = 0.1, age_at_maturity = 6, group = "rockfish", recruitment_sd = NA,
  depletion = "90% between 0.1 and 0.3", draws = 400, precision = 0.1, seed = 1
)
frames <- list(
  fit$summary(), fit$draws(), advice, fit$timeseries(), fit$decision_table(years = 1),
  dlm$diagnostics$retrospective(fit, peels = 2)$table, stock$index, stock$catch
)
stopifnot(
  sapply(frames, is.data.frame), unlist(lapply(frames, sapply, is.atomic)),
  is.character(fit$timeseries()$quantity), is.logical(advice$fixed), is.na(advice$abc[1]),
  identical(rownames(advice), c("2025", "2026", "2027")), nrow(fit$draws()) == 1000,
  stock$name == "",
  dlm$advice$Regime(
    name = "A", ofl_follows_rule = TRUE, control_rule = "40-10", rule_scales = "f"
  )$ofl_follows_rule,
  "recruitment_sd" %in% rownames(recommended$summary()),
  identical(recommended$advice(group = NA, years = 1)$acl, recommended$advice(years = 1)$acl),
  identical(unlist(dlm$read_stock(catch, index, fleets = "commercial")$fleets), "commercial"),
  grepl("M is NA", refusal(dlm$DCAC(stock, M = NA, fmsy_m = 1, bmsy_b0 = 0.4, depletion = 0.4))),
  grepl("missing M", refusal(dlm$assess(stock, M = NULL, age_at_maturity = 6, depletion = NA))),
  grepl("write list", refusal(fit$advice(fixed_catch = c("2025" = 1, "2026" = 2)))),
  grepl("NA arrives", refusal(fit$advice(fixed_catch = list("2025" = NA)))),
  grepl("no fleet", refusal(dlm$Stock(data.frame(year = 1:2, fleet = c("a", NA), catch = 1)))),
  grepl("no value", refusal(dlm$Stock(data.frame(year = 1:2, a = 1, b = NA))))
)
cat(sprintf("[%.17g, %.17g]", fit$summary()["ofl", "median"], advice["2026", "acl"]))
"""


@pytest.mark.slow
def test_r_gets_the_numbers_that_python_gets(tmp_path):
    printed = run_r(f"examples <- {json.dumps(str(EXAMPLES))}\n{SCRIPT}", tmp_path)
    with quietly():
        fit = dlm.XDBSRA(
            dlm.Stock(CATCH, INDEX.drop(index=2)), age_at_maturity=6, depletion_year=2000,
            dynamics="original", M={"max_age": 54}, fmsy_m="fmsy_m/teleost",
            depletion="90% between 0.15 and 0.5", added_variance={"trawl_survey": 0.1},
            bmsy_b0={"dist": "beta", "mean": 0.4, "sd": 0.1, "bounds": (0.05, 0.95)},
        ).fit(seed=1, draws=1000)  # fmt: skip
        advice = fit.advice(group="rockfish", years=3, fixed_catch={2025: 100})
    expected = [fit.summary().loc["ofl", "median"], advice.loc[2026, "acl"]]
    assert json.loads(printed) == pytest.approx(expected, rel=1e-9)
