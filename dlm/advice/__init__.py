"""From a posterior to catch limits: buffers, control rules and forecasts."""

from dlm.advice.control_rules import ControlRule
from dlm.advice.policy import Policy

__all__ = ["ControlRule", "Policy"]
