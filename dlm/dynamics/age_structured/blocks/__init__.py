"""The population for 16 draws at a time, where all share their schedules.

A fit spends most of its time here. Tests hold it to the general version in `fishing`.
"""
