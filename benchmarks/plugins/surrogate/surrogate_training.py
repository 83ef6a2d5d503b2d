"""`train` on the PTH data for ever more steps, with each network; and on a real filter far from DC."""

import tempfile
import time
from pathlib import Path

import numpy as np
import torch

import spbridge
from benchmarks.plugins.kde.generation import FILTER
from benchmarks.plugins.surrogate.surrogate_checks import physics
from benchmarks.targets import ROOT
from spbridge.network import make_network

PTH = ROOT / "datasets" / "pth"


def train(label, data, folder, **options):
    start = time.process_time()
    record = spbridge.train(data, folder / "model.npz", **options).record
    test, seconds = record["test"], time.process_time() - start
    print(
        f"{label}, {record['network']}, {record['steps']} steps: NMSE {test['nmse']:.2%}, "
        f"worst {test['worst_nmse']:.2%}, median rmse {test['median_rmse']:.2g}, {seconds:.0f} s",
        flush=True,
    )


def filter_runs(folder):
    runs = np.load(FILTER)
    rows = [["file", *runs["param_names"]]]
    for k, (s, values) in enumerate(zip(runs["s"], runs["params"], strict=True)):
        spbridge.write_touchstone(make_network(runs["f_hz"], s.astype(complex)), folder / "runs" / f"{k}.s2p")
        rows.append([f"{k}.s2p", *map(str, values)])
    (folder / "runs" / "runs.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    return spbridge.import_dataset(folder / "runs", folder / "data")


if __name__ == "__main__":
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as name:
        for network, steps in (("resonators", 500), ("resonators", 1000), ("stcnn", 6000)):
            train("pth", PTH, Path(name), network=network, steps=steps)
        physics(Path(name, "model.npz"))
        train("filter", filter_runs(Path(name)), Path(name))
