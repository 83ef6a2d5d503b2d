"""Random valid geometries from the ranges of our data sets."""

import numpy as np

from benchmarks.targets import ROOT
from spbridge.plugin import load_registry
from spbridge.spec.sweep import load_sweep

SWEEPS = ["pth", "bga", "launch"]


def random_geometries(name, count, seed):
    """Each as its structure's name and its complete values."""
    registry, rng = load_registry(), np.random.default_rng(seed)
    spec = load_sweep(ROOT / "specs" / "sweeps" / f"{name}.yaml", registry)
    structure = registry.structures[spec.structure]
    while count:
        values = structure.complete({**spec.fixed, **{key: rng.uniform(*ends) for key, ends in spec.ranges.items()}})
        if not structure.violations(values):
            count -= 1
            yield spec.structure, values
