"""Coverage-guided fuzzing of a parser: anything but a SpbridgeError is a finding.

pip install atheris, then: python scripts/fuzz.py touchstone|spec|csv|variables [libFuzzer options]
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["spbridge"]):
    from spbridge import SpbridgeError, SpbridgeWarning
    from spbridge.dataset.variables import csv_variables, header_variables, read_variable
    from spbridge.plugin import load_registry
    from spbridge.spec.channel import load_spec
    from spbridge.spec.sweep import load_sweep
    from spbridge.touchstone import scan
    from spbridge.touchstone.read import read_touchstone

REGISTRY = load_registry()
ROWS = "1 .1 0 .9 -20 .9 -20 .1 0\n2 .2 0 .8 -40 .8 -40 .2 0\n"
SEEDS = {
    "touchstone": [
        f"! Port[1] = a\n! Port[2] = b\n# GHz S MA R 50\n{ROWS}1 .7 .6 69 .38\n",
        "# Hz Z DB R 50 75\n" + ROWS.replace("\n", "\n! Port Impedance 50 1 60 2\n"),
        "[Version] 2.1\n# MHz H RI\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Number of Frequencies] 2\n"
        "[Number of Noise Frequencies] 1\n[Reference] 50\n50\n[Matrix Format] Full\n[Mixed-Mode Order] D1,2 C1,2\n"
        f"[Begin Information]\n[End Information]\n[Network Data]\n{ROWS}[Noise Data]\n1 .7 .6 69 19\n[End]\n",
    ],
    "spec": [
        *(path.read_text() for path in (Path(__file__).parent.parent / "specs").rglob("*.yaml")),
        "blocks:\n a: &x {type: touchstone, file: input.s2p, ports: {near: [1], far: 2}}\n b: {<<: *x, flip: yes}",
    ],
    "csv": ["file,w [um],dk\na.s2p,10,3.4\nb,2 mm,3.5\n", 'w;name\n1,5;"a"\n2;b\n'],
    "variables": ["Variables:\n $w = 10um\n h = w/2\n", "Parameters = {a=1; b=2.5e-3}"],
}


def parse(kind, path):
    if kind == "touchstone":
        read_touchstone(path)
    elif kind == "spec":
        with suppress(SpbridgeError):
            load_sweep(path, REGISTRY)
        load_spec(path, registry=REGISTRY)
    elif kind == "csv":
        csv_variables(path, [Path("a.s2p"), Path("b.s2p")])
    else:
        for text in header_variables(path.read_text(errors="replace")).values():
            read_variable(text)


def main():
    kind, folder = sys.argv[1], Path(tempfile.mkdtemp(prefix="spbridge-fuzz-"))
    (folder / "corpus").mkdir()
    for number, seed in enumerate(SEEDS[kind]):
        (folder / "corpus" / str(number)).write_text(seed)
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", SpbridgeWarning)
    scan._LEAST_BULK = 20  # so that short inputs reach the bulk reader too

    def once(data):
        (folder / "input.s2p").write_bytes(data)
        with suppress(SpbridgeError):
            parse(kind, folder / "input.s2p")

    atheris.Setup([sys.argv[0], str(folder / "corpus"), f"-artifact_prefix={folder}/", *sys.argv[2:]], once)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
