"""Rational models with delays: fitting them, and making and proving them passive."""

from spbridge.rational.family import fit_family
from spbridge.rational.fitting import vector_fit
from spbridge.rational.model import RationalModel
from spbridge.rational.passivity import Passivity, check_passivity

__all__ = ["Passivity", "RationalModel", "check_passivity", "fit_family", "vector_fit"]
