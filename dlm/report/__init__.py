"""The figures of the HTML report, which `Fit.report` writes. Each returns its matplotlib Axes."""

from dlm.report.check_figures import (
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

__all__ = [
    "plot_advice",
    "plot_catch",
    "plot_hindcast",
    "plot_index_fit",
    "plot_kobe",
    "plot_parameter",
    "plot_residuals",
    "plot_retrospective",
    "plot_sensitivity",
    "plot_trajectory",
]
