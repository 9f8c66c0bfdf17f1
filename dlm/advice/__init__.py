"""Catch limits: buffers, control rules, regimes, rebuilding, and rules that need no fit."""

from dlm.advice.control_rules import ControlRule
from dlm.advice.policy import Policy
from dlm.advice.rebuilding.analysis import RebuildingAnalysis
from dlm.advice.rebuilding.settings import Rebuilding, RebuildingPlan
from dlm.advice.references import Reference
from dlm.advice.regime import Regime, Terms
from dlm.advice.rules import CHR, RB, RFB, AverageCatch, IndexSlope, IndexTarget, Tier5, Tier6
from dlm.advice.rules.base import Rule, RuleAdvice

__all__ = [
    "CHR",
    "RB",
    "RFB",
    "AverageCatch",
    "ControlRule",
    "IndexSlope",
    "IndexTarget",
    "Policy",
    "Rebuilding",
    "RebuildingAnalysis",
    "RebuildingPlan",
    "Reference",
    "Regime",
    "Rule",
    "RuleAdvice",
    "Terms",
    "Tier5",
    "Tier6",
]
