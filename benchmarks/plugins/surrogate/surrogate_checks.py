"""Passivity and causality of surrogates over many geometries, and their cascade's TDR against the 3-D solver's.

Usage: surrogate_checks.py errors | physics [MODEL.npz ...] | tdr
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

import spbridge
from benchmarks.geometries import random_geometries
from spbridge_surrogate import load_surrogate
from spbridge_surrogate.inputs import scaled_inputs
from spbridge_surrogate.stcnn import EXTRAPOLATION
from spbridge_surrogate.stored import SHIPPED

GEOMETRIES, BATCH = 10_000, 50


def valid_geometries(model, count, rng):
    """Each parameter's values, from the ranges of a shipped model's data."""
    drawn = random_geometries(model.record["data"]["name"], count, rng)
    return [{name: float(values[name]) for name in model.ranges} for _, values in drawn]


def columns(geometries):
    return {name: [geometry[name] for geometry in geometries] for name in geometries[0]}


def largest_gain(s):
    """By the closed form for each mode of a mirror-symmetric pair."""
    modes = np.stack([s[..., :2, :2] + s[..., :2, 2:], s[..., :2, :2] - s[..., :2, 2:]])
    power, cross = (abs(modes) ** 2).sum(-2), (modes[..., 0].conj() * modes[..., 1]).sum(-1)
    return np.sqrt(power.mean(-1) + np.hypot(np.diff(power)[..., 0] / 2, abs(cross))).max()


def early_share(model, x, points=512):
    """The largest share of an impulse response's energy before t = 0, over all the band that the network has.

    A circuit's band has no end, so the bilinear transform maps it onto a circle first, which keeps causality.
    A causal tail that wraps round looks early too, but vanishes on a finer grid, where doubtful cases are repeated.
    """
    first, turn = {name: w[:1] for name, w in model._weights.items()}, np.linspace(0, 1, points + 1)
    f = EXTRAPOLATION * turn if model.record["network"] == "stcnn" else 2 * np.tan(turn * np.pi / 2 * (1 - 1e-9))
    energy = np.fft.irfft(model._network.respond(first, x[None], f))[0] ** 2
    shares = energy[..., points:].sum((1, 2)) / energy.sum((1, 2))
    doubtful = (shares > 1e-7) & (points < 30_000)
    return max(shares[~doubtful].max(initial=0), early_share(model, x[doubtful], 4 * points) if doubtful.any() else 0)


def physics(*sources):
    for source in sources or SHIPPED:
        model = load_surrogate(source)
        geometries = valid_geometries(model, GEOMETRIES, np.random.default_rng(0))
        fine, worst = np.linspace(0, model.f[-1], 4 * len(model.f) - 3), np.zeros(3)
        for start in range(0, GEOMETRIES, BATCH):
            values = columns(geometries[start : start + BATCH])
            s = model.scattering(values, fine)
            early = early_share(model, scaled_inputs(model.inputs, model._gaps, values))
            worst = np.maximum(worst, [largest_gain(s[:, ::4]), largest_gain(s), early])
        print(
            f"{source}: gain 1 {worst[0] - 1:+.1e}, on a finer grid 1 {worst[1] - 1:+.1e}; early {worst[2]:.1e}",
            flush=True,
        )


def random_channel(rng):
    """The blocks of a stripline, PTH and BGA cascade, as a spec has them."""
    blocks = {}
    for name in ("launch", "pth", "bga"):
        model = load_surrogate(name)
        (values,) = valid_geometries(model, 1, rng)
        units = {item.name: " m" if item.kind == "length" else "" for item in model.inputs}
        blocks[name] = {"type": model.record["data"]["structure"]} | {
            k: f"{v:.4g}{units[k]}" for k, v in values.items()
        }
    blocks["launch"] |= {"launch": "microvia", "length": f"{rng.uniform(2, 8):.2f} mm"}
    return blocks


def built(blocks, backend, folder):
    spec = {"blocks": {name: block | {"backend": backend} for name, block in blocks.items()}}
    path = Path(folder, "channel.yaml")
    path.write_text(yaml.safe_dump(spec | {"tdr": {"rise_time": "15 ps", "duration": "300 ps"}}, sort_keys=False))
    start = time.perf_counter()
    return spbridge.build(path), time.perf_counter() - start


def tdr():
    rng = np.random.default_rng(6)
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(5):
            blocks = random_channel(rng)
            (ours, _), (theirs, _) = (built(blocks, backend, folder) for backend in ("surrogate", "fem"))
            span, gap = theirs.tdr.impedance, abs(ours.tdr.impedance - theirs.tdr.impedance).max()
            print(f"{span.min():.0f} to {span.max():.0f} ohm: within {gap:.2f} ohm; passes: {ours.ok}", flush=True)


def errors():
    for name in ("pth", "bga", "launch"):
        print(name, load_surrogate(name).record["test"])


if __name__ == "__main__":
    {"errors": errors, "physics": physics, "tdr": tdr}[sys.argv[1]](*sys.argv[2:])
