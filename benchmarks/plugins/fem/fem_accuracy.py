"""How far one refinement, and a wider outer boundary, move S on random geometries of each data set."""

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.geometries import SWEEPS, random_geometries
from spbridge.network import from_modes
from spbridge_fem.block import LAYOUTS, media_of, resolution, solve_layout

F = np.linspace(0, 100e9, 201)


def solve(structure, values, accuracy, reach=1.0):
    fine, tolerance = resolution(accuracy, values["dk"], F[-1])
    layout = LAYOUTS[structure](values, replace(fine, reach=reach))
    media = media_of(values, layout, F[-1])
    return from_modes(
        *(case.scattering(media, F) for case in solve_layout(layout, media, fine.order, F[-1], tolerance))
    )


def moves(first, second):
    gap = abs(first - second).max(axis=(1, 2))
    return f"{gap[F <= 60e9].max():.4f} | {gap.max():.4f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=SWEEPS)
    parser.add_argument("--count", type=int, default=5)
    parser.add_argument("--seed", type=int, default=100)
    args = parser.parse_args()
    print("| structure | CPU s | fine, to 60 GHz | to 100 GHz | 1.5 x radius, to 60 GHz | to 100 GHz |")
    for name in args.names:
        for structure, values in random_geometries(name, args.count, args.seed):
            start = time.process_time()
            normal = solve(structure, values, "normal")
            seconds = time.process_time() - start
            wider = "closed | closed" if name == "launch" else moves(normal, solve(structure, values, "normal", 1.5))
            print(
                f"| {name} | {seconds:.1f} | {moves(normal, solve(structure, values, 'fine'))} | {wider} |", flush=True
            )


if __name__ == "__main__":
    main()
