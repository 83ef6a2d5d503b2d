"""Every real channel through `spbridge fit` with no options, judged by the referee in ngspice."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from targets import CHANNELS, SHARED, targets


def judged(row, netlist):
    file, active = CHANNELS / row["file"], row["passive"] == "no"
    fit = [sys.executable, "-m", "spbridge", "fit", file, "-o", netlist, "--json", *(["--no-passivity"] * active)]
    summary = json.loads(subprocess.run(fit, capture_output=True, text=True).stdout)
    referee = [sys.executable, SHARED / "tools" / "referee.py", netlist, file, "--rmse", row["target_rmse"]]
    run = subprocess.run(referee, capture_output=True, text=True)
    if not run.stdout:
        return False, run.stderr.strip()
    verdict = json.loads(run.stdout)
    passed = verdict["rmse"] <= float(row["target_rmse"]) if active else run.returncode == 0
    figures = (f"{verdict['rmse']:.4f}", f"{verdict['sigma_max']:.6f}", summary["order"], summary["delays"])
    return passed, " | ".join(map(str, (*figures, verdict["elements"], verdict.get("tran_s", ""))))


def main():
    rows, passes = targets(sys.argv[1:]), 0
    print("| file | target | passes | rmse | largest gain | order | delays | elements | transients, s |")
    for row in rows:
        with tempfile.TemporaryDirectory() as folder:
            passed, figures = judged(row, Path(folder, "model.sp"))
        passes += passed
        print(f"| {row['file']} | {row['target_rmse']} | {'yes' if passed else 'NO'} | {figures} |", flush=True)
    print(f"{passes} of {len(rows)} pass")


if __name__ == "__main__":
    main()
