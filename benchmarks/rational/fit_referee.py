"""Every real channel through `spbridge fit` with no options, judged by the referee in ngspice.

Usage: fit_referee.py [WORD ...] takes the files whose names hold one of the words.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.targets import CHANNELS, SHARED, path_targets, targets


def judged(file, *criteria, active=False):
    """Whether the referee passes the netlist, the referee's figures, and the fit's own."""
    with tempfile.TemporaryDirectory() as folder:
        netlist = Path(folder, "model.sp")
        fit = [sys.executable, "-m", "spbridge", "fit", file, "-o", netlist, "--json", *(["--no-passivity"] * active)]
        summary = json.loads(subprocess.run(fit, capture_output=True, text=True).stdout)
        referee = [sys.executable, SHARED / "tools" / "referee.py", netlist, file, *criteria]
        run = subprocess.run(referee, stdout=subprocess.PIPE, text=True)
    return run.returncode == 0, json.loads(run.stdout), summary


def row_of(name, target, passed, error, verdict, summary):
    own = "PASS" if summary["ok"] else "FAIL"
    cells = [name, target, "yes" if passed else "NO", f"{error:.4f}", f"{verdict['sigma_max']:.6f}", own]
    cells += [summary["order"], summary["delays"], verdict["elements"], f"{summary['seconds']:.2f}"]
    return f"| {' | '.join(map(str, cells))} |"


def in_proportion(row):
    criteria = ["--path", row["path"], "--path-error", row["target"], *(["--crosstalk"] * (row["crosstalk"] == "yes"))]
    passed, verdict, summary = judged(SHARED / "data" / row["file"], *criteria)
    print(row_of(row["file"], row["target"], passed, verdict["path_error"], verdict, summary), flush=True)
    return passed


def in_rmse(row):
    active = row["passive"] == "no"
    passed, verdict, summary = judged(CHANNELS / row["file"], "--rmse", row["target_rmse"], active=active)
    passed = verdict["rmse"] <= float(row["target_rmse"]) if active else passed
    print(row_of(row["file"], row["target_rmse"], passed, verdict["rmse"], verdict, summary), flush=True)
    return passed


if __name__ == "__main__":
    for error, judge, rows in (("path error", in_proportion, path_targets), ("rmse", in_rmse, targets)):
        print(f"| file | target | passes | {error} | largest gain | own verdict | order | delays | elements | s |")
        passes = [judge(row) for row in rows(sys.argv[1:])]
        print(f"{sum(passes)} of {len(passes)} pass")
