"""Train a shipped S-TCNN. Usage, from the checkout: python -m scripts.train_stcnn pth|launch MODEL.npz

On a few hundred solves this network learns its samples by heart. So the default surrogate, which never saw the test
samples, adds thousands more to learn from. The test samples stay the solver's own.
"""

import sys
from dataclasses import replace

import numpy as np

import spbridge
from benchmarks.geometries import random_geometries
from spbridge_surrogate import load_surrogate, stcnn

TAUGHT, STEPS = 5000, 6000

if __name__ == "__main__":
    name, output = sys.argv[1:]
    if name == "pth":
        # A grid that resolves its few narrow resonances makes the network too deep to train well.
        stcnn._MAX_DOUBLINGS = 2
    data, teacher = spbridge.load_dataset(f"datasets/{name}"), load_surrogate(name)
    drawn = random_geometries(name, TAUGHT, np.random.default_rng(1))
    rows = np.array([[values[key] for key in data.names] for _, values in drawn], float)
    taught = teacher.scattering(dict(zip(data.names, rows.T, strict=True))).astype(data.s.dtype)
    both = replace(
        data,
        parameters=np.concatenate([data.parameters, rows]),
        s=np.concatenate([data.s, taught]),
        test=np.pad(data.test, (0, len(rows))),
    )
    print(f"test NMSE {spbridge.train(both, output, network='stcnn', steps=STEPS).nmse:.2%}")
