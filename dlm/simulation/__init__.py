"""Closed-loop simulation: how management procedures fare on a stock whose truth is known."""

import sys

from dlm.simulation import calibration, observation, truth
from dlm.simulation.calibration.buffers import Calibration, calibrate
from dlm.simulation.evaluation.result import Evaluation
from dlm.simulation.measures.intervals import summarise
from dlm.simulation.measures.result import Simulation
from dlm.simulation.observation.data import Data
from dlm.simulation.procedures.estimators import Estimate, Method
from dlm.simulation.procedures.procedure import Procedure
from dlm.simulation.procedures.true_values import NoisyTruth
from dlm.simulation.running.experiment import Experiment, Scenario
from dlm.simulation.truth.fit_errors import FitErrors, Spread, Trend
from dlm.simulation.truth.operating_model import OperatingModel
from dlm.simulation.truth.parts import (
    CatchError,
    Recruitment,
    Regimes,
    SimulatedIndex,
    SimulatedSamples,
    Variation,
    WeightWalk,
    WhileOverfished,
)

__all__ = [
    "Calibration",
    "CatchError",
    "Data",
    "Estimate",
    "Evaluation",
    "Experiment",
    "FitErrors",
    "Method",
    "NoisyTruth",
    "OperatingModel",
    "Procedure",
    "Recruitment",
    "Regimes",
    "Scenario",
    "SimulatedIndex",
    "SimulatedSamples",
    "Simulation",
    "Spread",
    "Trend",
    "Variation",
    "WeightWalk",
    "WhileOverfished",
    "calibrate",
    "summarise",
]


# Programs may import these names from the modules that held them in release 0.1.
for _name in (
    *("estimators", "experiment", "intervals", "operating_model"),
    *("parts", "procedure", "result"),
):
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = sys.modules[__name__]
vars(calibration).update(Calibration=Calibration, calibrate=calibrate)
vars(observation).update(Data=Data)
vars(truth).update(NoisyTruth=NoisyTruth)
