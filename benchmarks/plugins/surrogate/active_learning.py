"""How many solves a Latin hypercube needs to match active learning's test error, on `wide_bga` with the 3-D solver.

Usage: active_learning.py [FOLDER [SEED ...]]. A seed takes about 25 minutes. Solves in FOLDER are kept and used again.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import spbridge
from benchmarks.targets import ROOT
from spbridge.dataset.folder import together
from spbridge.plugin.registry import load_registry
from spbridge.spec.sweep import load_sweep
from spbridge.studies.active import rounds
from spbridge.studies.sweep import run_sweep
from spbridge_surrogate import SurrogateBackend

PLUGINS = load_registry()
SPEC = replace(load_sweep(ROOT / "specs" / "sweeps" / "wide_bga.yaml", PLUGINS), test_fraction=0)
FIRST, BATCH, CHOSEN, PLAIN = 120, 70, 400, (300, 420, 600)
STEPS_TO_CHOOSE, STEPS = 1200, 3000
MEASURES = ("NMSE", "RMS error", "median rmse")


def solved(spec, folder):
    return run_sweep(spec, folder, PLUGINS, jobs=1, scheduler=None, here=True)


def part(data, rows):
    return replace(data, **{key: getattr(data, key)[rows] for key in ("parameters", "s", "index", "test")})


def test_set():
    """The stored hypercube, which shares no sample with those solved here."""
    stored = spbridge.load_dataset(ROOT / "datasets" / "wide_bga")
    return part(replace(stored, test=np.ones(len(stored), bool)), stored.index < SPEC.samples)


def errors(folder, seed, test):
    """Each measure's test error: from the chosen samples, then from each count of a hypercube's."""
    model, spec = folder / f"model_{seed}.npz", replace(SPEC, seed=100 + seed)

    def train(data, steps):
        return spbridge.train(together(data, [test]), model, network="resonators", steps=steps, seed=seed)

    *_, (chosen, _) = rounds(
        replace(spec, samples=FIRST),
        folder / f"chosen_{seed}",
        PLUGINS,
        budget=CHOSEN,
        batch=BATCH,
        solve=partial(solved, folder=folder / f"chosen_{seed}"),
        train=lambda data: len(data) < CHOSEN and train(data, STEPS_TO_CHOOSE),
        covariance=partial(SurrogateBackend().error_covariance, model),
    )
    plain = solved(replace(spec, samples=PLAIN[-1]), folder / f"plain_{seed}")
    records = [train(data, STEPS).record["test"] for data in (chosen, *(part(plain, slice(n)) for n in PLAIN))]
    found = np.array([[x["nmse"], 10 ** (x["error_db"] / 20), x["median_rmse"]] for x in records]).T
    print(f"seed {seed}:", dict(zip(MEASURES, found.round(5).tolist(), strict=True)), flush=True)
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        where, seeds = Path(sys.argv[1] if sys.argv[1:] else scratch), map(int, sys.argv[2:] or range(3))
        means = np.log([errors(where, seed, test_set()) for seed in seeds]).mean(axis=0)
    for name, (active, *plain) in zip(MEASURES, means, strict=True):
        slope, offset = np.polyfit(np.log(PLAIN), plain, 1)
        needed = np.exp((active - offset) / slope)
        print(f"{name} {np.exp(active):.3g}: {CHOSEN} chosen solves, or {needed:.0f} plain ones: {CHOSEN / needed:.2f}")
