"""Closed-loop simulation: how management procedures fare on a stock whose truth is known."""

from dlm.simulation.calibration import Calibration, calibrate
from dlm.simulation.estimators import Estimate, Method
from dlm.simulation.experiment import Experiment, Scenario
from dlm.simulation.intervals import summarise
from dlm.simulation.observation import Data
from dlm.simulation.operating_model import OperatingModel
from dlm.simulation.parts import (
    CatchError,
    Recruitment,
    SimulatedIndex,
    SimulatedSamples,
    Variation,
    WhileOverfished,
)
from dlm.simulation.procedure import Procedure
from dlm.simulation.result import Simulation

__all__ = [
    "Calibration",
    "CatchError",
    "Data",
    "Estimate",
    "Experiment",
    "Method",
    "OperatingModel",
    "Procedure",
    "Recruitment",
    "Scenario",
    "SimulatedIndex",
    "SimulatedSamples",
    "Simulation",
    "Variation",
    "WhileOverfished",
    "calibrate",
    "summarise",
]
