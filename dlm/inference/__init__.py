"""Samplers and weighted summaries. Nothing here knows about fish."""
