"""Published assessments of real stocks, fitted again. README.md says where to get the data."""

import argparse
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import dlm
from dlm.priors import Beta, LogNormal
from dlm.report import plot_trajectory

HERE = Path(__file__).parent
COLUMNS = ["table", "row", "column", "published", "ours", "low", "high", "replicates"]
FLATFISH_2010 = ("rex_sole", "pacific_sanddab")
#: The spreads filed for China rockfish in 2013, read as log-sds and a beta's sd.
PRODUCTIVITY_2013 = {
    "fmsy_m": LogNormal(mean=0.97, log_sd=0.46),
    "bmsy_b0": Beta(mean=0.4, sd=0.15, bounds=(0.05, 0.95)),
}


@dataclass(frozen=True)
class Case:
    """A model, and published values of rows of its summary."""

    table: str
    name: str
    model: dlm.Model
    published: dict[str, float]


def catch_only_2010(data: Path) -> list[Case]:
    """Dick & MacCall (2010). The OFL is for 2009, so DB-SRA takes the catch up to 2008."""
    cases = []
    for row in pd.read_csv(data / "dbsra_2010_published.csv").to_dict("records"):
        file, name = data / "dbsra_2010_catch.csv", row["stock"]
        priors = {
            "M": LogNormal(mean=row["M"], log_sd=0.4),
            "fmsy_m": LogNormal(mean=0.8, log_sd=0.1),
            "bmsy_b0": Beta(mean=0.25 if name in FLATFISH_2010 else 0.4, sd=0.05),
            "depletion": Beta(mean=0.4, sd=0.1),
        }
        if row["method"] == "DCAC":
            first, last = map(int, row["dcac_years"].split("-"))
            model = dlm.DCAC(dlm.read_stock(file, stock=name), years=(first, last), **priors)
        else:
            stock = dlm.read_stock(file, stock=name, years=(0, 2008))
            model = dlm.DBSRA(
                stock, age_at_maturity=row["age_maturity"], dynamics="original", **priors
            )
        cases.append(Case(f"{row['method']} 2010", name, model, {"ofl": row["published_ofl"]}))
    return cases


def delay_difference_2013(data: Path) -> list[Case]:
    """The 2013 XDB-SRA assessments. With no index, depletion in 2000 is the published one."""

    def build(kind: type, stock: dlm.Stock, age: int, mean: float, depletion: object) -> dlm.Model:
        m = LogNormal(mean=mean, log_sd=0.4)
        return kind(
            stock,
            age_at_maturity=age,
            depletion_year=2000,
            M=m,
            depletion=depletion,
            **PRODUCTIVITY_2013,
        )

    china = read(data, "china_rockfish_south")
    cowcod = read(data, "cowcod", indices=["nwfsc_twl", "sanitation", "nwfsc_hkl", "calcofi"])
    brown, copper = (
        dlm.read_stock(data / f"{name}_rockfish" / "catch.csv") for name in ("brown", "copper")
    )
    wide = Beta(mean=0.3, sd=0.2, bounds=(0.01, 0.99))
    rows = [
        (
            "china_rockfish_south",
            build(dlm.XDBSRA, china, 5, 0.06, wide),
            {"depletion_final": 0.66, "ofl": 51.6},
        ),
        (
            "cowcod",
            build(dlm.XDBSRA, cowcod, 11, 0.055, wide),
            {"depletion": 0.199, "depletion_final": 0.339, "msy": 62},
        ),
        (
            "brown_rockfish",
            build(dlm.DBSRA, brown, 4, 0.137, 0.304),
            {"depletion_final": 0.426, "msy": 149.9},
        ),
        (
            "copper_rockfish",
            build(dlm.DBSRA, copper, 6, 0.09, 0.388),
            {"depletion_final": 0.589, "msy": 196.97},
        ),
    ]
    return [Case("XDB-SRA 2013", *row) for row in rows]


def age_structured(data: Path) -> list[Case]:
    """Rex sole against XSSS in 2013, and canary rockfish against its full assessment of 2015."""
    rex = dlm.XSSS(
        read(data, "rex_sole", years=(1896, 2012)),
        life_history={
            "max_age": 24, "linf": 33.74, "k": 0.247, "t0": -0.377, "weight_a": 3.21485e-6,
            "weight_b": 3.20399, "maturity": {"l50": 24, "l95": 31.5},
        },
        M=LogNormal(mean=0.2, log_sd=0.4),
        steepness="steepness/flatfish",
        depletion="depletion/dbsra-default-wide",
        depletion_year=2000,
        spr_target=0.3,
    )  # fmt: skip
    canary = dlm.XSSS(
        read(data, "canary_rockfish"),
        life_history={
            "max_age": 40, "linf": 61.02, "k": 0.1323, "t0": -0.01, "weight_a": 1.18e-5,
            "weight_b": 3.094, "maturity": {"l50": 40.5, "l95": 52.3},
            "male": {"linf": 53.79, "k": 0.165, "weight_a": 1.06e-5, "weight_b": 3.123},
        },
        M=LogNormal(median=0.088, log_sd=0.4),
        steepness="steepness/rockfish-2015",
        depletion="depletion/canary-rockfish-2000",
        depletion_year=2000,
    )  # fmt: skip
    return [
        Case(
            "XSSS 2013", "rex_sole", rex, {"depletion": 0.501, "depletion_final": 0.8, "msy": 1646}
        ),
        Case(
            "Stock Synthesis 2015",
            "canary_rockfish",
            canary,
            {"depletion": 0.228, "depletion_final": 0.555, "msy": 1226},
        ),
    ]


