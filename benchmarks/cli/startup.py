"""The time of `spbridge --help` against importing scikit-rf, and of one line block."""

import subprocess
import sys
import time
import timeit


def best(*arguments):
    return min(
        timeit.repeat(lambda: subprocess.run([sys.executable, *arguments], capture_output=True), number=1, repeat=7)
    )


if __name__ == "__main__":
    ours, theirs = best("-m", "spbridge", "--help"), best("-c", "import skrf")
    print(f"--help {ours:.3f} s, import skrf {theirs:.3f} s, ratio {ours / theirs:.2f}")
    import numpy as np

    import spbridge.network  # noqa: F401
    from spbridge.plugin import BlockRequest, load_registry

    registry = load_registry()
    for structure in ("stripline", "microstrip"):
        request = BlockRequest(
            structure=structure, parameters=registry.structures[structure].complete({}), registry=registry
        )
        start = time.perf_counter()
        registry.backends["lines"].solve(request).scattering(np.linspace(0, 100e9, 2001))
        print(f"{structure}: {time.perf_counter() - start:.3f} s")
