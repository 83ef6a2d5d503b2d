"""Networks, files and a channel's own pairs as the paths that COM takes."""

from collections.abc import Iterator

import numpy as np

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network import Channel, renormalize
from spbridge.plugin import Settings, warn
from spbridge_com.paths import Path

_FEWEST_POINTS, _MOST_SAMPLES = 60, 20_000_000
# The band must reach this share of the symbol rate, and should reach all of it.
_LEAST_BAND = 0.5
_STANDARD_STEP = 0.01


def checked_path(table: Settings, kind: str, name: str, f: FloatArray, sdd: ComplexArray, ohms: float) -> Path:
    """`sdd` is at the differential reference `ohms`, on even steps `f` in Hz."""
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


def own_paths(channel: Channel, s: ComplexArray) -> Iterator[tuple[str, ComplexArray, float]]:
    """The driven pair, and each other pair as a FEXT aggressor and as a NEXT one: whichever way it is driven."""
    if channel.sense is None or not channel.differential or np.count_nonzero(channel.sense) != 2:
        raise SpbridgeError("needs a differential pair from end to end, and this channel has none.")
    s, near, far = renormalize(s, channel.z0, channel.reference / 2), *list(channel.ends)[:2]
    sources = [("tx", np.sign(channel.drive))]
    for kind, end, own in (("fext", near, channel.drive), ("next", far, channel.sense)):
        sources += [(kind, x) for _, x in channel.signals(end) if np.count_nonzero(x) == 2 and not x @ own]
    for kind, weights in sources:
        modes = np.array([weights, channel.sense]) / 2**0.5
        yield kind, modes @ s @ modes.T, channel.reference
