import dataclasses

import numpy as np
import pandas as pd
import pytest

from dlm import Index, InputError, Stock

CATCH = {2000: 1.0, 2001: 2.0, 2002: 3.0}


@pytest.mark.parametrize(
    "catch",
    [
        CATCH,
        pd.Series(CATCH).iloc[::-1],
        pd.DataFrame({"year": [2002, 2000, 2001], "catch": [3, 1, 2]}),
        pd.DataFrame({"a": [1, 1, 1], "b": [0, 1, 2]}, index=list(CATCH)),
        pd.DataFrame({"year": [*CATCH] * 2, "fleet": [*"aaabbb"], "catch": [1, 1, 1, 0, 1, 2]}),
    ],
)
def test_every_form_gives_the_same_total(catch):
    stock = Stock(catch)
    assert dict(zip(stock.years, stock.total_catch, strict=True)) == CATCH


def test_a_stock_cannot_be_changed():
    source = pd.Series(CATCH)
    stock = Stock(source)
    source[2000] = 99
    copy = stock.catch
    copy.iloc[0, 0] = 99
    assert stock.total_catch[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        stock.catch_by_fleet[0] = 5
    with pytest.raises(dataclasses.FrozenInstanceError):
        stock.name = "other"


@pytest.mark.parametrize(
    ("catch", "message"),
    [
        ({1980: None, 1981: None, 1982: 10, 1983: 0, 1984: 12}, "1980-1981. A blank is not"),
        ({2000: 1, 2003: 1}, "no row for 2001-2002"),
        ({2000: 1, 2001: -999}, "negative or infinite value in 2001"),
        ({2000: 0, 2001: 0}, "every value is zero"),
        ({2000.5: 1}, "whole numbers"),
        ({2000: "lots"}, "must be numbers; found 'lots'"),
        ({1: 1, 9000: 1}, "limit of 2000 years"),
        (pd.Series([1, 2], [2000, 2000]), "more than one row for 2000"),
        (pd.Series([1.0, 2.0]), "there are no years"),
        ("catch.csv", "use dlm.read_stock"),
    ],
)
def test_bad_catch_is_named(catch, message):
    with pytest.raises(InputError, match=message):
        Stock(catch)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2000, 2001], [1, 0]), "zero, negative or infinite value in 2001"),
        (([2000, 2000], [1, 2]), "more than one value in 2000"),
        (([2000, 2001], [1, 2], [0.2, np.nan]), "no log_se in 2001"),
        (([2000, 2001], [1, 2], 25), "log_se outside"),
        (([2000, 2001], [1, 2], 0.2, 7), "timing outside"),
        (([1999, 2001], [1, 2]), "1999 lie outside the catch history"),
        (([2002, 2003], [1, 2], 0.2, 0.5), "2003 lie outside the catch history"),
        (([2000, 2001], [1]), "1 entries for 2 years"),
    ],
)
def test_bad_index_is_named(arguments, message):
    with pytest.raises(InputError, match=f"index 'survey'.*{message}"):
        Stock(CATCH, Index("survey", *arguments))


def test_observations_keep_their_year_and_error_whatever_the_order():
    table = pd.DataFrame(
        {
            "year": [2002, 2001, 2000, 2001],
            "index": ["b", "b", "b", "a"],
            "value": [3, np.nan, 1, 7],
            "log_se": [0.3, np.nan, 0.1, np.nan],
        }
    )
    a, b = Stock(CATCH, table).indices
    assert (a.name, a.log_se.tolist()) == ("a", [0])
    assert [b.years.tolist(), b.values.tolist(), b.log_se.tolist()] == [
        [2000, 2002],
        [1, 3],
        [0.1, 0.3],
    ]
