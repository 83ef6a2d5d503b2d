"""Surrogates against the 3-D solver and against the paper's network: predictions, and a whole build."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from benchmarks.plugins.surrogate.paper_networks import Physical
from benchmarks.plugins.surrogate.surrogate_checks import columns, valid_geometries
from benchmarks.targets import ROOT
from spbridge.plugin import BlockRequest, load_registry
from spbridge_surrogate import load_surrogate

SPEC = ROOT / "specs" / "channel.yaml"


def seconds(work, *arguments, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def solve(model, values):
    registry, origin = load_registry(), model.record["data"]
    parameters = registry.structures[origin["structure"]].complete(origin["fixed"] | values)
    request = BlockRequest(structure=origin["structure"], parameters=parameters, registry=registry, cache=False)
    registry.backends["fem"].solve(request).scattering(model.f)


def build(spec, folder):
    command = [sys.executable, "-m", "spbridge", "build", spec, "-o", folder]
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, "SPBRIDGE_CACHE": folder})


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name in ("pth", "bga", "launch"):
        model = load_surrogate(name)
        geometries = valid_geometries(model, 1000, np.random.default_rng(0))
        with threadpool_limits(1), torch.no_grad():
            ours, estimated = (
                seconds(work, columns(geometries), repeats=5) for work in (model.scattering, model.predict)
            )
            paper = seconds(Physical(len(model.inputs), len(model.f)), torch.rand(1000, len(model.inputs)), repeats=3)
            solver = np.mean([seconds(solve, model, values) for values in geometries[:4]])
        print(
            f"{name}: 1,000 in {ours:.3f} s ({estimated:.3f} s with estimates); "
            f"{1000 * solver / ours:,.0f} times the solver, {paper / ours:.1f} times the paper's network",
            flush=True,
        )
    with tempfile.TemporaryDirectory() as folder:
        solved = Path(folder, "solved.yaml")
        solved.write_text(SPEC.read_text().replace("{type:", "{backend: fem, type:"))
        ours, theirs = seconds(build, SPEC, folder, repeats=3), seconds(build, solved, folder)
    print(f"build: {ours:.2f} s, and {theirs:.1f} s with fem: {theirs / ours:.1f} times")
