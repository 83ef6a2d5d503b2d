"""How many solves active learning needs to match a Latin hypercube's test NMSE. A data set stands in for the solver.

Usage: active_learning.py DATASET [SEEDS]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import spbridge
from spbridge.studies.active import least_sure
from spbridge_surrogate import load_surrogate

COUNTS, STEPS = (80, 140, 210, 300), 1500


def trained(data, rows, path, seed):
    kept = np.append(rows, np.flatnonzero(data.test))
    part = replace(data, parameters=data.parameters[kept], s=data.s[kept], test=data.test[kept])
    return spbridge.train(part, path, network="resonators", steps=STEPS, seed=seed).nmse


def errors(data, seed, path):
    """At each count, for chosen samples; and at the last, for samples of the hypercube."""
    rng = np.random.default_rng(seed)
    pool = rng.permutation(np.flatnonzero(~data.test))
    rows, found = pool[: COUNTS[0]], []
    for count in COUNTS:
        if count > len(rows):
            rest = np.setdiff1d(pool, rows)
            doubts = load_surrogate(path).predict(dict(zip(data.names, data.parameters[rest].T, strict=True))).rmse
            rows = np.append(rows, rest[least_sure(doubts, count - len(rows), rng)])
        found.append(trained(data, rows, path, seed))
    found.append(trained(data, pool[: COUNTS[-1]], path, seed))
    print(f"seed {seed}:", np.round(100 * np.array(found), 3), "%", flush=True)
    return found


if __name__ == "__main__":
    dataset, seeds = spbridge.load_dataset(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 3
    with tempfile.TemporaryDirectory() as folder:
        *active, plain = np.log([errors(dataset, seed, Path(folder, "m.npz")) for seed in range(seeds)]).mean(axis=0)
    slope, offset = np.polyfit(np.log(COUNTS[1:]), active[1:], 1)
    needed = np.exp((plain - offset) / slope)
    print(f"{np.exp(plain):.2%} takes {COUNTS[-1]} solves, or {needed:.0f} chosen ones: {needed / COUNTS[-1]:.2f}")
