"""How often a match's 95 % intervals hold the truth, and what a match costs beside a build.

Usage: matching.py coverage [DRAWS] | cost
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import yaml

import spbridge
from tests.made_up_coupons import drawn, measured, spec_for


def coverage(draws):
    rows = []
    for seed in range(draws):
        truth = drawn(rng := np.random.default_rng(seed))
        result = spbridge.optimize(spec_for(measured(truth, rng)))
        rows.append([low <= truth[name] <= high for name, (low, high) in result.intervals.items()])
    print(f"of {draws} draws:", dict(zip(result.intervals, np.sum(rows, axis=0).tolist(), strict=True)))
    print("all six at once:", int(np.all(rows, axis=1).sum()))


def cost():
    def seconds(command, spec, folder):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "spbridge", command, spec, "-o", folder], check=True, capture_output=True)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        spbridge.write_touchstone(measured(drawn(rng), rng), folder / "coupon.s4p")
        spec = yaml.safe_dump(spec_for("coupon.s4p") | {"frequency": {"stop": "15 GHz"}})
        (folder / "match.yaml").write_text(spec)
        match = seconds("optimize", folder / "match.yaml", folder / "out")
        build = seconds("build", folder / "out" / "match.yaml", folder / "built")
    print(f"a match of six parameters: {match:.1f} s, or {match / build:.1f} builds of {build:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", spbridge.SpbridgeWarning)
    cost() if sys.argv[1] == "cost" else coverage(int(sys.argv[2]) if sys.argv[2:] else 100)
