"""Cables, lines and pairs drawn at random from closed forms, and how `tdr` fares on each."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import spbridge
from closed_forms import network

# What a warning or a verdict must say to name each cause.
WORDS = {
    "reversed": ("phase convention",),
    "coarse": ("too coarse", "outlast 1 / step"),
    "gap": ("to DC is a guess", "no data below"),
    "noise": ("noise",),
}
PORT_ORDERS = ([0, 1, 2, 3], [0, 2, 1, 3], [0, 2, 3, 1], [0, 3, 1, 2])


def chain(f, delay, impedance, loss):
    """A line's ABCD matrices. `f` may be complex."""
    gamma = 2j * np.pi * f * delay + loss * np.sqrt(2j * f / 10e9)
    cosh, sinh = np.cosh(gamma), np.sinh(gamma)
    return np.array([[cosh, impedance / 50 * sinh], [50 / impedance * sinh, cosh]]).transpose(2, 0, 1)


def scattering(chain):
    (a, b), (c, d) = chain.transpose(1, 2, 0)
    return (np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, b + d - a - c]]) / (a + b + c + d)).transpose(2, 0, 1)


def loaded(s, load):
    return (s[:, 0, 0] + s[:, 0, 1] * s[:, 1, 0] * load / (1 - load * s[:, 1, 1]))[:, None, None]


def cable(line, load):
    """The one-port of a two-port that ends in the reflection `load`."""
    return network(line.f, loaded(line.s, load))


def coupled(even, odd):
    """The pair with these modes. Port 1 runs to 2, and 3 to 4."""
    same, other = (even.s + odd.s) / 2, (even.s - odd.s) / 2
    return network(even.f, np.block([[same, other], [other, same]]))


@dataclass
class Draw:
    """`seen` gives the one- or two-port that a TDR sees, at any frequencies. `causes` are the sweep's true faults.

    `unknowable` marks a delay beyond 1 / step on a harmonic grid, whose samples are also those of a shorter line.
    """

    kind: str
    data: object
    seen: Callable
    delay: float
    causes: set
    unknowable: bool
    described: str


