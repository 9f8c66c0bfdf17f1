"""The command `dlm`. Commands import what they need when they run, so that it starts quickly."""

from dlm.cli.app import main

__all__ = ["main"]
