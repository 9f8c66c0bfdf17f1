"""The figures of the README and the manual: python tests/studies/figures.py DIR [FOLDER]

DIR holds the outside data of docs/validation.md. With a FOLDER for its progress, the evaluation is
drawn too, which takes 20 minutes.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import dlm
from dlm import report
from dlm.cli.starter import EXAMPLES
from dlm.report.evaluation_figures import draw_comparison

FIGURES = Path(__file__).parents[2] / "docs" / "figures"


def china_rockfish(reference):
    fit = dlm.read_assessment(reference / "posteriors" / "china_xdbsra.toml").fit()
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    report.plot_trajectory(fit, ax=left)
    report.plot_parameter(fit, ax=middle)
    report.plot_advice(fit, ax=right, group="rockfish")
    figure.savefig(FIGURES / "china_rockfish.png", dpi=80)


def rebuilding():
    analysis = dlm.read_assessment(EXAMPLES / "rebuilding.toml").fit().rebuild()
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    for ax, quantity in zip(figure.subplots(1, 3), ("p_rebuilt", "status", "catch"), strict=True):
        report.plot_rebuilding(analysis, quantity, ax)
    for ax in figure.axes[:-1]:
        ax.get_legend().remove()
    figure.savefig(FIGURES / "rebuilding.png", dpi=75)


def evaluation(folder):
    figure = Figure(layout="constrained")
    draw_comparison(dlm.evaluate(EXAMPLES / "auto.toml", folder), figure)
    figure.savefig(FIGURES / "evaluation.png", dpi=90)


if __name__ == "__main__":
    china_rockfish(Path(sys.argv[1]))
    rebuilding()
    for folder in sys.argv[2:]:
        evaluation(folder)
