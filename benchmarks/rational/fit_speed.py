"""Fitting time and memory against scikit-rf's auto_fit and passivity_enforce, and ngspice's time on both netlists."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import spbridge
from benchmarks.isolated import isolated
from benchmarks.targets import CHANNELS, SHARED, targets
from spbridge.network.reference import make_network, worst_rms
from spbridge.plugin import load_registry


def warm_up_network():
    """Both tools import much on first use, so each fits this small network, which needs enforcing, untimed."""
    f = np.linspace(0, 1e9, 41)
    return make_network(f, 1.001 / (1 + 2j * f[:, None, None] / 1e9) * np.array([[0, 1], [1, 0]]))


def ours(row, netlist):
    network, registry, fit = spbridge.read_touchstone(CHANNELS / row["file"]), load_registry(), spbridge.fit
    fit(warm_up_network(), registry=registry)
    start = time.perf_counter()
    result = fit(network, passivity=row["passive"] == "yes", registry=registry)
    yield {"seconds": time.perf_counter() - start, "rmse": result.rmse, "order": result.order}
    result.write(netlist)


def theirs(row, netlist):
    from skrf.vectorFitting import VectorFitting

    network = spbridge.read_touchstone(CHANNELS / row["file"])
    warm = VectorFitting(warm_up_network())
    warm.auto_fit()
    warm.passivity_enforce()
    fitter, ports = VectorFitting(network), range(network.nports)

    def error():
        s = np.array([[fitter.get_model_response(i, j, network.f) for j in ports] for i in ports])
        return worst_rms(s.transpose(2, 0, 1) - network.s)

    start = time.perf_counter()
    fitter.auto_fit()
    seconds = time.perf_counter() - start
    yield {"seconds": seconds, "first_rmse": error()}
    start = time.perf_counter()
    if row["passive"] == "yes":
        fitter.passivity_enforce()
    yield {"seconds": seconds + time.perf_counter() - start, "rmse": error()}
    fitter.write_spice_subcircuit_s(str(netlist))


def circulax(python, row, folder, limit):
    """Its seconds, or None if it fails, misses the target or runs out of time."""
    network, arrays = spbridge.read_touchstone(CHANNELS / row["file"]), Path(folder, "data.npz")
    np.savez(arrays, f=network.f, s=network.s, passive=row["passive"] == "yes")
    try:
        command = [python, Path(__file__).with_name("circulax_peer.py"), arrays]
        result = json.loads(subprocess.run(command, capture_output=True, text=True, timeout=limit, check=True).stdout)
    except subprocess.SubprocessError:
        return None
    return result["seconds"] if result["rmse"] <= float(row["target_rmse"]) else None


def transient_seconds(row, netlist):
    """The CPU time of the referee's two transients, or None if it does not pass the netlist."""
    command = [sys.executable, SHARED / "tools" / "referee.py", netlist, CHANNELS / row["file"]]
    run = subprocess.run([*command, "--rmse", row["target_rmse"]], capture_output=True, text=True)
    return json.loads(run.stdout)["tran_s"] if run.returncode == 0 else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only files whose name holds one of these")
    parser.add_argument("--limit", type=float, default=60, help="seconds that scikit-rf gets for a file")
    parser.add_argument("--circulax", metavar="PYTHON", help="a Python, 3.12 or later, that has circulax")
    args = parser.parse_args()
    before, after, second = [], [], []
    print("| file | s | MB | rmse | scikit-rf: s | fitted | enforced | ratio | ngspice s, ours : theirs | circulax s |")
    for row in targets(args.words):
        with tempfile.TemporaryDirectory() as folder:
            netlists = Path(folder, "ours.sp"), Path(folder, "theirs.sp")
            mine, peer = isolated(ours, row, netlists[0]), isolated(theirs, row, netlists[1], seconds=args.limit)
            target, ratio = float(row["target_rmse"]), peer.get("seconds", args.limit) / mine["seconds"]
            before += [ratio] if peer.get("first_rmse", np.inf) <= target else []
            after += [ratio] if peer.get("rmse", np.inf) <= target else []
            slow = peer.get("rmse", np.inf) <= target and transient_seconds(row, netlists[1])
            transients = f"{transient_seconds(row, netlists[0])} : {slow}" if slow else ""
            # circulax starts from scikit-rf's fit, so it is tried only where that one is near the target.
            near = args.circulax and peer.get("first_rmse", np.inf) <= 2 * target
            other = circulax(args.circulax, row, folder, args.limit) if near else None
            second += [other / mine["seconds"]] if other else []
        errors = " | ".join(f"{peer[key]:.2g}" if key in peer else peer["error"] for key in ("first_rmse", "rmse"))
        print(
            f"| {row['file']} | {mine['seconds']:.3f} | {mine['peak_mb']:.0f} | {mine['rmse']:.4f} "
            f"| {peer.get('seconds', args.limit):.2f} | {errors} | {ratio:.1f} "
            f"| {transients} | {other and round(other, 2)} |",
            flush=True,
        )
    groups = {"scikit-rf after enforcement": after, "scikit-rf before enforcement": before, "circulax": second}
    for name, ratios in groups.items():
        if ratios:
            mean = np.exp(np.log(ratios).mean())
            print(f"{name}: on target on {len(ratios)} files; ratio {mean:.1f} (geometric), least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
