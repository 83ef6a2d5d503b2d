"""Regenerate the figures of docs/benchmarks.md: each script's output goes to out/benchmarks/NAME.txt.

Usage: run_all.py [WORD ...] runs those whose command holds one of the words. One that finished before is skipped,
so delete its file to run it again. All of them take about four hours.
"""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
RESULTS = HERE.parent / "out" / "benchmarks"
COMMANDS = (
    "fit_referee",
    "passive_floor",
    "fit_speed",
    "fit_soundness",
    "many_ports",
    "startup",
    "random_lines uniform",
    "random_lines stepped",
    "fem_accuracy",
    "fem_cost",
    "reading",
    "surrogate_checks errors",
    "surrogate_checks physics",
    "surrogate_checks tdr",
    "surrogate_speed",
    "surrogate_training",
    "surrogate_baselines",
    "sparse_sweeps",
    "sparse_dip presets",
    "sparse_dip ablation",
    "sparse_adaptive",
    "sparse_memory",
    "generation lines",
    "generation filter",
    "monte_carlo",
    "optimization",
    "prbs",
    "netlist_cost",
    "decks",
)


def run(command):
    """Whether it has a result."""
    script, *words = command.split()
    result = RESULTS / f"{command.replace(' ', '_')}.txt"
    if not result.exists():
        print(f"== {command}", flush=True)
        lines = []
        with subprocess.Popen(
            [sys.executable, HERE / f"{script}.py", *words], stdout=subprocess.PIPE, text=True
        ) as child:
            for line in child.stdout:
                print(line, end="", flush=True)
                lines.append(line)
        if child.returncode == 0:
            result.write_text("".join(lines))
    return result.exists()


if __name__ == "__main__":
    RESULTS.mkdir(parents=True, exist_ok=True)
    chosen = [command for command in COMMANDS if any(word in command for word in sys.argv[1:] or [""])]
    failed = [command for command in chosen if not run(command)]
    print(f"{len(chosen) - len(failed)} of {len(chosen)} results are in {RESULTS}", *failed, sep="\nfailed: ")
    sys.exit(bool(failed) or not chosen)
