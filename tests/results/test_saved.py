import dataclasses
import json
import math
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import stocks
from support.stocks import CATCH, YEARS, quick_fit

import dlm
from dlm.advice import Policy
from dlm.common.arviz_compat import import_arviz
from dlm.models.derived.variants import lasting_arguments
from dlm.priors import LogNormal
from dlm.results import saved
from dlm.simulation import Simulation

FIXTURES = Path(__file__).parents[1] / "fixtures"


def elaborate_model():
    index = stocks.index_table().replace({"index": {"cpue": "Nord/Süd [a]"}}).assign(timing=0.5)
    catch = pd.DataFrame({"trawl": 0.7 * CATCH, "line": 0.3 * CATCH}, index=YEARS)
    return stocks.xdbsra(
        stock=dlm.Stock(catch, index, name="Åland <b>", units="t", notes=["a note"]),
        M={"max_age": 54},
        fmsy_m=LogNormal(median=0.8, log_sd=0.3, truncate=(0.2, math.inf)),
        q={"survey": LogNormal(median=0.3, log_sd=0.5)},
        added_variance={"survey": 0.01},
        catch_log_sd={1990: 0.3},
        starting_depletion=0.9,
    )


def age_structured_model():
    return stocks.xsss(
        life_history=stocks.LIFE | {"male": {"linf": 45}, "plus_group_decay": "3.24"},
        fleets={"catch": {"blocks": [{"years": (2000, 2020), "selectivity": {}}]}},
        surveys={"cpue": {"selectivity": "catch", "averaged": True}},
        added_sd={"cpue": 0.1},
        k=LogNormal(median=0.15, log_sd=0.05),
        recruitment_deviations={1990: 0.3},
    )


