"""The control file, and the par file that goes with it."""