def others(data: Path) -> list[Case]:
    """MacCall's widow rockfish example, and albacore against the SPiCT handbook."""
    widow = dlm.read_stock(data / "widow_rockfish" / "catch.csv")
    example = dlm.DCAC(widow, years=(1981, 1988), M=0.15, fmsy_m=0.8, bmsy_b0=0.4, depletion=0.5)
    albacore = dlm.XDBSRA(
        read(data, "south_atlantic_albacore", timing=0.5),
        age_at_maturity=5,
        M=LogNormal(median=0.3, log_sd=0.3),
        fmsy_m="fmsy_m/teleost",
        bmsy_b0="bmsy_b0/other",
        depletion="depletion/dbsra-default-wide",
    )
    return [
        Case("DCAC example", "widow_rockfish", example, {"ofl": 6896}),
        Case("SPiCT", "south_atlantic_albacore", albacore, {"msy": 22.58, "b0": 201.5}),
    ]


def read(data: Path, name: str, **options: object) -> dlm.Stock:
    return dlm.read_stock(data / name / "catch.csv", data / name / "index.csv", **options)


def compare(case: Case, fit: dlm.Fit) -> list[tuple]:
    summary, draws = fit.summary(), round(fit.diagnostics["ess"])
    rows = []
    for quantity, published in case.published.items():
        ours, reach = summary["median"][quantity], 1.96 * summary["mcse_median"][quantity]
        rows.append(
            (case.table, case.name, quantity, published, ours, ours - reach, ours + reach, draws)
        )
    return rows


def draw_ratios(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(7, 7.5), layout="constrained")
    ax = figure.add_subplot()
    labels = table["table"] + ": " + table["row"].str.replace("_", " ") + ", " + table["column"]
    ax.axvspan(0.95, 1.05, color="0.88", label="within 5%")
    ax.plot(table["ours"] / table["published"], labels, "o", color="#0072B2")
    ax.set(xlabel="Ours / published", xlim=(0, None))
    ax.invert_yaxis()
    ax.tick_params(axis="y", labelsize=8)
    ax.grid(axis="y", color="0.93")
    ax.legend(loc="upper right")
    figure.savefig(path, dpi=100)


def draw_depletion(fits: dict[str, dlm.Fit], data: Path, path: Path) -> None:
    figure = Figure(figsize=(12, 6), layout="constrained")
    for number, (name, fit) in enumerate(fits.items(), 1):
        ax = plot_trajectory(fit, "depletion", figure.add_subplot(2, 3, number))
        published = pd.read_csv(data / name / "published_series.csv")
        ax.plot(published["year"], published.iloc[:, 1], "--", color="#D55E00", label="Published")
        ax.get_legend().remove()
        ax.set_title(name.replace("_", " "))
    figure.legend(*ax.get_legend_handles_labels(), loc="center", bbox_to_anchor=(0.84, 0.27))
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of stocks; see README.md")
    parser.add_argument("--replicates", type=int, default=20_000, help="effective draws per fit")
    parser.add_argument("--workers", type=int, help="threads")
    parser.add_argument("--out", type=Path, default=HERE)
    arguments = parser.parse_args()
    data = (
        arguments.data
        or Path(os.environ.get("DLM_REFERENCE_DIR", HERE.parents[2] / "shared" / "reference"))
        / "stocks"
    )
    warnings.simplefilter("ignore", dlm.DlmWarning)
    try:
        cases = [
            c
            for build in (catch_only_2010, delay_difference_2013, age_structured, others)
            for c in build(data)
        ]
    except (dlm.InputError, FileNotFoundError) as error:
        parser.error(
            f"{error}\nName the data with --data; {HERE / 'README.md'} says where to get them."
        )

    rows, with_series = [], {}
    for case in cases:
        fit = case.model.fit(
            seed=1, draws=arguments.replicates, precision=1, threads=arguments.workers
        )
        print(f"{case.table}, {case.name}", *fit.warnings, sep="\n  ")
        rows += compare(case, fit)
        if "2010" not in case.table and (data / case.name / "published_series.csv").exists():
            with_series[case.name] = fit
    table = pd.DataFrame(rows, columns=COLUMNS)
    arguments.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(arguments.out / "comparison.csv", index=False, float_format="%.5g")
    draw_ratios(table, arguments.out / "ratios.png")
    draw_depletion(with_series, data, arguments.out / "depletion.png")


if __name__ == "__main__":
    main()
