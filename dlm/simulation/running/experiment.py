"""Scenarios × procedures × replicates."""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from dlm.common.errors import InputError, list_names, located, quietly, warn
from dlm.common.files import PathLike
from dlm.common.from_r import accepts_r
from dlm.common.progress import progress_bar
from dlm.common.records import CHECKED_BY_OWNER, Count, Integer, Record, as_json, to_plain
from dlm.results.provenance import own_version
from dlm.simulation.measures.result import Simulation
from dlm.simulation.procedures.procedure import Procedure
from dlm.simulation.running import wording
from dlm.simulation.running.checkpoint import Task, open_checkpoint
from dlm.simulation.running.dataset import assemble
from dlm.simulation.running.loop import Outcome, Plan
from dlm.simulation.running.runner import run_tasks
from dlm.simulation.truth import layout
from dlm.simulation.truth.operating_model import OperatingModel

#: Scenarios × procedures × replicates × years, each of which takes about 700 bytes to assemble.
MAX_RECORDS = 10_000_000
PROGRESS_FOLDER = "progress"


def saved_progress(folder: Path, stages: tuple[str, ...]) -> list[Path]:
    """The files in which runs of these stages have kept their replicates."""
    return [
        path for stage in stages for path in (folder / PROGRESS_FOLDER).glob(f"{stage}*.sqlite*")
    ]


@dataclass(frozen=True, eq=False)
class Scenario(Record):
    """An operating model, with procedures that replace or add to those of the experiment."""

    operating_model: OperatingModel
    procedures: Mapping[str, Procedure] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Record):
    """A closed-loop simulation, in which every procedure meets the same random numbers.

    Parameters
    ----------
    scenarios
        An `OperatingModel`, or a dict by name of those or of scenarios. Their histories must
        end in the same year.
    procedures
        A `Procedure` by name. Every scenario must end up with the same names.
    years, replicates
        Years of management, and stocks drawn for each scenario.
    seed
        One seed gives one result, however the run is divided. Replicates do not depend on how
        many there are.
    """

    scenarios: Any = field(metadata={CHECKED_BY_OWNER: True})
    procedures: Mapping[str, Procedure] = field(default_factory=dict)
    _: KW_ONLY
    years: Annotated[Count, Field(le=1000)] = 25
    replicates: Annotated[Count, Field(le=100_000)] = 100
    seed: Annotated[Integer, Field(ge=0, lt=2**63)] = 1

    def _check(self) -> None:
        given = self.scenarios if isinstance(self.scenarios, Mapping) else {"base": self.scenarios}
        scenarios = {}
        for name, item in given.items():
            if not isinstance(item, OperatingModel | Scenario) or not isinstance(name, str):
                raise InputError("scenarios: give an OperatingModel, or a dict of them by name.")
            scenarios[name] = item if isinstance(item, Scenario) else Scenario(item)
        self._set("scenarios", scenarios)
        names = [set(self._procedures_in(scenario)) for scenario in scenarios.values()]
        if not names or not names[0] or any(other != names[0] for other in names):
            raise InputError("give at least one procedure, with the same names in every scenario.")
        models = [scenario.operating_model for scenario in scenarios.values()]
        if len({model.first_year for model in models}) > 1:
            raise InputError("the scenarios' histories end in different years. Make them agree.")
        years = self.years + max(len(model._history.years) for model in models)
        if (records := len(models) * len(names[0]) * self.replicates * years) > MAX_RECORDS:
            raise InputError(
                f"scenarios × procedures × replicates × years is {records:,}, above the limit of "
                f"{MAX_RECORDS:,}. Split the experiment."
            )

    @property
    def first_year(self) -> int:
        """The first year of management."""
        scenario: Scenario = next(iter(self.scenarios.values()))
        return scenario.operating_model.first_year

    @accepts_r
    def run(
        self,
        folder: PathLike | None = None,
        *,
        workers: int | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Simulation:
        """Run every replicate.

        Parameters
        ----------
        folder
            Keeps each replicate as it finishes, so that a stopped run can go on, or more
            replicates be added. A folder that holds another experiment is refused.
        workers
            Processes; by default one for each core.
        client
            A Dask client, or the address of a scheduler, to run on instead.
        progress
            Whether to show a bar. By default only in a terminal.
        """
        result = self._run(folder, "simulation", workers, client, progress)
        for message in result.warnings:
            warn(message)
        return result

    def _run(
        self,
        folder: PathLike | None,
        stage: str,
        workers: int | None,
        client: Any,
        progress: bool | None,
    ) -> Simulation:
        if workers is not None and (not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers: should be a whole number from 1, not {workers!r}.")
        warnings, plans, settings = self._warnings, self._plans, self._to_table()
        path = None if folder is None else Path(folder) / PROGRESS_FOLDER / f"{stage}.sqlite"
        identity = {k: v for k, v in settings.items() if k not in ("replicates", "description")}
        total = len(plans) * self.replicates
        with (
            open_checkpoint(path, identity | {"version of dlm": own_version()}) as checkpoint,
            progress_bar(progress) as progress_fn,
        ):
            done = checkpoint.finished(self.replicates) if checkpoint else {}
            kept = f", {len(done):,} from before" if done else ""

            def show() -> None:
                progress_fn(
                    f"{stage.split()[0].title()}: {len(done):,} of {total:,}{kept}",
                    len(done) / total,
                )

            def keep(task: Task, outcome: Outcome) -> None:
                if checkpoint:
                    checkpoint.add(task, outcome)
                done[task] = outcome
                show()

            show()
            tasks = [(name, number) for number in range(self.replicates) for name in plans]
            run_tasks(plans, [task for task in tasks if task not in done], workers, client, keep)
        return Simulation._of(assemble(plans, self.replicates, done), settings, warnings)

    @property
    def _names(self) -> list[str]:
        """Of the procedures."""
        return list(self._procedures_in(next(iter(self.scenarios.values()))))

    def _procedures_in(self, scenario: Scenario) -> dict[str, Procedure]:
        return {**self.procedures, **scenario.procedures}

    @functools.cached_property
    def _plans(self) -> dict[str, Plan]:
        plans = {}
        for name, scenario in self.scenarios.items():
            with located(f"scenario {name!r}: operating_model"), quietly():
                laid_out = layout.lay_out(scenario.operating_model, self.years)
            procedures = self._procedures_in(scenario)
            plans[name] = Plan(laid_out, {key: procedures[key] for key in self._names}, self.seed)
        return plans

    @functools.cached_property
    def _warnings(self) -> tuple[str, ...]:
        """From a trial of each scenario's first replicate, up to its first assessment."""
        found: dict[str, dict[str, None]] = {}
        for name, plan in self._plans.items():
            with located(f"scenario {name!r}"):
                for procedure, message in plan.check():
                    found.setdefault(message, {})[procedure] = None
        return tuple(f"{list_names(names)}: {message}" for message, names in found.items())

    def _to_table(self) -> dict[str, Any]:
        scenarios = {
            name: to_plain({"operating_model": plan.layout.model, "procedures": plan.procedures})
            for name, plan in self._plans.items()
        }
        sizes = {"years": self.years, "replicates": self.replicates, "seed": self.seed}
        description = {name: wording.describe(plan) for name, plan in self._plans.items()}
        table = {**sizes, "scenarios": scenarios, "description": description}
        return dict(json.loads(as_json(table)))

    def __repr__(self) -> str:
        return (
            f"Experiment(scenarios={list(self.scenarios)}, procedures={self._names}, "
            f"years={self.years}, replicates={self.replicates}, seed={self.seed})"
        )
