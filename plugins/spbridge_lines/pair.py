"""From a cross-section's modes and the materials to a pair's S-parameters."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray
from spbridge.materials import EPSILON_0, LIGHT_SPEED, MU_0, permittivity, surface_impedance
from spbridge.network import from_modes, line_scattering
from spbridge.plugin import ComputedBlock, Values
from spbridge_lines.cross_section import CrossSection, Mode, solve_modes


def solve_pair(structure: str, values: Values) -> ComputedBlock:
    """A stripline or microstrip pair as a block."""
    even, odd = solve_modes(_section(structure, values), values["dk"])
    slowest = max(mode.capacitance / mode.vacuum_capacitance for mode in (even, odd))
    details = {
        "even_ohm": _impedance(even),
        "odd_ohm": _impedance(odd),
        "differential_ohm": 2 * _impedance(odd),
        "dc_resistance_ohm": _dc_resistance(values) * values["length"],
    }
    scattering = partial(pair_scattering, even, odd, values)
    return ComputedBlock(scattering, delay=values["length"] * slowest**0.5 / LIGHT_SPEED, details=details)


def _section(structure: str, values: Values) -> CrossSection:
    heights = (values["height_below"], values["height_above"]) if structure == "stripline" else (values["height"], None)
    return CrossSection(values["width"], values["spacing"], values["thickness"], *heights)


def width_for(structure: str, values: Values) -> float:
    """The width at which the pair has its `impedance`."""
    return _width(replace(_section(structure, values), width=0.0), values["dk"], values["impedance"])


@lru_cache(maxsize=256)
def _width(section: CrossSection, dk: float, ohms: float) -> float:
    def excess(log_width: float) -> float:
        return np.log(2 * _impedance(solve_modes(replace(section, width=np.exp(log_width)), dk)[1]) / ohms)

    ends = np.log(section.below * np.array([0.02, 50]))
    if excess(ends[0]) < 0 or excess(ends[1]) > 0:
        raise SpbridgeError(f"no width gives {ohms:g} ohm with these heights and this spacing.")
    return float(np.exp(brentq(excess, *ends, xtol=1e-4)))


def pair_scattering(even: Mode, odd: Mode, values: Values, f: FloatArray) -> ComplexArray:
    """Values and constants may be columns, shaped (variant, 1)."""
    return from_modes(*(line_scattering(*_totals(mode, values, f)) for mode in (even, odd)))


def _impedance(mode: Mode) -> float:
    """The characteristic impedance with perfect metal, where dk is given."""
    return float(MU_0 * LIGHT_SPEED / np.sqrt(mode.capacitance * mode.vacuum_capacitance))


def _dc_resistance(values: Values) -> Any:
    return 1 / (values["conductivity"] * values["width"] * values["thickness"])


def _totals(mode: Mode, values: Values, f: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """The whole line's series impedance and shunt admittance in one mode."""
    s = 2j * np.pi * f
    smooth = surface_impedance(f, values["conductivity"])
    rough = surface_impedance(f, values["conductivity"], values["roughness"])
    # sqrt(Rdc^2 + k s) is positive real, hence causal, and has the right limit at each end.
    trace = np.sqrt(_dc_resistance(values) ** 2 + (mode.trace_crowding * smooth) ** 2)
    metal = trace + mode.trace_crowding * (rough - smooth) + mode.plane_crowding * rough
    dispersion = permittivity(f, values["dk"], values["df"], values["dk_frequency"]) - values["dk"]
    series = s * MU_0 / mode.vacuum_capacitance + metal
    shunt = s * EPSILON_0 * (mode.capacitance + mode.filling * dispersion)
    return series * values["length"], shunt * values["length"]
