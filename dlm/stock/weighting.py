"""How a model treats one source's samples of ages or lengths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from dlm.common.records import Fraction, NonNegative, Number, Positive, Record

Weighting = Literal["stated", "francis", "dirichlet"]


@dataclass(frozen=True, kw_only=True)
class CompositionSettings(Record):
    """The weight of one source's ages or lengths, and the details of their likelihood.

    Parameters
    ----------
    weight
        Multiplies every sample size.
    weighting
        Replaces the model's own for this source.
    theta
        For "dirichlet", a prior or a number. A sample of size n counts as (1 + θn) / (1 + θ).
    timing
        The fraction of the year at which the samples are taken. By default a fleet is sampled
        through the year, and a survey at the time of its index or else at mid-year.
    added
        A constant that is added to every observed and expected proportion.
    pooled_tails
        In each sample, end bins that together hold no more than this proportion join the next.
    sexed_from
        Females and males are pooled in the bins below this age or length.
    read_ages, read_sds
        The mean and the sd of a reading of each true age from 0, in place of the model's own.
    """

    weight: Positive = 1.0
    weighting: Weighting | None = None
    theta: Any = None
    timing: Fraction | None = None
    added: Annotated[Number, Field(gt=0, le=0.1)] | None = None
    pooled_tails: Annotated[Number, Field(ge=0, le=0.2)] | None = None
    sexed_from: Positive | None = None
    read_ages: tuple[Number, ...] | None = None
    read_sds: tuple[NonNegative, ...] | None = None
