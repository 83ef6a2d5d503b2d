"""A two-port's noise rows, to and from the correlation matrices that a Network keeps.

A row is the frequency, the least noise figure in dB, the best source reflection's magnitude and angle, and
the noise resistance in ohms. The reflection is referred to the option line's R, whatever [Reference] says.
"""

import numpy as np
from skrf import Frequency, Network
from skrf.constants import K_BOLTZMANN, T0

from spbridge.arrays import FloatArray


def attach_noise(network: Network, rows: FloatArray, z0: complex) -> None:
    reflection = rows[:, 2] * np.exp(1j * np.deg2rad(rows[:, 3]))
    best = (1 - reflection) / (1 + reflection) / z0
    resistance = rows[:, 4]
    cross = (10 ** (rows[:, 1] / 10) - 1) / 2 - resistance * best.conj()
    matrices = np.array([[resistance, cross], [cross.conj(), resistance * abs(best) ** 2]])
    network.noise = 4 * K_BOLTZMANN * T0 * matrices.transpose(2, 0, 1)
    network.noise_freq = Frequency.from_f(rows[:, 0], unit="Hz")


def noise_rows(network: Network, z0: float) -> FloatArray:
    (resistance, cross), (_, conductance) = network.noise.transpose(1, 2, 0) / (4 * K_BOLTZMANN * T0)
    resistance = resistance.real
    susceptance = cross.imag / resistance
    best = np.sqrt(np.maximum(conductance.real / resistance - susceptance**2, 0)) + 1j * susceptance
    figure = 10 * np.log10(1 + 2 * (cross.real + resistance * best.real))
    reflection = (1 - z0 * best) / (1 + z0 * best)
    return np.column_stack([network.noise_freq.f, figure, abs(reflection), np.angle(reflection, deg=True), resistance])
