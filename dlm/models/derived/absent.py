"""What stands for a user's own model in a saved fit, when its class is not supplied."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from dlm.common.errors import InputError
from dlm.priors.base import Prior
from dlm.priors.tables import prior_from_table
from dlm.stock.stock import Stock


@dataclass(frozen=True, eq=False)
class AbsentModel:
    """Knows enough to show the saved results, and refuses to compute any new one."""

    stock: Stock
    tables: Mapping[str, Any]
    #: What `Fit.save` recorded of the model.
    outline: Mapping[str, Any]

    @property
    def method(self) -> str:
        return str(self.tables["model"]["method"])

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: prior_from_table(table) for name, table in self.outline["priors"].items()}

    @property
    def ofl_year(self) -> int:
        return self.stock.last_year + 1

    def describe(self) -> str:
        return str(self.outline["description"])

    @property
    def results(self) -> tuple[str, ...]:
        return tuple(self.outline["results"])

    @property
    def indices(self) -> bool | None:
        return self.outline["fits_indices"] or None

    @property
    def skill(self) -> None:
        return None

    @property
    def _posterior(self) -> "AbsentModel":
        return self

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith(("__", "_repr_", "_ipython")):
            raise AttributeError(name)
        raise self.refusal()

    def __repr__(self) -> str:
        return f"{self.method}, whose class was not supplied"

    def refusal(self) -> InputError:
        name = self.method.rpartition(".")[2]
        return InputError(
            f"this fit was made by the class {self.method}, whose code a saved file does not hold. "
            "Its summary, timeseries and idata are open. For anything more, supply the class in "
            f"Python: dlm.load(path, model={name})."
        )
