"""The area between the CDFs of drawn and of true networks, from 50 samples: the KDE against one Gaussian.

Usage: generation.py lines | filter | long | laminates [SEEDS].
The area is of |S|, summed over the first column's elements and the frequencies.
"""

import sys
import warnings

import numpy as np
from scipy.stats import wasserstein_distance

import spbridge
from benchmarks.targets import SHARED
from spbridge.network import make_network
from spbridge.plugin import load_registry
from spbridge_lines.family import line_family

FILTER = SHARED / "data" / "sweeps" / "waveguide_filter_cst_200_runs.npz"
GIVEN, DRAWN = 50, 400
GENERATORS = {name: {"generator": name} for name in ("kde", "gaussian")}
UNALIGNED = {"gaussian, delays not aligned": {"generator": "gaussian", "align": False}}


def microstrips(variation, rng):
    """The case of De Ridder et al. Its band is not stated: ours is what about 20 poles cover."""
    f, nominal = np.linspace(0, 5e9, 101), {"length": 0.1, "width": 50e-6, "thickness": 5e-6, "df": 0.02}
    varied = {"spacing": 40e-6, "height": 60e-6, "dk": 3.7}
    values = nominal | {key: value * rng.normal(1, variation, 1000) for key, value in varied.items()}
    values = load_registry().structures["microstrip"].complete(values)
    return f, line_family("microstrip", values)(values, f)


def long_channels(rng, second_source=False):
    """20 inches of stripline, whose laminate, width and roughness vary. Half may be on a laminate of less loss."""
    f, nominal = np.linspace(0, 15e9, 751), {"length": 0.508, "thickness": 17e-6, "spacing": 200e-6}
    varied = {"dk": (3.7, 0.03), "df": (0.008, 0.15), "width": (120e-6, 0.07), "roughness": (0.6e-6, 0.15)}
    values = nominal | {key: value * rng.normal(1, spread, 400) for key, (value, spread) in varied.items()}
    if second_source:
        other = rng.random(400) < 0.5
        values["dk"][other] *= 3.4 / 3.7
        values["df"][other] *= 0.5
    values = load_registry().structures["stripline"].complete(values | {"height_below": 140e-6, "microvia_pad": 3e-4})
    s = line_family("stripline", values)(values, f)
    return f, s[..., :2, :2] - s[..., :2, 2:]


def area(first, second):
    columns = zip(*(abs(s[..., 0]).reshape(len(s), -1).T for s in (first, second)), strict=True)
    return sum(wasserstein_distance(*pair) for pair in columns)


def compare(f, s, seed, generators=GENERATORS):
    found = {"the samples": (area(s[:GIVEN], s[GIVEN:]), 1)}
    for name, options in generators.items():
        given = [make_network(f, sample) for sample in s[:GIVEN]]
        try:
            result = spbridge.generate(given, count=DRAWN, seed=seed, **options)
            figures = area(np.array([drawn.s for drawn in result.networks]), s[GIVEN:]), result.acceptance
        except spbridge.SpbridgeError:
            figures = np.nan, 0
        found[name] = figures
    print(f"  seed {seed}: " + "; ".join(f"{k} {a:.3g} ({share:.0%})" for k, (a, share) in found.items()), flush=True)
    return found


def report(label, runs):
    means = {name: np.mean([run[name] for run in runs], axis=0) for name in runs[0]}
    print(f"{label}: " + "; ".join(f"{name} {a:.3g} ({share:.0%} kept)" for name, (a, share) in means.items()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = range(int(sys.argv[2]) if sys.argv[2:] else 5)
    if sys.argv[1] in ("long", "laminates"):
        sets = (long_channels(np.random.default_rng(seed), sys.argv[1] == "laminates") for seed in seeds)
        report("20 in", [compare(*data, seed, GENERATORS | UNALIGNED) for seed, data in enumerate(sets)])
    elif sys.argv[1] == "lines":
        for variation in (0.1, 0.01):
            sets = (microstrips(variation, np.random.default_rng(seed)) for seed in seeds)
            report(f"{variation:.0%}", [compare(*data, seed) for seed, data in enumerate(sets)])
    else:
        runs = np.load(FILTER)
        shuffled = (runs["s"][np.random.default_rng(seed).permutation(200), ::2].astype(complex) for seed in seeds)
        report("filter", [compare(runs["f_hz"][::2], s, seed) for seed, s in enumerate(shuffled)])
