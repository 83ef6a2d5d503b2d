"""Whether a path's band and step suit COM."""

import numpy as np

from spbridge import SpbridgeError
from spbridge.network import renormalize
from spbridge.plugin import Settings, warn
from spbridge_link.inputs import Sampled
from spbridge_link.paths import Path

_FEWEST_POINTS, _MOST_SAMPLES = 60, 20_000_000
# The band must reach this share of the symbol rate, and should reach all of it.
_LEAST_BAND = 0.5
_STANDARD_STEP = 0.01
# As a share of the symbol rate. The wander is then 1 % of the signal, RMS.
_HIGHEST_CORNER = 3e-5


def checked_path(table: Settings, sampled: Sampled) -> Path:
    kind, name, f, sdd, ohms, corner = sampled
    path, rate = Path(kind, f / 1e9, renormalize(sdd, ohms, 2 * table.R_0_ohm)), table.f_b_GBd
    top, step = path.f[-1], f"{path.step * 1e3:.4g} MHz"
    if top < _LEAST_BAND * rate:
        raise SpbridgeError(
            f"{name} ends at {top:.4g} GHz, under Nyquist. At {rate:g} GBd, COM needs data to {rate:.4g} GHz."
        )
    if len(f) < _FEWEST_POINTS or table.M * rate / path.step > _MOST_SAMPLES:
        raise SpbridgeError(f"{name} has steps of {step}, and COM needs about 10 MHz.")
    if top < 0.99 * rate:
        warn(f"{name} ends at {top:.4g} GHz, and the standard needs data to {rate:.4g} GHz. The rest is extrapolated.")
    if corner > _HIGHEST_CORNER * rate * 1e9:
        warn(f"{name} is AC-coupled from {corner / 1e6:.3g} MHz. COM leaves out the baseline wander that this causes.")
    if kind == "tx":
        turns = np.angle(np.sum(sdd[2:, 1, 0] * sdd[1:-1, 1, 0].conj())) / (2 * np.pi)
        if turns > 1e-3:
            raise SpbridgeError(f"the phase of {name} rises: its steps of {step} are too coarse for its delay.")
        if f[0] > 0 and path.step > 2 * _STANDARD_STEP:
            warn(f"{name} has steps of {step}, and the standard asks for 10 MHz. COM may be off by tenths of a dB.")
        elif -turns > 1 / 3:
            warn(
                f"the steps of {name}, {step}, are coarse for its delay: its echoes wrap round. COM needs about 10 MHz."
            )
    return path
