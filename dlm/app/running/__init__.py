"""Fits, their checks and evaluations, each in a process that can be stopped."""