def draw(seed, kinds=("cable", "line", "pair")):
    """21 to 401 points up to 0.5 to 40 GHz, and a delay of 0.005 to 2 times 1 / step."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    kind, top, points = rng.choice(kinds), spread(0.5e9, 40e9), round(spread(21, 401))
    grid = rng.choice(["from DC", "harmonic", "kilohertz", "offset", "log"], p=[0.15, 0.15, 0.25, 0.35, 0.1])
    start = {"from DC": 0, "harmonic": top / points, "offset": top * spread(0.002, 0.15)}.get(grid, spread(1e4, 1e6))
    f = np.geomspace(start, top, points) if grid == "log" else np.linspace(start, top, points)
    step = f[-1] - f[-2]
    delay, impedance = spread(0.005, 2) / step, spread(25, 110)
    loss = (rng.random() > 0.15) * spread(0.01, 2) * np.sqrt(10e9 / top)
    ohms, farads = rng.choice([1e12, 1e-9, spread(10, 250)]), (rng.random() < 0.25) * spread(0.02, 1) / (100 * top)
    share, other, coupling, lag = (
        rng.uniform(0.2, 0.8),
        spread(30, 90),
        rng.uniform(1, 1.5),
        rng.choice([1, 1.01, 1.06]),
    )

    def seen(f):
        if kind == "stepped":
            first, second = (chain(f, x * delay, z, x * loss) for x, z in ((share, impedance), (1 - share, other)))
            return scattering(
                first @ (np.eye(2) + np.multiply.outer(100j * np.pi * f * farads, [[0, 0], [1, 0]])) @ second
            )
        s, admittance = scattering(chain(f, delay, impedance, loss)), 50 * (1 / ohms + 2j * np.pi * f * farads)
        return loaded(s, (1 - admittance) / (1 + admittance)) if kind == "cable" else s

    s = seen(f)
    if kind == "pair":
        order = PORT_ORDERS[rng.integers(len(PORT_ORDERS))]
        even = network(f, scattering(chain(f, lag * delay, coupling * impedance, loss)))
        s = coupled(even, network(f, s)).s[:, order][:, :, order]
    causes = {"gap"} if start * delay > 0.1 or start > 0.1 * top else set()
    if rng.random() < 0.25:
        s, causes = s + rng.normal(0, spread(1e-5, 1e-3), (*s.shape, 2)) @ [1, 1j], causes | {"noise"}
    if rng.random() < 0.08:
        s, causes = s.conj(), {"reversed"}
    late = step_response(seen, np.arange(0.9 / step, 3 / step, 3 / top), 3 / top, top)[0]
    if 2.2 * lag * delay * step > 1 or abs(np.diff(late)).max(initial=0) > 0.002:
        causes |= {"coarse"} if "reversed" not in causes or delay * step > 0.25 else set()
    unknowable = grid in ("from DC", "harmonic") and delay * step * (2 if kind == "cable" else 1) > 0.9
    described = f"{kind} {grid} n={points} f0/step={start / step:.3g} delay*step={delay * step:.3g} z={impedance:.3g}"
    described += f" Np={loss * np.sqrt(top / 10e9):.2g} load={ohms:.3g}{' with C' * bool(farads)} {sorted(causes)}"
    return Draw(kind, network(f, s), seen, delay, causes, unknowable, described)


def step_response(seen, time, rise, top):
    """Each wave that leaves when a cosine edge enters port 1, by a damped Fourier series of the closed form."""
    period = 8 * time[-1]
    damping = 10 / period
    f = np.arange(int(top * period) + 1) / period - 1j * damping / (2 * np.pi)
    p, w = 2j * np.pi * f, np.pi / rise
    edge = (1 + np.exp(-p * rise)) / 2 * w**2 / (p * (p**2 + w**2))
    waves = np.fft.irfft(seen(f)[:, :, 0].T * edge, 16 * len(f), norm="forward") / period
    at = np.arange(16 * len(f)) / (16 * len(f)) * period
    return np.array([np.interp(time, at, wave * np.exp(damping * at)) for wave in waves])


def errors(drawn, result):
    """The TDR's worst error in ohms, and the TDT's. Above twice the reference, 1 % of the step counts as an ohm."""
    tdr = result.tdr
    waves = step_response(drawn.seen, tdr.time, 20 * tdr.time[1], drawn.data.f[-1])
    ohms = tdr.reference * (1 + waves[0]).clip(min=0) / (1 - waves[0].clip(max=0.999))
    gap = np.where(ohms < 2 * tdr.reference, abs(tdr.impedance - ohms), 100 * abs(tdr.reflection - waves[0]))
    return gap.max(), 0 if tdr.transmission is None else abs(tdr.transmission - waves[1]).max()


def shows_the_end(drawn, tdr):
    """Whether the TDR lasts until the far end's echo, if that can be seen."""
    times = np.array([tdr.time[-1], max(tdr.time[-1], 2.1 * drawn.delay)])
    return np.ptp(step_response(drawn.seen, times, 20 * tdr.time[1], drawn.data.f[-1]), axis=1).max() < 0.02


def outcome(drawn):
    """Whether `tdr` is right, says PASS, names a true cause, and names a cause that is not true."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spbridge.SpbridgeWarning)
        try:
            result = spbridge.tdr(drawn.data, simulator="convolution")
        except spbridge.SpbridgeError as error:
            right, passed, said, size = False, False, str(error), None
        else:
            size, passed, said = errors(drawn, result), result.ok, " ".join([result.verdict, *result.warnings])
            right = size[0] <= 1 and size[1] <= 0.02 and shows_the_end(drawn, result.tdr)
    named = {cause for cause, words in WORDS.items() if any(word in said for word in words)}
    true = named & (drawn.causes - {"noise"})
    return {"right": right, "passed": passed, "named": named, "true": bool(true), "said": said, "errors": size}