@pytest.mark.parametrize(
    "build", [stocks.dcac, stocks.dbsra, elaborate_model, age_structured_model]
)
def test_a_loaded_fit_is_the_one_that_was_saved(build, tmp_path):
    fit = quick_fit(build())
    fit = dataclasses.replace(fit, policy=Policy(p_star=0.3, fixed_catch={2021: 5}))
    fit.save(tmp_path / "fit.nc")
    dlm.load(tmp_path / "fit.nc").save(tmp_path / "fit.nc")
    loaded = dlm.load(tmp_path / "fit.nc")
    assert loaded.to_dict() == fit.to_dict()
    assert loaded.model._posterior.tables == fit.model._posterior.tables
    assert repr(loaded.model) == repr(fit.model)
    assert loaded.model.stock.notes == fit.model.stock.notes
    assert loaded.provenance == fit.provenance
    pd.testing.assert_frame_equal(loaded.advice(), fit.advice(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.timeseries(), fit.timeseries(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.summary("post_model"), fit.summary("post_model"))
    assert loaded._groups.keys() == fit._groups.keys()
    for name, group in fit._groups.items():
        xr.testing.assert_equal(loaded._groups[name], group)
    assert loaded.model.fit(**loaded.settings).to_dict() == fit.to_dict()


def test_xarray_and_arviz_open_the_file_without_dlm(tmp_path):
    quick_fit(stocks.xdbsra()).save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert tree.attrs["dlm_format_version"] == saved.FORMAT_VERSION
        assert json.loads(tree.attrs["settings"])["seed"] == 1
        assert tree["trajectories"]["biomass"].shape == (1, 500, 41)
    assert import_arviz().from_netcdf(tmp_path / "fit.nc")["posterior"]["ofl"].shape == (1, 500)


@pytest.mark.parametrize(
    "name",
    [
        "fit_format_1",
        "fit_format_1_xsss",
        pytest.param("fit_format_1_catch_at_age", marks=pytest.mark.slow),
        "fit_format_2",
    ],
)
def test_every_format_still_opens(name):
    fit = dlm.load(FIXTURES / f"{name}.nc")
    expected = json.loads((FIXTURES / f"{name}.json").read_text())
    assert fit.summary()["median"].to_dict() == pytest.approx(expected["medians"])
    assert fit.advice()["acl"].tolist() == pytest.approx(expected["acl"])
    assert fit.model.priors["M"].source.citation
    assert fit.idata["posterior"]["ofl"].size == fit.settings["draws"]


def test_an_earlier_format_opens_and_is_still_checked_for_damage(tmp_path, monkeypatch):
    Simulation.load(FIXTURES / "simulation_format_1.nc").save(path := tmp_path / "old.nc")
    before = Simulation.load(path).summary()
    monkeypatch.setattr("dlm.simulation.measures.result.FORMAT_VERSION", 7)
    pd.testing.assert_frame_equal(Simulation.load(path).summary(), before)
    with h5py.File(path, "r+") as file:
        file.attrs["warnings"] = '["edited"]'
    with pytest.raises(dlm.InputError, match="has changed"):
        Simulation.load(path)


def test_a_dcac_of_format_1_keeps_the_years_that_it_counted():
    fit = dlm.load(FIXTURES / "fit_format_1_leading_zeros.nc")
    assert fit.model.years == (1931, 2020)
    assert fit.summary().loc["ofl", "median"] == pytest.approx(4000 / (90 + 0.6 / 0.032))
    assert "lowers the OFL" in fit.warnings[-1]


class Underreported(dlm.XDBSRA):
    def population(self, draws, catch):
        return super().population(draws, 2 * catch)


@pytest.fixture
def own(tmp_path):
    parent = stocks.xdbsra()
    fit = quick_fit(Underreported(parent.stock, **lasting_arguments(parent)))
    fit.save(tmp_path / "fit.nc")
    return fit, tmp_path / "fit.nc"


def test_a_subclass_loads_as_itself_when_it_is_supplied(own):
    fit, path = own
    loaded = dlm.load(path, model=Underreported)
    assert type(loaded.model) is Underreported
    pd.testing.assert_frame_equal(loaded.advice(years=2), fit.advice(years=2))


def test_without_its_class_a_fit_shows_its_results_and_computes_nothing(own):
    fit, path = own
    dlm.load(path).save(path)
    loaded = dlm.load(path)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.timeseries(), fit.timeseries())
    assert repr(loaded) == repr(fit)
    for ask_fn in (
        loaded.advice,
        loaded.decision_table,
        lambda: loaded.report(path.with_suffix(".html")),
        lambda: dlm.diagnostics.retrospective(loaded),
        lambda: dlm.diagnostics.runs_test(loaded),
    ):
        with pytest.raises(dlm.InputError, match=r"dlm.load\(path, model=Underreported\)"):
            ask_fn()


def test_a_fit_never_loads_as_another_model(own):
    with pytest.raises(dlm.InputError, match="made by .*Underreported, not by xdbsra"):
        dlm.load(own[1], model=dlm.XDBSRA)
    with pytest.raises(dlm.InputError, match="made by xdbsra, not by .*Underreported"):
        dlm.load(FIXTURES / "fit_format_2.nc", model=Underreported)
    namesake = type("Underreported", (dlm.XDBSRA,), {})
    with pytest.raises(dlm.InputError, match="another class or other code"):
        dlm.load(own[1], model=namesake).advice()


def test_a_subclass_that_format_1_saved_as_its_parent_is_noticed(own):
    fit, path = own
    with h5py.File(path, "r+") as file:
        tables = json.loads(file.attrs["specification"])
        tables["model"]["method"] = "xdbsra"
        file.attrs.update(dlm_format_version=1, specification=json.dumps(tables))
        del file.attrs["outline"], file.attrs["dlm_checksum"]
    with pytest.raises(dlm.InputError, match="another class or other code"):
        dlm.load(path).advice()
    loaded = dlm.load(path, model=Underreported)
    pd.testing.assert_frame_equal(loaded.advice(years=2), fit.advice(years=2))


@pytest.mark.parametrize("place", ["method", "prior", "function", "policy", "array"])
def test_loading_executes_nothing_that_a_file_holds(place, tmp_path):
    marker, script = tmp_path / "ran", tmp_path / "script.py"
    script.write_text(code := f"open({str(marker)!r}, 'w').close()")
    pickled = f"cbuiltins\nexec\n(V{code}\ntR.".encode()
    with h5py.File(shutil.copy(FIXTURES / "fit_format_1.nc", tmp_path / "fit.nc"), "r+") as file:
        tables = json.loads(file.attrs["specification"])
        tables["model"] |= {
            "method": {"method": code},
            "function": {"function": f"{script}:f"},
        }.get(place, {})
        tables["priors"] |= {"M": code} if place == "prior" else {}
        file.attrs["specification"] = json.dumps(tables)
        if place == "policy":
            file.attrs["policy"] = np.void(pickled)
        if place == "array":
            del file["weighted_sample/weight"]
            file["weighted_sample/weight"] = np.void(pickled)
    with pytest.raises(dlm.InputError):
        dlm.load(tmp_path / "fit.nc")
    assert not marker.exists()


def test_a_changed_number_in_the_file_is_noticed(tmp_path):
    (fit := quick_fit(stocks.dcac())).save(path := tmp_path / "fit.nc")
    number = fit._sample.values["ofl"][0]
    path.write_bytes(path.read_bytes().replace(number.tobytes(), (2 * number).tobytes()))
    with pytest.raises(dlm.InputError, match="damaged"):
        dlm.load(path)


def test_other_files_are_refused_plainly(tmp_path):
    valid = FIXTURES / "fit_format_1.nc"
    (tmp_path / "cut.nc").write_bytes(valid.read_bytes()[:5000])
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with h5py.File(shutil.copy(valid, tmp_path / "newer.nc"), "r+") as file:
        file.attrs["dlm_format_version"] = 99
    cases = {
        "cut": "damaged",
        "other": "not a fit",
        "newer": "Upgrade dlm",
        "absent": "no such file",
    }
    for name, message in cases.items():
        with pytest.raises(dlm.InputError, match=f"{name}.nc: .*{message}"):
            dlm.load(tmp_path / f"{name}.nc")
