"""The Schaefer model of the manual, run from the page itself."""

import re
from pathlib import Path

from dlm.priors import LogNormal
from support import stocks

PAGE = (Path(__file__).parents[2] / "docs/how-to/tools/own-method.md").read_text(encoding="utf-8")
SOURCE = re.search(r"^```python\n(.*?)^```", PAGE, re.S | re.M)[1]
exec(SOURCE)
Schaefer = globals()["Schaefer"]
PRIORS = {"r": LogNormal(median=0.15, log_sd=0.3), "k": LogNormal(median=3500, log_sd=0.3)}


def schaefer(kind=Schaefer, **changes):
    return kind(changes.pop("stock", stocks.stock(with_index=True)), **PRIORS | changes)
