"""Measurements of a stripline whose values are known, with noise."""

import numpy as np

import spbridge
from spbridge.network import make_network

F = np.linspace(50e6, 15e9, 300)
RANGES = {
    "main": {"dk": (3.2, 4.4), "df": (0.003, 0.02), "width": (100e-6, 160e-6), "roughness": (0.2e-6, 1.2e-6)},
    "pad": {"value": (50e-15, 250e-15)},
    "pin": {"value": (50e-12, 300e-12)},
}
FIXED = {
    "main": {"type": "stripline", "length": "80 mm", "spacing": "200 um", "height_below": "150 um"},
    "pad": {"type": "capacitor", "placement": "shunt"},
    "pin": {"type": "inductor"},
}
CASCADE = ["pin", "pad", "main", "pad", "pin"]


def drawn(rng):
    return {f"{name}.{key}": rng.uniform(*span) for name, own in RANGES.items() for key, span in own.items()}


def measured(truth, rng, noise=2e-3, **changes):
    blocks = {name: FIXED[name] | {key: truth[f"{name}.{key}"] for key in own} for name, own in RANGES.items()}
    blocks["main"] |= changes
    parts = {name: spbridge.block(keys, frequency=F).s for name, keys in blocks.items()}
    s = np.eye(4)[[1, 0, 3, 2]]
    for name in CASCADE:
        s = spbridge.network.connect(s + 0j, parts[name] if name == "main" else np.kron(np.eye(2), parts[name]))
    return make_network(F, s + noise * rng.normal(size=(*s.shape, 2)) @ [1, 1j], 50, "coupon")


def spec_for(match):
    units = {"width": " m", "roughness": " m"}
    spans = {
        name: {
            key: {"min": f"{a}{units.get(key, '')}", "max": f"{b}{units.get(key, '')}"} for key, (a, b) in own.items()
        }
        for name, own in RANGES.items()
    }
    return {"blocks": {name: FIXED[name] | spans[name] for name in FIXED}, "cascade": CASCADE, "goal": {"match": match}}
