"""Input files of other programs, exactly as their authors saved them."""

import math

import pytest
from support.commands import run_python

import dlm


def described(stock):
    return stock.first_year, stock.last_year, {index.name: len(index) for index in stock.indices}


@pytest.mark.parametrize(
    ("file", "years", "total", "values", "cv", "units"),
    [
        ("dlmtool_China_rockfish.csv", (1916, 2012), 1989.8, 18, 0.404235796, "metric tonnes"),
        ("dlmtool_Aurora_rockfish.csv", (1916, 2012), 2224.405, 10, 0.2, "tonnes"),
        ("msetool_Cobia.csv", (1950, 2011), 28652.459, 31, 0.21, "1000 lbs"),
        ("msetool_Red_snapper.csv", (1872, 2011), 221.6153, 140, 0, "thousand tonnes"),
    ],
)
def test_dlmtool_and_msetool(reference, file, years, total, values, cv, units):
    path = reference / "user_files" / file
    stock = dlm.read_stock(path, path)
    assert described(stock) == (*years, {"index": values})
    assert stock.total_catch.sum() == pytest.approx(total, abs=5e-4)
    assert stock.units == units
    assert math.expm1(stock.indices[0].log_se[0] ** 2) ** 0.5 == pytest.approx(cv)


def test_jabba(reference):
    catch, index, errors = (
        reference / "user_files" / f"jabba_{kind}SWO_SA.csv" for kind in ("Catch", "cpue", "se")
    )
    stock = dlm.read_stock(catch, index, index_errors=errors)
    counts = {
        "BRA_LL1": 27,
        "BRA_LL2": 8,
        "SPA_LL1": 11,
        "SPA_LL2": 16,
        "JPN_LL1": 16,
        "JPN_LL2": 10,
        "URU_LL": 12,
        "SA_LL": 12,
    }
    assert described(stock) == (1950, 2015, counts)
    assert stock.total_catch.sum() == pytest.approx(503_490.245, abs=5e-4)
    last = stock.index.set_index(["index", "year"]).loc[("SPA_LL2", 2015)]
    assert (last["value"], last["log_se"]) == (447.395, 0.00552068)


def test_ss_dl(reference):
    stock = dlm.read_stock(
        *(reference / "user_files" / f"ssdl_{kind}.csv" for kind in ("Catches", "Index"))
    )
    assert described(stock) == (1892, 2020, {"Recreational": 20})
    assert stock.catch.sum().to_dict() == pytest.approx(
        {"Commercial": 320.592, "Recreational": 184.002}, abs=5e-4
    )
    assert (stock.indices[0].values[0], stock.indices[0].timing[0]) == (0.830508269, 0.5)
    assert "'CV' read as a CV" in stock.notes[1]


def test_one_stock_of_a_cmsy_file(reference):
    path = reference / "user_files" / "cmsy_O_Stocks_Catch_15_Med.csv"
    with pytest.raises(dlm.InputError, match="holds 179 stocks"):
        dlm.read_stock(path)
    with pytest.raises(dlm.InputError, match="no value in 2015.*set years"):
        dlm.read_stock(path, stock="ENGRENC_AL")
    cut = dlm.read_stock(path, path, stock="ENGRENC_AL", years=(1970, 2014))
    with pytest.warns(dlm.DlmWarning, match="catch of 2015 is only 0%"):
        filled = dlm.read_stock(path, path, stock="ENGRENC_AL", fill_gaps="zero")
    for stock, last in ((cut, 2014), (filled, 2015)):
        assert described(stock) == (1970, last, {"index": 14})
        assert stock.total_catch.sum() == 714_563
        assert "ignored cells with no heading" in stock.notes[0]


def test_the_layouts_of_real_exports(reference):
    result = run_python(reference / "exports" / "check.py")
    assert result.returncode == 0, result.stdout + result.stderr
