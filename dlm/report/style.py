"""One look for every figure: the colour-blind-safe palette of Okabe and Ito, and plain axes."""

from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#555555"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, YELLOW, GREY)
SIZE = (4.6, 3.1)
#: The width of a figure that spans the page.
WIDE = 9.6

LABELS = {
    "ofl": "OFL",
    "biomass": "Biomass",
    "spawning_output": "Spawning output",
    "recruits": "Recruits",
    "depletion": "Depletion",
    "b_bmsy": "Biomass / BMSY",
    "catch_ofl": "Catch / OFL",
    "depletion_final": "Final depletion",
    "b0": "Unfished biomass",
    "sb0": "Unfished spawning output",
    "r0": "Unfished recruitment",
    "msy": "MSY",
    "umsy": "Exploitation rate at MSY",
    "f_ofl": "F behind the OFL",
    "yield_at_f_ofl": "Long-term yield at that F",
    "f_msy": "FMSY",
    "depletion_at_msy": "Depletion at MSY",
    "f": "Fishing rate",
    "M": "Natural mortality",
    "M_male": "Natural mortality of males",
    "fmsy_m": "FMSY / M",
    "bmsy_b0": "BMSY / B0",
    "recruitment_sd": "Sd of log recruitment",
    "steepness": "Steepness",
    "msy_ratio": "MSY / the typical catch",
    "scale_error": "Real / modelled OFL",
}
_IN_CATCH_UNITS = ("ofl", "biomass", "b0", "msy", "yield_at_f_ofl", "catch")


def label(name: str, units: str = "") -> str:
    """A quantity's name in words, with the units of the catch where they apply."""
    initial = name[:1].upper() if len(name) > 1 else name  # r and R are different symbols
    words = LABELS.get(name) or initial + name[1:].replace("_", " ")
    return f"{words} ({units})" if units and name in _IN_CATCH_UNITS else words


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def prepare(ax: Axes | None, x: str, y: str) -> Axes:
    """The given axes, or new ones, with their labels."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    ax.spines[["top", "right"]].set_visible(False)
    if x == "Year":
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 2.5, 5, 10]))
    return ax


def line(number: int) -> dict[str, Any]:
    """The look of one of many lines. Yellow is too faint for them."""
    colours, dashes = PALETTE[:6], ("-", "--", ":", "-.")
    turn, place = divmod(number, len(colours))
    return {"color": colours[place], "ls": dashes[turn % len(dashes)]}


def in_legend(name: str, most: int = 20) -> str:
    """A user's name, cut to fit. matplotlib would hide one that starts with an underscore."""
    return plain((name if len(name) <= most else f"{name[: most - 1]}…").lstrip("_"))


def legend(ax: Axes, *entries: Any) -> None:
    """A legend above the axes, where it hides no data."""
    ax.legend(
        *entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize="small",
        borderaxespad=0.1, columnspacing=1.2, handlelength=1.6,
    )  # fmt: skip
