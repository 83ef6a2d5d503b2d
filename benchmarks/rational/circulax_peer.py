"""Fit the arrays in an .npz file with circulax, and print its time and error. It runs in circulax's own Python."""

import json
import sys
import time

import numpy as np
from circulax.fitting import ModelFitOptions, fit_model

data = np.load(sys.argv[1])
f, s = data["f"], data["s"]
options = ModelFitOptions(enforce_passivity=bool(data["passive"]), reciprocal=bool(abs(s - s.mT).max() < 1e-8))
start = time.perf_counter()
model = fit_model(s, f, options=options)
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "rmse": float(np.sqrt((abs(model.evaluate(f) - s) ** 2).mean(axis=0)).max())}))
