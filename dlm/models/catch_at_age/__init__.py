"""The statistical catch-at-age model."""

from dlm.models.catch_at_age.model import CatchAtAge

__all__ = ["CatchAtAge"]
