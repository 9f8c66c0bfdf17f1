"""Prior distributions, and the library of published ones."""

from dlm.priors.base import Prior, Source
from dlm.priors.catalogue import Entry, Library, library
from dlm.priors.distributions import Beta, Fixed, LogNormal, LogUniform, Normal, Uniform
from dlm.priors.life_history import depletion_from_vulnerability, m_from_max_age

__all__ = [
    "Beta",
    "Entry",
    "Fixed",
    "Library",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "Source",
    "Uniform",
    "depletion_from_vulnerability",
    "library",
    "m_from_max_age",
]
