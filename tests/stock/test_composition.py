import numpy as np
import pytest

import dlm
from dlm import Composition, InputError

WIDE = "year,source,sample_size,1,2,3\n2001,trawl,20,4,0,6\n2002,trawl,25,1,2,3\n"


def read(tmp_path, text, kind="ages", **options):
    (tmp_path / "catch.csv").write_text("year,trawl,line\n2001,5,1\n2002,6,1\n")
    (tmp_path / "samples.csv").write_text(text, encoding="utf-8")
    return dlm.read_stock(tmp_path / "catch.csv", **{kind: tmp_path / "samples.csv"}, **options)


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "Samples\nYr;Fleet;N;Age 1;a2;3+;Total\n2002;trawl;25;1;2;3;6\n2001;trawl;20;4;0;6;10\n",
        "year,fleet,age,count,neff\n2001,trawl,1,4,20\n2001,trawl,3,6,20\n"
        "2002,trawl,1,1,25\n2002,trawl,2,2,25\n2002,trawl,3,3,25\n",
    ],
)
def test_wide_and_long_tables_give_the_same_samples(tmp_path, text):
    (found,) = read(tmp_path, text).compositions
    assert found.counts[:, 0].tolist() == [[4, 0, 6], [1, 2, 3]]
    assert (found.bins.tolist(), found.sample_size.tolist()) == ([1, 2, 3], [20, 25])


def test_sexes_share_one_sample_and_sources_may_have_their_own_bins(tmp_path):
    text = "year,source,sex,20,22.5,25\n2001,trawl,M,1,1,0\n2001,trawl,F,0,2,4\n2001,line,,,3,4\n"
    stock = read(tmp_path, text, "lengths")
    line, trawl = stock.compositions
    np.testing.assert_allclose(trawl.proportions[0] * 8, [[0, 2, 4], [1, 1, 0]])
    assert (trawl.sample_size[0], line.bins.tolist()) == (8, [22.5, 25])
    assert "every fish counts as independent" in stock.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("trawl", "trawll"), "Did you mean 'trawl'"),
        (WIDE.replace("2002", "2001"), "given twice in 2001"),
        (WIDE.replace("2002", "2005"), "2005 lie outside"),
        (WIDE.replace("4,0,6", "4,,6"), "blank, negative or infinite count in 2001"),
        (WIDE.replace("4,0,6", "0,0,0"), "no fish in 2001"),
        (WIDE.replace(",25,", ",,"), "no usable sample size in 2002"),
        (WIDE.replace(",1,2,3\n2001", ",f1,f2,f3\n2001"), "sexes in separate rows"),
        (WIDE.replace(",1,2,3\n2001", ",1,2.5,3\n2001"), "whole years"),
        ("year,source,1,2\n2001,trawl,0.4,0.6\n", "look like proportions"),
        ("year,source,sex,1,2\n2001,trawl,F,4,6\n", '"female" and "male"'),
        (
            "year,source,age,count\n2001,trawl,1,4\n2001,trawl,2,4\n2001,trawl,4,1\n",
            "uneven after 2",
        ),
        ("year,n,1,2\n2001,5,4,6\n", "no column 'source'"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"samples.csv: .*{message}"):
        read(tmp_path, text)


def test_counts_must_match_the_years_and_bins():
    with pytest.raises(InputError, match=r"shape \(3, 2\), for 2 years and 3 bins"):
        Composition("trawl", "age", [1, 2], [1, 2, 3], np.ones((3, 2)))
