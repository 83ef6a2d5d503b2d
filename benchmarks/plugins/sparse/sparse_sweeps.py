"""PSNR in dB and CPU seconds of each interpolator and of scikit-rf's `auto_fit`, on thinned real files.

Usage: sparse_sweeps.py [METHOD ...], from skrf, cubic, auto, or backends as `--backend` takes them.
"""

import sys
import time
import warnings

import numpy as np
from scipy.interpolate import CubicSpline
from skrf.vectorFitting import VectorFitting
from threadpoolctl import threadpool_limits

import spbridge
from benchmarks.plugins.sparse.sparse_files import FILES, STRIDES, psnr, thinned


def rebuilt(method, sparse, f):
    """S-parameters at `f`, and their 95 % band if the method has one."""
    if method == "cubic":
        return CubicSpline(sparse.f, sparse.s)(f), None
    if method != "skrf":
        result = spbridge.interpolate(sparse, frequencies=f, backend=method)
        return result.network.s, result.uncertainty
    fitter, ports = VectorFitting(sparse), range(sparse.nports)
    fitter.auto_fit()
    return np.array([[fitter.get_model_response(i, j, f) for j in ports] for i in ports]).transpose(2, 0, 1), None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for method in sys.argv[1:] or ("skrf", "cubic", "spline", "gp", "dip", "gp,rational,spline", "auto"):
        rows = []
        for name in FILES:
            for stride in STRIDES:
                sparse, whole = thinned(name, stride)
                start = time.process_time()
                with threadpool_limits(1):
                    s, band = rebuilt(method, sparse, whole.f)
                seconds, withheld = time.process_time() - start, np.arange(len(s)) % stride > 0
                covered = np.nan if band is None else (abs(s - whole.s) <= band)[withheld].mean()
                rows.append((psnr(s, whole.s), seconds, covered))
            decibels, times, _ = np.transpose(rows[-len(STRIDES) :])
            print(f"{method} {name}: {decibels.round(1)} dB, {times.round(2)} s", flush=True)
        decibels, seconds, covered = np.mean(rows, axis=0)
        by_rate = np.reshape(rows, (len(FILES), -1, 3)).mean(0)[:, 0].round(1)
        print(f"{method} MEAN: {decibels:.1f} dB {by_rate}, {seconds:.2f} s, the band covers {covered:.1%}", flush=True)
