"""Numerics of the bench: fixtures, and a line from two lengths of it."""
