"""The vias of references/vias.yaml, as a stack-up and a block."""

import numpy as np
import yaml

from conftest import SHARED

PUBLISHED = SHARED / "references" / "vias.yaml"
CASES = {x["id"][7:]: x for x in yaml.safe_load(PUBLISHED.read_text())["vias"]} if PUBLISHED.exists() else {}
MM = 1e-3


def as_block(case):
    """The stack-up and the keys. The material is given at 20 GHz, and relaxes as little as a causal one can."""
    shape = case["geometry"]
    launch, leaving = shape.get("launch"), shape.get("exit")
    trace = launch or leaving

    def slab(height):
        return {"dielectric": height * MM, "dk": shape["dk"], "df": shape["df"], "dk_frequency": 20e9}

    def copper(kind, name):
        return {kind: name, "thickness": 35e-6 * (kind == "plane"), "conductivity": "perfect"}

    last = len(shape["cavities"])
    stackup = [copper("signal", "top"), slab(launch["h"])] if launch else []
    for number, height in enumerate(shape["cavities"]):
        stackup.append(copper("plane", f"P{number}"))
        if leaving and number == leaving.get("cavity", last - 1):
            stackup += [slab(leaving["depth"]), copper("signal", "inner"), slab(height - leaving["depth"])]
        else:
            stackup.append(slab(height))
    keys = {"type": "via", "from": "top" if launch else "P0", "drill": shape["drill"] * MM}
    keys |= {"to": "inner" if leaving else "P2" if "port2" in shape else f"P{last}", "antipad": shape["antipad"] * MM}
    keys["returns"] = (np.array(shape["returns"]) * MM).tolist()
    if "pair_pitch" in shape:
        keys["pitch"] = shape["pair_pitch"] * MM
    if trace:
        keys |= {"pad": trace["pad"] * MM, "width": trace["w"] * MM, "lead": trace["len"] * MM}
    if leaving and "stub" in leaving:
        keys["stub"] = leaving["stub"] * MM
    return [*stackup, copper("plane", f"P{last}")], keys


def errors(case, s):
    """At each of its frequencies, for S shaped as ours is."""
    rows = [0, 2, 1, 3] if s.shape[1] == 4 else [0, 1]
    theirs = np.array([case[f"s{k + 1}1"] for k in range(len(rows))]) @ [1, 1j]
    return abs(s[:, rows, 0] - theirs.T).max(axis=1)
