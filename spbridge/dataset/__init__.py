"""Data sets: many networks on one grid, each with the parameters that made it."""
