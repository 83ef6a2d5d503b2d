"""COM: of fitted models against that of their files; its speed against PyChOpMarg; and what a yield costs.

Usage: com.py models | speed [PYTHON] | yield. PYTHON is an interpreter that has PyChOpMarg, if this one has not.
"""

import csv
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

import spbridge
from benchmarks.studies.monte_carlo import SPECS, build
from benchmarks.targets import CHANNELS, SHARED
from spbridge.network import make_network
from spbridge_link.com.standards import STANDARDS

KR4, KR1 = "100GBASE-KR4", "100GBASE-KR1"
LINKS = SHARED / "data" / "links"


def models():
    files = [*CHANNELS.glob("*_thru.s4p"), *CHANNELS.glob("cable_measured*"), *LINKS.rglob("*THRU.s4p")]
    for path in sorted(files):
        data = spbridge.read_touchstone(path)
        covered = [name for name in (KR4, KR1) if data.f[-1] >= 0.9e9 * STANDARDS[name]["f_b_GBd"]]
        fit = covered and spbridge.fit(data)
        for name in covered:
            model = make_network(data.f, fit.model.response(data.f, data.z0[0].real), data.z0[0].real, "model")
            theirs, ours = (spbridge.com(each, standard=name).figures["com"] for each in (data, model))
            print(f"| {path.stem} | {name} | {theirs:.2f} | {ours - theirs:+.3f} |", flush=True)


def timed(thru, standard, repeats=3, **more):
    """For the first package case, with the files already read."""
    best = []
    for _ in range(repeats):
        began = time.process_time()
        result = spbridge.com(thru, standard=standard, pkg_cases_mm=STANDARDS[standard]["pkg_cases_mm"][:1], **more)
        best.append((time.process_time() - began, result.figures["com"]))
    return min(best)


def speed(python):
    for name in ("backplane_te_whisper_42in_thru.s4p", "connector_te_smt_io_4in_thru.s4p"):
        peer = [python, Path(__file__).with_name("pychopmarg_peer.py"), CHANNELS / name]
        slow, theirs = map(float, subprocess.run(peer, capture_output=True, check=True).stdout.split()[-2:])
        quick, ours = timed(spbridge.read_touchstone(CHANNELS / name), KR4)
        print(f"{name}: {ours:.2f} dB in {quick:.3f} s; peer {theirs:.2f} dB in {slow:.1f} s: {slow / quick:.0f} times")
    with (SHARED / "com" / "reference.csv").open() as table:
        row = next(row for row in csv.DictReader(table) if row["channel"] == "ortho28+xt")
    files = {
        kind: [spbridge.read_touchstone(SHARED / "data" / x) for x in row[kind].split()]
        for kind in ("thru", "fext", "next")
    }
    seconds, _ = timed(files.pop("thru")[0], KR1, 1, **files)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{KR1} with eight aggressors: {seconds:.1f} s, {peak:.0f} MB")


def cost_of_a_yield():
    spec = (SPECS / "link_margin.yaml").read_text().replace("stackups/", f"{SPECS}/stackups/")
    nominal, samples = spec.split("monte_carlo:")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "link.yaml")
        path.write_text(nominal)
        single = min(build(path, folder)[0] for _ in range(2))
        path.write_text(f"{nominal}monte_carlo:{samples.replace('200', '1000')}")
        seconds, megabytes = build(path, folder)
    print(f"1,000 samples: {seconds:.0f} s, {seconds / single:.1f} builds of {single:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", spbridge.SpbridgeWarning)
    with threadpool_limits(1):
        if sys.argv[1] == "speed":
            speed(sys.argv[2] if sys.argv[2:] else sys.executable)
        else:
            {"models": models, "yield": cost_of_a_yield}[sys.argv[1]]()
