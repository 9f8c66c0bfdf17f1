"""The part of a fit's report that shows ages, lengths and selectivity."""

from typing import Any

from dlm.diagnostics.compositions import FittedSamples, fitted_samples
from dlm.models.derived.fitted_curves import fitted_curves
from dlm.report import html, sample_figures
from dlm.report.selectivity_figure import draw_selectivity
from dlm.results.fit import Fit

_OVERVIEW = (
    "Left: all years together, each counted by its effective size. The line should follow the "
    "bars; a miss among small fish points to selectivity, and among large ones to growth, "
    "mortality or a dome. Right: the mean {kind} by year. The line should cross about 19 in 20 of "
    "the intervals, and follow any trend."
)
_YEARS = (
    "Each year's sample and the model's fit. Each panel is scaled to fit, and n is its effective "
    "size. Ragged bars are normal where n is small. Look for peaks that the line misses in years "
    "with a large n."
)
_RESIDUALS = (
    "Pearson residuals: observed less expected, in standard deviations. A filled circle is more "
    "fish than expected, and an open one fewer. They should be mixed, and mostly within 2. A "
    "diagonal band is a year-class that the model misses, a level band points to selectivity or "
    "growth, and a block of years to a change in the fishery."
)
_SELECTIVITY = (
    "The share of the fish of each size or age that a gear selects, with its 95% interval, beside "
    "the share of females that are mature. A curve left of maturity takes fish before they spawn. "
    "One that falls on the right assumes large fish that are never seen, which raises the "
    "estimate of the stock. A wide band means that the samples say little about the curve."
)


def samples_section(fit: Fit) -> dict[str, Any]:
    """What the template needs, which is empty for a fit to no samples."""
    fitted, curves = fitted_samples(fit), fitted_curves(fit)
    kinds = sorted({f"{samples.data.kind}s" for samples in fitted})
    headings = ["Samples", "Years", "From", "To", "Mean stated size", "Mean effective size"]
    return {
        "samples_title": " and ".join(kinds).capitalize(),
        "sample_sizes": html.Table(headings, [_sizes(samples) for samples in fitted]),
        "samples": [(samples.data._label, _pictures(samples)) for samples in fitted],
        "selectivity": curves and html.wide_picture(_SELECTIVITY, draw_selectivity, curves),
    }


def _sizes(samples: FittedSamples) -> list[str]:
    data = samples.data
    means = (html.cell(float(sizes.mean())) for sizes in (data.sample_size, samples.sizes))
    return [data._label, *map(str, (len(data.years), data.years[0], data.years[-1])), *means]


def _pictures(samples: FittedSamples) -> list[html.Picture]:
    return [
        html.wide_picture(caption.format(kind=samples.data.kind), draw_fn, samples)
        for caption, draw_fn in (
            (_OVERVIEW, sample_figures.draw_overview),
            (_YEARS, sample_figures.draw_years),
            (_RESIDUALS, sample_figures.draw_residuals),
        )
    ]
