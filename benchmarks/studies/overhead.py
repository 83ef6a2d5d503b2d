"""CPU time outside the fit and ngspice, imports included, beside another checkout; and the cost of a study.

Usage: overhead.py [OTHER]. OTHER is a folder that holds a release and its `spbridge-*.dist-info`.
That release's own dependencies must be installed too.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.targets import ROOT

REPEATS = 13
JOBS = (("build", "channel"), ("build", "yield"), ("optimize", "optimize"))
TIMED = """
import sys, time
import spbridge_vf
from spbridge.cli.main import main

def timed(self, request, fit=spbridge_vf.VectorFitting.fit):
    from spbridge.rational import vector_fit
    began = time.process_time()
    model = fit(self, request)
    fitting.append(time.process_time() - began)
    return model

fitting, spbridge_vf.VectorFitting.fit = [], timed
assert main([*sys.argv[1:], "-q"]) < 2
print(time.process_time() - sum(fitting))
"""


def run(checkout, *words):
    """The seconds outside the fit and ngspice, and those of the whole command."""
    paths = os.pathsep.join([str(checkout), str(checkout / "plugins")])
    environment = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    # Both run from compiled bytecode, as an installed package does.
    environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(ROOT / "out" / "bytecode")}
    with tempfile.TemporaryDirectory() as folder:
        before = sum(os.times()[2:4])
        done = subprocess.run([sys.executable, "-c", TIMED, *words], cwd=folder, env=environment, capture_output=True)
    if done.returncode:
        sys.exit(f"{checkout} could not run it: {done.stderr.decode()}")
    return float(done.stdout.split()[-1]), sum(os.times()[2:4]) - before


if __name__ == "__main__":
    checkouts = [ROOT, *(Path(other).resolve() for other in sys.argv[1:2])]
    for command, name in JOBS:
        spec = ROOT / "specs" / f"{name}.yaml"
        rounds = [[run(checkout, command, spec)[0] for checkout in checkouts] for _ in range(REPEATS)]
        # The machine's speed drifts, so each run is compared with the one beside it.
        ratio = median(each[0] / each[-1] for each in rounds)
        print(f"{command} {name}: {median(each[0] for each in rounds):.2f} s, or {ratio:.2f} times the other's")
    specs = [ROOT / "specs" / f"{name}.yaml" for name in ("channel", "study")]
    single, study = (min(run(ROOT, "build", spec)[1] for _ in range(3)) for spec in specs)
    print(f"a study of 100 variants: {study:.2f} s, or {study / single:.2f} builds")
