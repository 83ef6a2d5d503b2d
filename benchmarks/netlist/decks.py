"""Real channels' netlists in users' decks, judged by ../shared/tools/decks.py in ngspice 39 and 46.

Usage: decks.py [WORD ...] [--dialect D] [--ngspice PROGRAM] takes the files whose names hold one of the words.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import spbridge
from benchmarks.targets import CHANNELS, SHARED

FILES = (
    "via_through_hole_hfss.s2p",
    "sma_launch_back_to_back_measured.s2p",
    "package_bga_powersi.s8p",
    "pdn_server_1v8_sigrity.s3p",
    "ieee370_se_dut.s2p",
    "ieee370_diff_dut.s4p",
    "microstrip_measured_100mm.s2p",
    "stripline_measured_238mm.s2p",
    "board_pcie_pair_sigrity.s4p",
    "connector_te_smt_io_4in_thru.s4p",
    "backplane_peters_t20_thru.s4p",
    "backplane_fci_70cm_thru.s4p",
    "backplane_te_whisper_42in_thru.s4p",
)
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
PROGRAMS = ("ngspice", os.environ.get("NGSPICE_46") or str(CACHE / "ngspice-46" / "ngspice"))


def judged(netlist, program):
    """Whether it passes, and a line of its errors and CPU time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    command = [sys.executable, SHARED / "tools" / "decks.py", netlist, "--ngspice", program]
    run = subprocess.run(command, stdout=subprocess.PIPE, text=True, env={**os.environ, "OMP_THREAD_LIMIT": "1"})
    seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    errors = (f"{deck} {'stopped' if e is None else f'{e:.2g}'}" for deck, e in json.loads(run.stdout).items())
    return run.returncode == 0, f"{', '.join(errors)}; {seconds:.0f} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--dialect", default="spice")
    parser.add_argument("--ngspice", action="append")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    names = [name for name in FILES if any(word in name for word in args.words)]
    passed = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            fitted, netlist = spbridge.fit(CHANNELS / name), Path(folder, "model.sp")
            fitted.write(netlist, dialect=args.dialect)
            print(f"{name}: {len(set(fitted.model.delays.tolist()) - {0})} delays", flush=True)
            verdicts = []
            for program in args.ngspice or PROGRAMS:
                ok, figures = judged(netlist, program)
                verdicts.append(ok)
                print(f"  {'pass' if ok else 'FAIL'} in {program}: {figures}", flush=True)
            passed += all(verdicts)
    print(f"{passed} of {len(names)} files pass")
