"""The barrels, the waves between them and the necks of the traces, as S-parameters."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ive, kv

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.drilling import MM, Via
from spbridge.materials import LIGHT_SPEED, surface_impedance
from spbridge.network import connect, from_modes, line_scattering
from spbridge_via.barrel import FREE_SPACE, Barrel, Media, port_load
from spbridge_via.neck import Neck
from spbridge_via.posts import echoes
from spbridge_via.shared import mode_radii

Scattering = Callable[[FloatArray], ComplexArray]
_FIRST_SAMPLES, _REFINEMENTS, _TOLERANCE, _AT_ONCE = 17, 7, 2e-3, 16


class Model:
    """From the end of one neck to that of the other, with no DC resistance. An end on a plane has no neck."""

    def __init__(self, via: Via, necks: Sequence[Neck | None], top: float) -> None:
        self.via, self.necks = via, necks
        barrels = [Barrel(via, radius, 2 * np.pi * top * MM / LIGHT_SPEED) for radius in mode_radii(via)]
        self.barrels = barrels * (len(via.signals) // len(barrels))

    def scattering(self, f: FloatArray) -> ComplexArray:
        via, s = self.via, 2j * np.pi * f * MM / LIGHT_SPEED
        dks = np.column_stack([material.permittivity(f) for material in via.dielectrics])
        media = Media(s, 1 / dks, s * surface_impedance(f, via.conductivity) / FREE_SPACE)
        result = self._barrels(media)
        for number, (neck, end) in enumerate(zip(self.necks, via.ends, strict=True)):
            if neck:
                # The laminate next to the trace stands for all, in how capacitance changes with frequency.
                material = min(via.slabs, key=lambda slab: abs(slab[0].middle - end.level))[1]
                dispersion = material.permittivity(f) / material.dk
                # A barrel that was solved in a widened hole holds more of the trace already.
                modes = [
                    _neck(neck, s, dispersion, added - neck.radial * np.log(barrel.radius / via.antipad))
                    for barrel, added in zip(self.barrels, neck.added, strict=False)
                ]
                line = from_modes(*modes) if len(modes) > 1 else modes[0]
                flip = np.arange(line.shape[-1]) ^ 1
                result = connect(result, line) if number else connect(line[:, flip][:, :, flip], result)
        return result

    def _barrels(self, media: Media) -> ComplexArray:
        """A pair is solved in its even and odd modes, which the returns may couple."""
        count = len(self.barrels)
        turn = np.array([[1.0, 1], [1, -1]]) / 2**0.5 if count == 2 else np.eye(1)
        spreads = {barrel: media.spread(barrel.waves) for barrel in self.barrels}
        mutual = self.necks[0].mutual if self.necks[0] else 0.0
        responses = {barrel: barrel.response(media, *spread, mutual) for barrel, spread in spreads.items()}
        decay, weights = spreads[self.barrels[0]]
        back = turn @ echoes(self.via, self.barrels[0].waves, media, decay, weights) @ turn
        modes = decay.shape[1]
        ports = np.zeros((len(decay), count, 2, count, 2), complex)
        heard, sent = np.zeros((2, len(decay), count, modes, count, 2), complex)
        reflected = np.zeros((len(decay), count, modes, count, modes), complex)
        for k, barrel in enumerate(self.barrels):
            x, response = decay * barrel.radius, responses[barrel]
            taken, given = weights / (x * kv(1, x)), -(decay**2) / (x * kv(1, x))
            ports[:, k, :, k] = response[:, :2, :2]
            heard[:, k, :, k], sent[:, k, :, k] = (own[..., None] * response[:, 2:, :2] for own in (taken, given))
            passing = ive(1, x) * np.exp(x.real) / kv(1, x)
            reflected[:, k, :, k] = given[..., None] * response[:, 2:, 2:] * taken[:, None]
            reflected[:, k, :, k] += passing[..., None] * np.eye(modes)
        loop, arriving = (
            np.einsum("fmij,fjmkn->fimkn", back, x).reshape(len(decay), count * modes, -1) for x in (reflected, sent)
        )
        incident = np.linalg.solve(np.eye(count * modes) - loop, arriving)
        currents = ports.reshape(-1, 2 * count, 2 * count) + heard.reshape(incident.shape).mT @ incident
        lanes = np.kron(turn, np.eye(2))
        return lanes @ (np.eye(2 * count) - 2 * port_load(media.s)[:, None, None] * currents) @ lanes


def _neck(neck: Neck, s: ComplexArray, dispersion: ComplexArray, added: float) -> ComplexArray:
    """From the pad outwards."""
    inductances = (neck.inductances[0] + added, neck.inductances[1])
    first, second = (
        line_scattering(s * inductance * FREE_SPACE, s * capacitance * dispersion / FREE_SPACE)
        for inductance, capacitance in zip(inductances, neck.capacitances, strict=True)
    )
    return connect(first, second)


def swept(scattering: Scattering, top: float) -> Scattering:
    """A spline from DC to `top`, through as many frequencies as it needs. In the root of f, skin effect is smooth."""

    def exact(x: FloatArray) -> ComplexArray:
        return np.concatenate([scattering(part**2 * top) for part in np.array_split(x, 1 + len(x) // _AT_ONCE)])

    x = np.linspace(0, 1, _FIRST_SAMPLES) ** 0.75
    x = np.insert(x, 1, x[1] / 3)
    s = exact(x[1:])
    s = np.concatenate([through(s.shape[-1])[None], s])
    doubtful = np.arange(len(x) - 1) > 1
    for _ in range(_REFINEMENTS):
        if not (new := (x[1:] + x[:-1])[doubtful] / 2).size:
            break
        found = exact(new)
        missed = new[abs(CubicSpline(x, s)(new) - found).max(axis=(1, 2)) > _TOLERANCE]
        order = np.argsort(np.append(x, new))
        x, s = np.append(x, new)[order], np.concatenate([s, found])[order]
        doubtful = np.isin(x[1:], missed) | np.isin(x[:-1], missed)
    spline = CubicSpline(x, (s + s.mT) / 2)
    return lambda f: spline(np.sqrt(f / top))


def through(ports: int) -> ComplexArray:
    return np.eye(ports)[np.arange(ports) ^ 1] + 0j
