"""A Stock Synthesis model, as read from all its files."""

from dataclasses import dataclass

from dlm.io.ss3.files.control_file.control import Control
from dlm.io.ss3.files.control_file.estimation import Estimation
from dlm.io.ss3.files.control_file.parameters import ParFile
from dlm.io.ss3.files.data import Data
from dlm.io.ss3.files.forecast import Forecast

#: An initial F up to this is a template's placeholder.
NEGLIGIBLE_F = 1e-12


@dataclass(frozen=True)
class Model:
    """Everything that was read."""

    data: Data
    control: Control
    estimation: Estimation
    forecast: Forecast
    par: ParFile | None
    version: int | None
    #: False if the readers refused something, and so the par file was not used.
    is_whole: bool
