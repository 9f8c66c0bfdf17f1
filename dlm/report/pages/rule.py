"""The report of a rule's advice."""

from matplotlib.axes import Axes

from dlm.advice.explanation import closed_loop_record
from dlm.advice.rules.base import Evidence, RuleAdvice
from dlm.common.files import PathLike, write_text
from dlm.common.wording import figure
from dlm.io.writing import assessment_files
from dlm.report import html, style
from dlm.results.provenance import provenance


def write_report(advice: RuleAdvice, path: PathLike) -> None:
    """Write the page."""
    rule, stock = advice.rule, advice.stock
    files = assessment_files(stock, {"model": {"method": rule.method, **rule._to_table()}})
    steps = [[str(name), figure(value, 4)] for name, value in advice.steps.items()]
    pictures = [html.picture("Past catches, and the advice.", _plot_advice, advice)]
    pictures += [
        html.picture(f"{item.name}, with what the rule takes from it.", _plot_evidence, item)
        for item in advice._working.evidence
        if item.name != "Catch"
    ]
    page = html.render(
        "rule.html",
        advice=advice,
        stock=stock,
        proving=closed_loop_record(None if rule.multiplier else rule.method),
        steps=html.Table(["Step", "Value"], steps),
        pictures=pictures,
        files=[(name, text, html.data_address(text, "text/plain")) for name, text in files.items()],
        provenance=provenance(),
    )
    write_text(path, page)


def _plot_advice(advice: RuleAdvice, ax: Axes) -> None:
    stock = advice.stock
    style.prepare(ax, "Year", style.label("catch", stock.units))
    ax.bar(stock.years, stock.total_catch, color="0.75", label="Past catch")
    ax.bar(list(advice.years), advice.limit, color=style.BLUE, label=advice.rule.term)
    for item in advice._working.evidence:
        if item.name == "Catch":
            _draw_levels(item, ax)
    style.legend(ax)


def _plot_evidence(item: Evidence, ax: Axes) -> None:
    style.prepare(ax, "Year", item.name)
    ax.plot(list(item.series), list(item.series.values()), "o-", ms=3, lw=1, color=style.BLUE)
    _draw_levels(item, ax)
    if "length" not in item.name:
        ax.set_ylim(bottom=0)
    if item.levels:
        style.legend(ax)


def _draw_levels(item: Evidence, ax: Axes) -> None:
    for level, colour in zip(item.levels, style.PALETTE[1:], strict=False):
        if level.years is None:
            ax.axhline(level.value, color=colour, ls="--", lw=1.2, label=level.name)
        else:
            first, last = level.years
            ax.hlines(level.value, first - 0.5, last + 0.5, color=colour, lw=2.5, label=level.name)
