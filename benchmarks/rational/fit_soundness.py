"""Error on samples that the fit did not see, and the error in impedance on power rails."""

import warnings

import numpy as np

import spbridge
from benchmarks.targets import CHANNELS, targets
from spbridge.network.reference import make_network, worst_rms

warnings.simplefilter("ignore", spbridge.SpbridgeWarning)


def impedance(s, name):
    """|Z| but for a constant factor. A series part has no Z matrix, so its own impedance stands in."""
    identity = np.eye(s.shape[1])
    return abs(s[:, :1, :1] / s[:, 1:, :1] if "capacitor" in name else np.linalg.solve(identity - s, identity + s))


for row in targets():
    name = row["file"]
    data = spbridge.read_touchstone(CHANNELS / name)
    if len(data.f) >= 1000:
        result = spbridge.fit(make_network(data.f[::2], data.s[::2], data.z0[0]))
        unseen = worst_rms(result.model.response(data.f[1::2]) - data.s[1::2])
        print(f"{name}: fitted {result.rmse:.4f}, unseen {unseen:.4f}, ratio {unseen / result.rmse:.2f}", flush=True)
    if name.startswith("pdn"):
        fitted = spbridge.fit(data).model.response(data.f)
        error = abs(impedance(fitted, name) / impedance(data.s, name) - 1).max(axis=(1, 2))
        first = np.flatnonzero(error > 0.05).max(initial=-1) + 1
        print(f"{name}: |Z| within {error[first:].max():.1%} from {data.f[first]:.3g} Hz", flush=True)
