"""COM at one setting of the equaliser, from the distributions of its noise (Annex 93A.1.7)."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcinv

from spbridge.arrays import FloatArray
from spbridge.plugin import Settings
from spbridge_link.distributions import bins, distribution, reach, together
from spbridge_link.paths import Path, impulse, pulse_parts, transfers
from spbridge_link.search import Setting, best_setting, equalised, symbol_power

_VOLTS = {"tx": "A_v_V", "fext": "A_fe_V", "next": "A_ne_V"}


class Margin(NamedTuple):
    """One package case. `budget` has each kind of noise's RMS, and `pulse` is the equalised one, all in volts."""

    com: float
    signal: float
    noise: float
    budget: dict[str, float]
    setting: Setting
    pulse: FloatArray


def solve_case(table: Settings, case: Settings, paths: list[Path], gaussian_reach: float) -> Margin:
    """The Gaussian noise is cut off at `gaussian_reach` times the size that DER_0 stands for."""
    responses, samples = transfers(table, case, paths), table.M
    impulses = (
        impulse(table, path, x, 1e-3)[0] * table[_VOLTS[path.kind]] for path, x in zip(paths, responses, strict=True)
    )
    parts = [pulse_parts(table, h) for h in impulses]
    setting = best_setting(table, parts[0], paths, responses)
    pulse, *aggressors = (equalised(own, setting, samples, path.kind) for own, path in zip(parts, paths, strict=True))
    main = float(pulse[setting.cursor])
    signal = table.R_LM * main / (table.L - 1)
    width = max(min(signal / 1000, 1e-5), 1e-8)
    places = np.arange(setting.cursor % samples, len(pulse), samples)
    inner = places[(places > 0) & (places < len(pulse) - 1)]
    slopes = (pulse[inner + 1] - pulse[inner - 1]) * samples / 2
    residue = pulse.copy()
    fed_back = places[places >= setting.cursor][: len(setting.dfe) + 1]
    residue[fed_back] -= main * np.append(1, setting.dfe)[: len(fed_back)]
    parts = [distribution(_by_phase(residue, samples)[:, setting.cursor % samples], table.L, width)]
    parts += [distribution(table.A_DD_UI * slopes, table.L, width)]
    parts += [distribution(_worst_phase(_by_phase(own, samples), width), table.L, width) for own in aggressors]
    sizes = [float(own @ bins(own, width) ** 2) ** 0.5 for own in parts]
    gaussians = {
        "transmitter noise": main * 10 ** (-table.SNR_TX_dB / 20),
        "receiver noise": setting.noise,
        "random jitter": table.sigma_RJ_UI * float(symbol_power(table) * slopes @ slopes) ** 0.5,
    }
    sigma = max(float(np.linalg.norm(list(gaussians.values()))), 1e-3 * width)
    half = int(gaussian_reach * 2**0.5 * erfcinv(2 * table.DER_0) * sigma / width + 0.5)
    bell = np.exp(-0.5 * (np.arange(-half, half + 1) * width / sigma) ** 2)
    noise = max(reach(together([*parts, bell / bell.sum()]), width, table.DER_0), width)
    budget = {"residual ISI": sizes[0], "crosstalk": float(np.linalg.norm(sizes[2:])), "dual-Dirac jitter": sizes[1]}
    return Margin(float(20 * np.log10(signal / noise)), signal, noise, budget | gaussians, setting, pulse)


def _by_phase(pulse: FloatArray, samples: int) -> FloatArray:
    """Shaped (symbol, phase), without the first symbol and the last, as in the reference code."""
    return pulse[samples : max(int(len(pulse) / samples + 0.5) - 1, 1) * samples].reshape(-1, samples)


def _worst_phase(phases: FloatArray, width: float) -> FloatArray:
    return phases[:, (phases**2 * (abs(phases) > width)).sum(axis=0).argmax()]
