import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import stocks
from support.stocks import CATCH, YEARS

import dlm
from dlm.common.errors import quietly
from dlm.stock.screening import parts_of


def with_factor(factor, first, last):
    return pd.Series(CATCH * np.where((first <= YEARS) & (last >= YEARS), factor, 1), YEARS)


@pytest.mark.parametrize(
    ("factor", "first", "last", "words"),
    [
        (1000, 1999, 1999, "in 1999 differs"),
        (0.001, 1999, 1999, "in 1999 differs"),
        (1000, 1999, 2000, "in 1999-2000 differs"),
        (1000, 1981, 1981, "in 1981 differs"),
        (0.001, 2020, 2020, "in 2020 differs"),
        (1000, 2005, 2020, "rises .* in 2005"),
        (2204.6, 1981, 1994, "falls .* in 1995"),
        (2.2046, 1997, 2020, "rises .* in 1997"),
    ],
)
def test_a_slip_of_units_is_named_by_year(factor, first, last, words):
    with pytest.warns(dlm.DlmWarning, match=words):
        stocks.dbsra(stock=(stock := dlm.Stock(with_factor(factor, first, last))))
    assert len(stock.warnings) == 1


def test_a_slip_in_an_index_is_named():
    index = with_factor(1000, 2010, 2020).rename("cpue")
    assert "'cpue' rises" in dlm.Stock(pd.Series(CATCH, YEARS), index).warnings[0]


def test_a_closure_or_a_tiny_fleet_is_no_slip():
    tiny = np.where(YEARS % 2, 1e-4, 0.5)
    catch = pd.DataFrame({"trawl": with_factor(0.03, 2001, 2020), "pot": tiny})
    assert dlm.Stock(catch).warnings == ()


def test_a_fleet_that_sums_others_is_named_in_a_fit_and_its_saved_file(tmp_path):
    catch = pd.DataFrame({"a": CATCH, "b": CATCH[::-1], "c": CATCH + CATCH[::-1], "d": 7}, YEARS)
    with quietly():
        model = stocks.dcac(stock=dlm.Stock(catch, cautions=["Doubtful."]))
        stocks.quick_fit(model).save(tmp_path / "fit.nc")
    loaded = dlm.load(tmp_path / "fit.nc")
    assert loaded.warnings == loaded.model.stock.warnings
    assert loaded.warnings[0] == "Doubtful."
    assert "'c' equals the sum of 'a', 'b'" in loaded.warnings[1]


@given(st.integers(0, 10**6), st.sets(st.integers(0, 7)))
def test_the_search_finds_what_trying_every_subset_does(seed, chosen):
    rng = np.random.default_rng(seed)
    columns = rng.lognormal(3, 1, (8, 25))
    total = columns[list(chosen)].sum(axis=0) if len(chosen) > 1 else rng.lognormal(4, 1, 25)
    subsets = (s for size in range(2, 9) for s in itertools.combinations(range(8), size))
    exact = [list(s) for s in subsets if np.allclose(columns[list(s)].sum(axis=0), total)]
    assert parts_of(total.round(1), columns) == (exact[0] if exact else [])


@pytest.mark.slow
def test_real_catches_are_doubted_only_where_the_last_year_looks_incomplete(reference):
    """Three fell by more than half in 2020, which no file could tell from a part of a year."""
    catch, index = (reference / "assessed_stocks" / f"{name}.csv" for name in ("catch", "index"))
    names = pd.read_csv(catch).iloc[:, 0].unique()
    assert len(names) >= 48
    with quietly():
        found = [(n, w) for n in names for w in dlm.read_stock(catch, index, stock=n).warnings]
    assert [name for name, _ in found] == ["squarespot", "copper_sca", "goa_cod"]
    assert all("If the year is not complete" in text for _, text in found)


def test_an_index_that_repeats_the_catch_is_doubted():
    catch = pd.DataFrame({"trawl": CATCH, "line": CATCH[::-1] / 3}, YEARS)

    def cautions(values):
        with quietly():
            stock = dlm.Stock(catch, dlm.Index("cpue", YEARS[5:], values[5:]))
        return [text for text in stock.warnings if "same numbers as the catch" in text]

    assert cautions(CATCH)
    assert cautions(catch.sum(axis=1).to_numpy())
    assert not cautions(np.sqrt(CATCH))
