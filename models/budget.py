"""Where version 0.1 kept these names."""

from algorithms.budget import CLOCK, Budget

__all__ = ["CLOCK", "Budget"]
