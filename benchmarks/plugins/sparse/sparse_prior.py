"""Where the deep image prior beats the Gaussian process that it starts from: PSNR in dB of `dip` less that of `gp`."""

import time
import warnings

import numpy as np

import spbridge
from benchmarks.plugins.sparse.sparse_files import FILES, psnr, thinned


def inputs(name):
    """A tenth of a file's first 1,000 points: even, at random, even with noise, and even with a gap."""
    whole, rng = thinned(name, 10)[1][:991], np.random.default_rng(0)
    even, noisy = np.arange(0, 991, 10), whole[::10]
    noisy.s = noisy.s + 3e-3 * rng.normal(size=(*noisy.s.shape, 2)) @ [1, 1j]
    drawn = np.union1d([0, 990], rng.choice(990, 98, replace=False))
    return whole, {
        "even": whole[even],
        "random": whole[drawn],
        "noisy": noisy,
        "gap": whole[np.delete(even, range(48, 53))],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gains, seconds = {}, {"gp": 0.0, "dip": 0.0}
    for name in (FILES[k] for k in (0, 1, 5, 7, 10)):
        whole, kinds = inputs(name)
        for kind, sparse in kinds.items():
            found = {}
            for backend in seconds:
                began = time.process_time()
                found[backend] = psnr(
                    spbridge.interpolate(sparse, frequencies=whole.f, backend=backend).network.s, whole.s
                )
                seconds[backend] += time.process_time() - began
            gains.setdefault(kind, []).append(found["dip"] - found["gp"])
    for kind, own in gains.items():
        print(f"{kind}: {np.round(own, 1)} dB")
    print(f"dip takes {seconds['dip'] / seconds['gp']:.0f} times as long")
