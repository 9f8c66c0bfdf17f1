"""The report of a calibration."""

from typing import Any

from dlm.common.files import PathLike, write_text
from dlm.report import html
from dlm.report.html import picture
from dlm.report.pages.simulation import with_interval
from dlm.report.simulation_figures import plot_risk_curve
from dlm.simulation import Calibration
from dlm.simulation.calibration.buffer_search import POOLED
from dlm.simulation.measures.intervals import STATISTICS
from dlm.simulation.measures.performance import MEASURES
from dlm.simulation.measures.result import MANY_FAILURES


def write_report(calibration: Calibration, path: PathLike) -> None:
    """Write the page."""
    page = html.render(
        "calibration.html",
        result=calibration,
        options=calibration.settings["calibration"],
        severe=calibration._most_failures > MANY_FAILURES,
        procedures=[_procedure(calibration, name) for name in calibration.statements],
    )
    write_text(path, page)


def _procedure(calibration: Calibration, name: str) -> dict[str, Any]:
    curve = calibration.curve
    pooled = curve[(curve["procedure"] == name) & (curve["scenario"] == POOLED)]
    measures = list(dict.fromkeys(pooled["measure"]))
    rows = [
        [f"{buffer:g}", *map(with_interval, own[list(STATISTICS)].to_numpy(), measures)]
        for buffer, own in pooled.groupby("buffer")
    ]
    smallest = f"below {pooled['buffer'].min():g}"
    found = calibration.buffers.loc[name]
    buffers = [
        [str(scenario), *(f"{v:.2f}" if v > 0 else smallest for v in row[:3]), html.cell(row[3])]
        for scenario, row in zip(found.index, found.to_numpy().tolist(), strict=True)
    ]
    by_buffer = "Risk by buffer. The dashed line is P*, and the band the buffer's 95% interval."
    by_yield = "Risk against yield, with the buffer beside each point."
    return {
        "name": name,
        "statement": calibration.statements[name],
        "curve": html.Table(["Buffer", *(MEASURES[key].label for key in measures)], rows),
        "buffers": html.Table(["Scenario", "Buffer", "2.5%", "97.5%", "Sigma"], buffers),
        "pictures": [
            picture(by_buffer, plot_risk_curve, calibration, name, "buffer"),
            picture(by_yield, plot_risk_curve, calibration, name, "catch_msy"),
        ],
    }
