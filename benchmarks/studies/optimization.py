"""`optimize` from five poor starts: the worst TDR deviation from 100 ohm by the 3-D solver, and the search's time.

A start is the worst of eight random valid geometries in the ranges of specs/optimize.yaml.
"""

import os
import tempfile
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import spbridge
from benchmarks.targets import ROOT
from spbridge.plugin import load_registry
from spbridge.studies.design import Design

SPEC = ROOT / "specs" / "optimize.yaml"


def deviation(measured):
    return measured["mismatch"][0]


def starting_at(spec, values):
    blocks = dict(spec.blocks)
    for label, value in values.items():
        name, _, key = label.partition(".")
        varied = blocks[name].varied
        blocks[name] = replace(blocks[name], varied={**varied, key: replace(varied[key], start=value)})
    return replace(spec, blocks=blocks)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["SPBRIDGE_CACHE"], threadpool_limits(1):
        spec = spbridge.load_spec(SPEC)
        design = Design(spec, np.random.default_rng(100), load_registry())
        for seed, points in enumerate(design.valid[:40].reshape(5, 8, -1)):
            poor = max(points, key=lambda point: deviation(design.exactly(point)))
            begun = time.perf_counter()
            before = deviation(design.exactly(poor, verified=True))
            solve = time.perf_counter() - begun
            start = starting_at(spec, dict(zip(design.spans, design.values(poor), strict=True)))
            summary = (result := spbridge.optimize(start, verify=True, seed=seed)).summary()
            print(
                f"start {seed}: {before:.1f} ohm to {deviation(result._measured['verified']):.1f} ohm, of which the "
                f"surrogates are off by {summary['verified_gap_ohm']:.1f}; {summary['search_seconds']:.1f} s, "
                f"or {summary['search_seconds'] / solve:.2f} solves",
                flush=True,
            )
