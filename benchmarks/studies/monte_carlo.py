"""What Monte Carlo adds to a build of specs/channel.yaml, with the nine tolerances of specs/yield.yaml."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.targets import ROOT

SPECS = ROOT / "specs"


def build(spec, folder):
    """Seconds and peak megabytes of the whole command."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "spbridge", "build", spec, "-o", folder, "-q"], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        single = min(build(SPECS / "channel.yaml", folder)[0] for _ in range(3))
        for samples in (1000, 10_000):
            spec = Path(folder, "yield.yaml")
            spec.write_text((SPECS / "yield.yaml").read_text().replace("samples: 1000", f"samples: {samples}"))
            seconds, megabytes = build(spec, folder)
            print(f"{samples:,} samples: {seconds:.1f} s, {seconds / single:.1f} single builds, {megabytes:.0f} MB")
