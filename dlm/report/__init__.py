"""The figures of the HTML reports. Each returns its matplotlib Axes."""

from dlm.report.check_figures import (
    plot_composition_fit,
    plot_hindcast,
    plot_residuals,
    plot_retrospective,
    plot_sensitivity,
)
from dlm.report.figures import (
    plot_advice,
    plot_catch,
    plot_index_fit,
    plot_kobe,
    plot_parameter,
    plot_trajectory,
)
from dlm.report.pages.rebuilding import plot_rebuilding
from dlm.report.simulation_figures import plot_paths, plot_risk_curve, plot_trade_off, plot_yearly

__all__ = [
    "plot_advice",
    "plot_catch",
    "plot_composition_fit",
    "plot_hindcast",
    "plot_index_fit",
    "plot_kobe",
    "plot_parameter",
    "plot_paths",
    "plot_rebuilding",
    "plot_residuals",
    "plot_retrospective",
    "plot_risk_curve",
    "plot_sensitivity",
    "plot_trade_off",
    "plot_trajectory",
    "plot_yearly",
]
