"""Finding a network's through paths from its data."""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.network.delay import mean_delays
from spbridge.network.ports import Ports, standard_ports
from spbridge.network.reference import Sweep

# A strong path need only lead the crosstalk. A weak one must lead everything, reflection included, by far.
_STRONG_PATH = 0.35
_STRONG_LEAD = 2.0
_WEAK_LEAD = 5.0


def find_ports(sweep: Sweep) -> Ports:
    """The lanes, ordered by their near ports. Port 1 is near.

    Lanes are paired at the bottom of the band, where a line passes most and couples least.
    """
    if sweep.ports % 2:
        raise SpbridgeError(
            f"has an odd number of ports ({sweep.ports}), so they do not pair up into through paths."
            + (f" {_how_to_give(standard_ports(2))}" if sweep.ports > 1 else "")
        )
    if sweep.ports == 2:
        return standard_ports(2)
    f = sweep.f
    low = abs(sweep.s[: max(3, int(np.searchsorted(f, f[0] + 0.05 * (f[-1] - f[0]))))])
    strength = np.sqrt((np.maximum(low, low.mT) ** 2).mean(axis=0))
    reflection = strength.diagonal().copy()
    np.fill_diagonal(strength, 0)
    partner = strength.argmax(axis=1)
    second, best = np.sort(strength, axis=1)[:, -2:].T
    rival = np.where(best > _STRONG_PATH, _STRONG_LEAD * second, _WEAK_LEAD * np.maximum(second, reflection))
    clear = best > rival
    for port in np.flatnonzero(~clear | (partner[partner] != np.arange(sweep.ports)))[:1]:
        raise SpbridgeError(
            f"has no clear through path from port {port + 1}: its strongest paths pass {best[port]:.2g} "
            f"and {second[port]:.2g} at low frequency. {_how_to_give(standard_ports(sweep.ports))}"
        )
    lanes = [(port, int(other)) for port, other in enumerate(partner) if port < other]
    lanes = sorted(_same_direction(f, sweep.s, lanes))
    return Ports([near + 1 for near, _ in lanes], [far + 1 for _, far in lanes])


def _how_to_give(example: Ports) -> str:
    near, far = (",".join(map(str, side)) for side in (example.near, example.far))
    return f"Give `ports`, such as {{near: [{near}], far: [{far}]}}; for `spbridge tdr`, --near {near} --far {far}."


def _same_direction(f: FloatArray, s: ComplexArray, lanes: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Turn round any lane whose crosstalk shows that its lower-numbered port is at the far end."""
    settled = lanes[:1]
    for a, b in lanes[1:]:
        kept = crossed = 0.0
        for near, far in settled:
            delay = mean_delays(f, s[:, [far], near])[0]
            early = _early_energy(f, s[:, [a, b, b, a], [near, far, near, far]], delay)
            kept, crossed = kept + early[:2].sum(), crossed + early[2:].sum()
        settled.append((b, a) if crossed > 30 * kept + 1e-8 else (a, b))
    return settled


def _early_energy(f: FloatArray, responses: ComplexArray, delay: float) -> FloatArray:
    """Each response's power in the first half of `delay`, which crosstalk to the far end cannot reach."""
    band = f[-1] - f[0]
    if delay * band < 4:
        return np.zeros(responses.shape[1])
    window = np.gradient(f) / band * np.sin(np.pi * (f - f[0]) / band) ** 2
    time = np.arange(min(200, int(delay * band))) / (2 * band)
    return (abs((np.exp(2j * np.pi * np.outer(time, f)) * window) @ responses) ** 2).sum(axis=0)
