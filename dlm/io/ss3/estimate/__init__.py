"""A Stock Synthesis model as a catch-at-age model that estimates the same parameters."""
