"""Does `rebuild` agree with Punt's Rebuilder on California quillback rockfish? Langseth (2024)."""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import design
import pandas as pd
from design import REMOVALS, TARGET, Mixture
from matplotlib.figure import Figure
from study import Study, main

import dlm

SIMULATIONS = 4000
SPRS = (0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.9, 1.0)
#: More, to find the SPR of an even chance between them.
ALL_SPRS = sorted((*SPRS, 0.475, 0.525, 0.575))
#: The published TMID and TMAX.
T_MID, T_MAX = 2058, 2071
Z = 1.96


def models(study: Study) -> dict[str, dlm.XSSS]:
    default = Path(__file__).resolve().parents[3] / "shared" / "reference"
    reference = Path(os.environ.get("DLM_REFERENCE_DIR", default))
    starter = study.data or reference / "ss3_council" / "quillback_ca" / "starter.ss"
    if not starter.is_file():
        raise dlm.InputError(
            f"there is no {starter}. Name it with --data; {study.home / 'README.md'} says where to "
            "get the assessment."
        )
    return design.states(starter.parent)


def exact(value: float) -> tuple[float, ...]:
    return value, value, value


def reference_points(mixture: Mixture) -> Iterator[tuple[object, ...]]:
    base = mixture.fits["base"]
    yield "1", "base", "unfished spawning output", *exact(base.summary().loc["sb0", "median"])
    for name, fit in mixture.fits.items():
        table = "1" if name == "base" else "assessment"
        spawning = design.yearly(fit, "spawning_output")[2021]
        yield table, name, "spawning output in 2021", *exact(spawning)
    t_min = [mixture.median_year(1.0, errors) for errors in (0, Z, -Z)]
    yield "1", "all", "TMIN", *t_min
    yield "1", "all", "generation time", *exact(mixture.generation_time)
    yield "1", "all", "TMAX", *(year + round(mixture.generation_time) for year in t_min)
    for year in (T_MID, T_MAX):
        yield "text", "all", f"SPR for {year}", *(mixture.even_spr(year, e) for e in (0, Z, -Z))
    for year, ofl in base.advice(fixed_catch=REMOVALS, years=5)["ofl"].items():
        yield "5", "base", f"OFL in {year}", *exact(ofl)


def strategies(mixture: Mixture) -> Iterator[tuple[object, ...]]:
    chances = [mixture.chances(errors) for errors in (0, -Z, Z)]

    def median(spr: float, year: int, name: str, unit: float = 1.0) -> list[float]:
        return [mixture.median(name, spr, year, errors) / unit for errors in (0, -Z, Z)]

    for spr in SPRS:
        row = f"SPR {spr:g}"
        yield "2", row, "median year", *(mixture.median_year(spr, e) for e in (0, Z, -Z))
        for year in (2040, 2050, 2060, T_MAX):
            yield "3", row, f"probability by {year}", *(table.loc[year, spr] for table in chances)
        for year in (2025, 2030, 2050, T_MAX):
            if spr < 1:
                yield "4", row, f"catch in {year}", *median(spr, year, "catch")
            yield "6", row, f"share of target in {year}", *median(spr, year, "status", TARGET)


def figure(mixture: Mixture, table: pd.DataFrame) -> Figure:
    drawn = Figure(figsize=(8, 4.5), layout="constrained")
    ax = drawn.subplots()
    for spr in SPRS:
        label = f"SPR {spr:g}"
        (line,) = ax.plot(mixture.chances()[spr], label=label)
        rows = table[(table["table"] == "3") & (table["row"] == label)]
        ax.plot(rows["column"].str[-4:].astype(int), rows["published"], "x", color=line.get_color())
    ax.set(xlabel="Year", ylabel="Probability of having rebuilt", xlim=(2025, design.LAST_YEAR))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(title="Lines are ours, crosses published", frameon=False, ncols=2)
    return drawn


def tables(study: Study) -> None:
    simulations = study.replicates or SIMULATIONS
    mixture = Mixture.of(models(study), ALL_SPRS, simulations)
    rows = sorted([*reference_points(mixture), *strategies(mixture)], key=lambda row: row[0])
    study.save(figure(mixture, study.compare(rows, simulations)), "probabilities")


def causes(study: Study) -> None:
    """Change one assumption at a time, with the same random recruitment."""
    stated, simulations = models(study), study.replicates or SIMULATIONS
    fleets = list(stated["base"].fleets)

    def taken_by(fleet: str) -> dict[int, dict[str, float]]:
        return {y: {name: c * (name == fleet) for name in fleets} for y, c in REMOVALS.items()}

    published = study.published().set_index("column")["published"]
    ofls = {year: published[f"OFL in {year}"] for year in REMOVALS}
    implied = design.implied_removals(stated["base"], ofls)
    print(pd.DataFrame(implied).round(2))
    changes = {
        "as stated": {},
        "base state alone": {"weights": {"base": 1.0}},
        "no offset": {"models": {n: design.without_offset(m) for n, m in stated.items()}},
        **{f"removals by {fleet}": {"removals": taken_by(fleet)} for fleet in fleets},
        "removals implied by the OFLs": {"removals": implied},
        "shares of 2020": {
            "models": {n: replace(m, fleet_shares=(2020, 2020)) for n, m in stated.items()}
        },
    }
    rows = []
    for name, change in changes.items():
        settings = {"models": stated, "sprs": ALL_SPRS, "simulations": simulations} | change
        mixture = Mixture.of(**settings)
        chances = mixture.chances()
        rows.append(
            {
                "change": name,
                "TMIN": mixture.median_year(1.0),
                **{f"SPR for {year}": mixture.even_spr(year) for year in (T_MID, T_MAX)},
                **{f"P({T_MAX}) at SPR {spr:g}": chances.loc[T_MAX, spr] for spr in (0.5, 0.7)},
                "P(2060) at SPR 1": chances.loc[2060, 1.0],
                "catch in 2025 at SPR 0.5": mixture.median("catch", 0.5, 2025),
            }
        )
    study.write(pd.DataFrame(rows), "causes.csv")


if __name__ == "__main__":
    main(
        __file__, __doc__, {"tables": tables, "causes": causes}, data="the assessment's starter.ss"
    )
