"""In doubt the reader asks, and each line that it offers works when it is pasted."""

import ast

import numpy as np
import pandas as pd
import pytest
from support.commands import run
from support.exports import CV, INDEX, LOG_SE, OTHER, YEARS, A, B, C, read, table, wide, written

import dlm
from dlm import InputError
from dlm.common.errors import quietly

Y = YEARS
FLEETS = wide("year,trawl,line", A, B)
MODEL = '[model]\nmethod = "dcac"\n[priors]\nM = 0.1\nfmsy_m = 1\nbmsy_b0 = 0.4\ndepletion = 0.4\n'

#: The files; what the question must name; and the total catch after each answer that it offers.
OF_CATCH = {
    "a hidden total": (
        wide("year,commercial,trawl,hook,recreational", A + B, A, B, C),
        "'commercial' equals the sum of 'trawl', 'hook'",
        [A + B + C, 2 * (A + B) + C],
    ),
    "a rounded total": (
        table("year,x1,x2,x3", [Y, A + 0.4, B + 0.3, A + B + 1]),
        "'x3' equals the sum",
        [A + B + 0.7, 2 * (A + B) + 1.7],
    ),
    "a hidden total in rows": (
        table("year,area,catch", [Y, "N", A], [Y, "S", B], [Y, "Coast", A + B]),
        "'Coast' equals the sum",
        [A + B, 2 * (A + B)],
    ),
    "nested areas": (
        table("year,area,catch", [Y, "27", A], [Y, "27.4", B]),
        "'27.4' under 'area' lies within",
        [A, B],
    ),
    "a total of something else": (
        wide("year,trawl,line,total", A, B, OTHER),
        "'total' is not the sum",
        [OTHER, A + B],
    ),
    "catch that may lack discards": (
        wide("year,catch,discards", A, B),
        "'catch', 'discards'",
        [A, A + B, B],
    ),
    "an unknown column": (wide("year,landings,Umsatz", A, OTHER), "'Umsatz'", [A, A + OTHER]),
    "an unknown column by fleet": (
        wide("year,gear,catch,zeta", "pot", A, B),
        "'zeta'",
        [A, A + B, B],
    ),
    "a mixed table": (wide("year,trawl,effort,kappa", A, OTHER, B), "'kappa'", [A, A + B]),
    "species": (wide("year,Hake,Sardine", A, B), "species", [A, B, A + B]),
    "a code": (wide("year,alpha,beta", A, 1729), "'beta' never changes", [A, A + 1729]),
    "other units": (wide("year,alpha,beta", A, A * 1000), "in other units", [A, A * 1001]),
    "a revision": (wide("year,alpha,beta", A, A + C // 9), "nearly", [A, 2 * A + C // 9]),
    "a product": (wide("year,pa,pb,pc", A, C, A * C), "product", [A + C, A + C + A * C]),
    "versions": (
        wide("year,Official landings,ICES landings", A, A + B),
        "another version",
        [A, A + B, 2 * A + B],
    ),
    "versions with discards": (
        wide("year,Official landings,ICES landings,ICES discards", OTHER, A, B),
        "another version",
        [OTHER, A + B, OTHER + A + B],
    ),
    "species by fleet": (
        wide("year,Cod trawl,Cod line,Hake trawl", A, B, OTHER),
        "2 species",
        [A + B, OTHER, A + B + OTHER],
    ),
    "species' codes": (wide("year,YFT,SKJ", A, B), "species", [A, B, A + B]),
    "of which": (wide("year,trawl,of which inshore", A, C), "part of another", [A, A + C]),
    "dead discards": (
        wide("year,landings,discards,dead discards", A, B, C),
        "'discards' may include fish that survived",
        [A + C, A + B + C],
    ),
    "released fish": (wide("year,kept,released", A, B), "survived", [A, A + B]),
    "a narrower heading": (wide("year,landings,landings ice", A, B), "part of", [A, A + B]),
    "trade": (wide("year,industrial,exports", A, B), "'exports'", [A, A + B]),
    "limits or places": (wide("year,Upper,Middle,Lower", A, B, C), "or limits", [B, A + B + C]),
    "live weight": (
        wide("year,Landed weight,Live weight", A, A + B),
        "the whole catch",
        [A + B, A, 2 * A + B],
    ),
    "numbers and weight": (
        wide("year,Harvest,Harvest weight (lb)", OTHER, A),
        "in other units",
        [OTHER, A, OTHER + A],
    ),
    "counts": (wide("year,trawl,vessels", A, C), "'vessels' may be a count", [A, A + C]),
    "a survey": (wide("year,trawl,survey", A, C), "'survey' may be an index", [A, A + C]),
    "scenarios": (
        table("year,source,catch", [Y, "FAO", A], [Y, "logbooks", B]),
        "differ under 'source'",
        [A, A + B],
    ),
    "rows in two units": (
        table("year,area,catch,unit", [Y, "N", A, "t"], [Y, "S", B, "numbers"]),
        "different units under 'unit'",
        [A, B],
    ),
    "stocks": (table("stock,year,catch", ["x", Y, A], ["y", Y, B]), "2 stocks", [A, B]),
    "two years": (
        wide("year,fishing year,catch", np.add(Y, 1), A),
        "both hold years",
        [A, A],
    ),
    "a decimal mark": (wide("year,catch", '"1,250"'), "decimal mark", [[1250] * 8, [1.25] * 8]),
    "a blank part": (
        table("year,state,catch", [Y, "OR", A], [Y, "WA", [*B[:7], ""]]),
        "no value in 2018",
        [(A + B)[:7], np.r_[(A + B)[:7], A[7]]],
    ),
}
#: The file; what the question must name; and the first index after the first answer.
OF_INDEX = {
    "natural errors": (wide("year,biomass,se", INDEX, CV * INDEX), "'se' reaches", INDEX, LOG_SE),
    "small natural errors": (
        wide("year,cpue,se", OTHER / 2000, OTHER / 10_000),
        "plausible in the index's own units",
        OTHER / 2000,
        np.sqrt(np.log(1.04)),
    ),
    "percent": (wide("year,cpue,cv", INDEX, CV * 100), "'cv' reaches", INDEX, LOG_SE),
    "errors that disagree": (
        wide("year,cpue,log_se,cv", INDEX, LOG_SE, 0.9),
        "'cv'",
        INDEX,
        LOG_SE,
    ),
    "unnamed limits": (
        wide("year,survey,aa,bb", INDEX, INDEX * (1 - CV), INDEX * (1 + CV)),
        "limit of 'survey'",
        INDEX,
        0,
    ),
    "a rescaled copy": (wide("year,NWFSC,REL", INDEX, INDEX / 700), "multiple", INDEX, 0),
    "an unknown column": (wide("year,cpue,tiefe", INDEX, B), "'tiefe'", INDEX, 0),
    "nominal and standardised": (
        wide("year,Nominal CPUE,Standardised CPUE", B, INDEX),
        "another version",
        INDEX,
        0,
    ),
    "logs": (wide("year,log_cpue,n", np.log(INDEX), B), "holds the index", INDEX, 0),
    "strata": (
        table("area,year,est,se", ["WA", Y, A, 0.3], ["Coastwide", Y, INDEX, LOG_SE]),
        "differ under 'area'",
        INDEX,
        LOG_SE,
    ),
    "a sum of strata": (
        table("year,fleet,value", [Y, "WA", A], [Y, "OR", B], [Y, "Both", A + B]),
        "'Both' seems to sum up",
        A + B,
        0,
    ),
    "two surveys a year": (
        table("year,quarter,cpue", [Y, 1, INDEX], [Y, 3, B]),
        "differ under 'quarter'",
        INDEX,
        0,
    ),
    "an assessment's results": (wide("Year,SSB,F,Landings", INDEX, 0.2, A), "'SSB'", INDEX, 0),
}
OF_LENGTHS = {
    "no source": ("year,length\n2011,20\n2011,25\n", "no column 'source'"),
    "a number": ("year,fleet,20,25\n2011,9,1,1\n", "'9'"),
    "raised numbers": ("year,fleet,20,25\n2011,trawl,1.5,1.5\n", "raised numbers"),
    "an unknown column": ("year,fleet,length,zz\n2011,trawl,20,1\n2011,trawl,25,1\n", "'zz'"),
    "discards": (
        "year,fleet,fate,length\n2011,trawl,kept,20\n2011,trawl,kept,25\n2011,trawl,lost,9\n",
        "'fate'",
    ),
}


def from_python(files, line):
    key, _, value = line.partition(" = ")
    return dlm.read_stock(**files, **({key: ast.literal_eval(value)} if line else {}))


def assessment(files, line):
    named = "".join(f'{key} = "{path.name}"\n' for key, path in files.items())
    path = files["catch"].with_name("assessment.toml")
    path.write_text(f"[data]\n{named}{line}\n{MODEL}", encoding="utf-8")
    return path


def from_file(files, line):
    return dlm.read_assessment(assessment(files, line)).model.stock


@pytest.fixture(params=[from_python, from_file])
def answers(request, tmp_path):
    def stocks_after_each_line(named, **texts):
        files = written(tmp_path, **texts)
        with pytest.raises(InputError) as refusal:
            request.param(files, "")
        question, *lines = str(refusal.value).split("\n")
        assert named in question
        with quietly():
            return [request.param(files, line.strip()) for line in lines]

    return stocks_after_each_line


@pytest.mark.parametrize("case", OF_CATCH)
def test_a_question_on_catch(answers, case):
    text, named, expected = OF_CATCH[case]
    for stock, catch in zip(answers(named, catch=text), expected, strict=True):
        np.testing.assert_allclose(stock.total_catch, catch)


@pytest.mark.parametrize("case", OF_INDEX)
def test_a_question_on_an_index(answers, case):
    text, named, values, log_se = OF_INDEX[case]
    (index,) = answers(named, index=text)[0].indices
    np.testing.assert_allclose(index.values, values)
    np.testing.assert_allclose(index.log_se, log_se)


@pytest.mark.parametrize("case", OF_LENGTHS)
def test_a_question_on_lengths(answers, case):
    text, named = OF_LENGTHS[case]
    (found,) = answers(named, catch=FLEETS, lengths=text)[0].compositions
    assert (found.source, found.bins[0], found.proportions[0, 0, 0]) == ("trawl", 20, 0.5)


@pytest.mark.parametrize("options", [{}, {"index_columns": {"log10 CPUE": "log_index"}}])
def test_logarithms_to_base_ten_are_not_taken_for_natural_ones(tmp_path, options):
    with pytest.raises(InputError, match="base 10"):
        read(tmp_path, options, index=wide("year,log10 CPUE", np.log10(INDEX)))


def test_an_unknown_column_of_samples_may_be_the_lengths(tmp_path):
    with pytest.raises(InputError, match='"Laenge": "bin"'):
        read(tmp_path, lengths="year,Laenge\n2011,20\n2011,25\n")


def test_columns_are_mapped_by_hand(tmp_path):
    options = {
        "catch_columns": {"jj": "year", "effort": "catch", "wo": "part"},
        "catch_rows": {"wer": ["a", "b"]},
        "index_columns": {"jj": "year", "catch": "index", "zz": "se"},
    }
    catch = table(
        "jj,wo,wer,catch,effort", [Y, 1, "a", 7, A], [Y, 2, "b", 7, B], [Y, 1, "c", 7, OTHER]
    )
    stock = read(tmp_path, options, catch=catch, index=wide("jj,catch,zz", INDEX, CV * INDEX))
    np.testing.assert_allclose(stock.total_catch, A + B)
    np.testing.assert_allclose(stock.indices[0].log_se, LOG_SE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock": "Hake"}, "stock = 'Hake' has no effect"),
        ({"error_type": "cv"}, "error_type = 'cv' has no effect"),
        ({"confidence": 0.9}, "confidence = 0.9 has no effect"),
        ({"length_bin_width": 2}, "length_bin_width = 2.0 has no effect"),
        ({"ages_sheet": "x"}, "no ages file is named"),
        ({"catch_columns": {"trwal": "ignore"}}, "Did you mean 'trawl'"),
        ({"catch_columns": {"trawl": "cacth"}}, "Did you mean 'catch'"),
        ({"index_rows": {"area": "WA"}}, "unknown column 'area'"),
        ({"index_rows": {"year": 1066}}, "unknown 'year' '1066'"),
        ({"units": "kg"}, "would not convert it"),
    ],
)
def test_an_option_with_nothing_to_act_on_is_an_error(tmp_path, options, message):
    files = {"index": wide("year,cpue", INDEX), "lengths": "year,fleet,20,25\n2011,1,1,1\n"}
    with pytest.raises(InputError, match=message):
        read(tmp_path, options, catch=wide("year,trawl,line (t)", A, B), **files)


def test_check_shows_what_was_read_and_what_was_left_out(tmp_path):
    catch = wide("Year,Pounds,Metric Tons,Dollars", A * 2204.62, A, OTHER)
    result = run("check", assessment(written(tmp_path, catch=catch), ""))
    rows = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {"Year year", "Metric Tons catch", "Dollars left out: money"} <= set(rows)
    assert "Pounds left out: 'Metric Tons' in other units" in rows


def cautions_of(tmp_path, text):
    (path := tmp_path / "catch.csv").write_text(text, encoding="utf-8")
    with quietly():
        return " ".join(dlm.read_stock(path).warnings)


def test_a_blank_that_a_total_makes_zero_gets_a_caution(tmp_path):
    rows = "year,trawl,line,total\n2001,10,3,13\n2002,14,{},14\n2003,9,6,15\n2004,12,1,13\n"
    assert "'line' is blank in 2002. That is read as no" in cautions_of(tmp_path, rows.format(""))
    assert not cautions_of(tmp_path, rows.format(0))


def test_a_last_year_that_may_be_incomplete_gets_a_caution(tmp_path):
    rows = "year,catch\n2001,90\n2002,140\n2003,95\n2004,100\n2005,{}\n"
    assert "the catch of 2005 is only 30%" in cautions_of(tmp_path, rows.format(30))
    assert not cautions_of(tmp_path, rows.format(60))


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ("Line (t),Trawl (kg),Total (t)", r"'Line \(t\)', 'Trawl \(kg\)' give different units"),
        ("CPUE (kg/day),CV (%),No. trips", "seems to hold an index"),
    ],
)
def test_a_refusal_names_the_real_cause(tmp_path, headings, words):
    rows = "2001,10,3000,13\n2002,14,2500,16.5\n2003,9,6100,15.1\n2004,12,1000,13\n"
    with pytest.raises(InputError, match=words):
        cautions_of(tmp_path, f"Year,{headings}\n{rows}")


def test_samples_find_a_fleet_whose_heading_has_a_unit():
    catch = pd.DataFrame({"year": Y, "Line (t)": A, "Trawl (t)": B})
    lengths = pd.DataFrame({"year": [Y[-1]], "gear": "line", "20": 3, "22": 9, "24": 4})
    assert dlm.read_stock(catch, lengths=lengths).compositions[0].source == "Line (t)"
