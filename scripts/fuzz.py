"""Coverage-guided fuzzing of a parser: anything but a SpbridgeError is a finding.

pip install atheris, then: python scripts/fuzz.py touchstone|traces|spec|csv|variables [libFuzzer options]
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
    from spbridge.touchstone.traces import is_analyser_csv

REGISTRY = load_registry()
ROWS = "1 .1 0 .9 -20 .9 -20 .1 0\n2 .2 0 .8 -40 .8 -40 .2 0\n"
SEEDS = {
    "touchstone": [
        f"! Port[1] = a\n! Port[2] = b\n# GHz S MA R 50\n{ROWS}1 .7 .6 69 .38\n",
        "# Hz Z DB R 50 75\n" + ROWS.replace("\n", "\n! Port Impedance 50 1 60 2\n"),
        "[Version] 2.1\n# MHz H RI\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Number of Frequencies] 2\n"
        "[Number of Noise Frequencies] 1\n[Reference] 50\n50\n[Matrix Format] Full\n[Mixed-Mode Order] D1,2 C1,2\n"
        f"[Begin Information]\n[End Information]\n[Network Data]\n{ROWS}[Noise Data]\n1 .7 .6 69 19\n[End]\n",
        f"# Hz S RI R 50 freq ReS11 ImS11\n0{' nan' * 8}\n{ROWS}1.5 .1 0 .9 -30 .9 -30 .1 0\n{ROWS}# MHz S MA\n",
        f"! 1 -> D1,2\n! 2 -> C1,2\n# GHz S MA R 50\n{ROWS}",
        f"! freq re:Sdd11 im:Sdd11 Scd11 Sdc11 Scc11\n! Mixed-Mode Order: D1,2 C2,1\n# GHz S DB R 100\n{ROWS}",
        f"! S11 = SDD11\n! S12 = SDD12\n! S21 = SDD21\n! S22 = SDD22\n# GHz S MA\n{ROWS}",
        f"! HFSS\n! Port[1] = Diff1\n! Port[2] = Comm1\n# GHz S MA\n{ROWS}",
        f"! Freq Sss11 Ssd12 Ssc12\n# GHz S RI\n1{' .1' * 18}\n2{' .2' * 18}\n",
    ],
    "traces": [
        "!CSV A.01.01\nBEGIN\nFreq(Hz),S11(DB),S11(DEG)\n2,-3,9\n1,-4,0\nEND\nFreq(Hz),S21 re,S21 im\n2,0,1\n1,1,0\n",
        "Z0 = 75\nfreq;re:Trc1_Sdd11;im:Trc1_Sdd11;magScc11;angScc11;\n0;;;;\n1.000.000;0,1;0,2;1;3\n2e6;0;0;-1;-3\n",
        "!PARAMETER:,S11,S21\nPNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,REAL2,IMAG2\n1,1,-3,0,1,0,1\n2,2,-3,9,2,1,0\n",
        '"Freq"\t"S(2,1)"\t\nGHz\tdB\trad\n1\t"0,5"\t1\n3\t0\t1\n2\t0\t1\n3\t0\t1\n',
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
    elif kind == "traces":
        is_analyser_csv(path)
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

    path = folder / ("input.csv" if kind == "traces" else "input.s2p")

    def once(data):
        path.write_bytes(data)
        with suppress(SpbridgeError):
            parse(kind, path)

    atheris.Setup([sys.argv[0], str(folder / "corpus"), f"-artifact_prefix={folder}/", *sys.argv[2:]], once)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
