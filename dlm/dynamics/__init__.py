"""Compiled population dynamics, batched over draws. Arrays hold draws on their last axis."""
