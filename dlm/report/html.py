"""Pieces of a self-contained page: embedded figures and files, tables, and the templates."""

import base64
import functools
import io
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from dlm.common.wording import change
from dlm.common.wording import figure as number
from dlm.report import style

# Text stays text, so that the browser's fonts can show any script.
_SVG_SETTINGS: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "dlm",
    "font.size": 10,
    "text.usetex": False,
}
#: For the few parts of a figure that have too many marks to be kept as shapes.
_RASTER_DPI = 140
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f]")
_WORDS = {"ofl": "OFL", "mase": "MASE", "q025": "2.5%", "q975": "97.5%", "95": "95%"}


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str
    is_wide: bool = False


@dataclass(frozen=True)
class Table:
    """Text cells. The first `labels` columns name the row."""

    headings: list[str]
    rows: list[list[str]]
    labels: int = 1


def data_address(content: str, kind: str) -> str:
    """An address that holds its own content."""
    return f"data:{kind};base64,{base64.b64encode(content.encode('utf-8', 'replace')).decode()}"


def picture(
    caption: str, plot_fn: Callable[..., object], *arguments: object, scale: float = 1
) -> Picture:
    """Draw one pair of axes, and embed them."""

    def draw(figure: Figure) -> None:
        figure.set_size_inches(scale * style.SIZE[0], scale * style.SIZE[1])
        figure.set_layout_engine("tight", pad=0.4)  # it measures the text once, not twice
        plot_fn(*arguments, ax=figure.add_subplot())

    return Picture(_embedded(draw), caption)


def wide_picture(caption: str, draw_fn: Callable[..., object], *arguments: object) -> Picture:
    """The same across the page. `draw_fn` takes the figure last, and sets its size."""
    return Picture(_embedded(lambda figure: draw_fn(*arguments, figure)), caption, is_wide=True)


def _embedded(draw_fn: Callable[[Figure], object]) -> str:
    """A figure's address, made without touching pyplot's state."""
    with matplotlib.rc_context(_SVG_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure, text = Figure(layout="constrained"), io.StringIO()
        FigureCanvasSVG(figure).figure.set_dpi(72)
        draw_fn(figure)
        # Left to `savefig`, the layout would cost a drawing of the whole figure.
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(
            text, format="svg", dpi=_RASTER_DPI, metadata={"Date": None, "Creator": None}
        )
    # Control characters in a name would make the image invalid.
    return data_address(_CONTROL_CHARACTERS.sub("", text.getvalue()), "image/svg+xml")


def table(frame: pd.DataFrame, headings: Mapping[str, str] | None = None, labels: int = 1) -> Table:
    """A frame as text. With `headings`, only those columns, and only if they hold anything."""
    names = {str(name): _heading(str(name)) for name in frame} if headings is None else headings
    shown = [name for name in names if name in frame and frame[name].notna().any()]
    columns = [[cell(value, name) for value in frame[name].tolist()] for name in shown]
    return Table(
        [names[name] for name in shown], [list(row) for row in zip(*columns, strict=True)], labels
    )


def _heading(column: str) -> str:
    text = " ".join(_WORDS.get(word, word) for word in column.split("_"))
    return text[:1].upper() + text[1:]


def cell(value: object, column: str = "") -> str:
    """Probabilities to two decimals, and other numbers to three figures."""
    if not isinstance(value, float):
        return str(value)
    if pd.isna(value):
        return "–"
    if column.endswith("change"):
        return change(value)
    if column.startswith("p_") and 0 < value < 0.005:
        return "<0.01"
    return f"{value:.2f}" if column.startswith(("p_", "shift_", "prior_median")) else number(value)


def render(template: str, **context: Any) -> str:
    """Fill one of the reports' templates."""
    return templates("dlm.report").get_template(template).render(context)


@functools.cache
def templates(*packages: str) -> jinja2.Environment:
    """The templates of some packages, in which every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package) for package in packages]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = cell
    return environment
