"""The line solver's speed: a masked pair beside Debian's atlc, the solves for a width, and a bus of 16."""

import re
import resource
import struct
import subprocess
import tempfile
import time
import timeit
from itertools import product
from pathlib import Path

import numpy as np
import yaml

import spbridge
from benchmarks.targets import ROOT, SHARED
from spbridge.plugin import BlockRequest, load_registry
from spbridge_lines.describing import line_of
from spbridge_lines.field import solve_section

REGISTRY = load_registry()
BOARD = ROOT / "specs" / "stackups" / "four_layer.yaml"
# As atlc reads them: blue, green, red.
PLUS, MINUS, GROUND, AIR = (0, 0, 255), (255, 0, 0), (0, 255, 0), (255, 255, 255)
LAMINATE, MASK = (16, 32, 48), (64, 80, 96)


def values_of(stackup, **keys):
    spec = {"stackup": stackup, "blocks": {"a": {"type": "trace", "length": "2 in", **keys}}}
    return spbridge.load_spec(spec, registry=REGISTRY).blocks["a"].parameters


def solve(values):
    solve_section.cache_clear()
    return REGISTRY.backends["lines"].solve(BlockRequest(structure="trace", parameters=values, registry=REGISTRY))


def seconds(values):
    return min(timeit.repeat(lambda: solve(values), number=1, repeat=9))


def bitmap(section, pixel):
    """The pair in a grounded box that stands six heights away, as a 24-bit BMP file."""
    height, (_, on_laminate, on_copper), edges = section.heights[0], section.mask, section.edges
    columns = 4 * round((edges[-1] + 12 * height) / pixel / 4)
    x = (np.arange(columns) + 0.5 - columns / 2) * pixel + edges[-1] / 2
    y = (np.arange(-round(height / pixel) - 1, round(6 * height / pixel))[:, None] + 0.5) * pixel
    image = np.full((len(y), columns, 3), AIR, np.uint8)
    image[y[:, 0] < on_laminate], image[y[:, 0] < 0] = MASK, LAMINATE
    lean = section.etch / 2 * np.clip(y / section.thickness, 0, 1)
    for (left, right), colour in zip(np.reshape(edges, (2, 2)), (PLUS, MINUS), strict=True):
        for coat, paint in ((on_copper, MASK), (0, colour)):
            across = (left + lean - coat < x) & (x < right - lean + coat)
            image[across & (y > 0) & (y < section.thickness + coat)] = paint
    image[[0, -1]] = image[:, [0, -1]] = GROUND
    header = struct.pack("<2sI4xIIiiHHII16x", b"BM", 54 + image.size, 54, 40, columns, len(y), 1, 24, 0, image.size)
    return header + image.tobytes()


def atlc(section, pixel):
    """The odd impedance, and the seconds that it took."""
    dks = {LAMINATE: section.dks[section.below[0][1]], MASK: section.dks[section.mask[0]]}
    materials = [word for colour, dk in dks.items() for word in ("-d", f"{bytes(colour[::-1]).hex()}={dk}")]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "pair.bmp")).write_bytes(bitmap(section, pixel))
        began = time.perf_counter()
        run = subprocess.run(["atlc", "-s", "-S", *materials, path], capture_output=True, text=True, check=True)
    return float(re.search(r"Zodd=\s*([\d.]+)", run.stdout)[1]), time.perf_counter() - began


def against_atlc():
    cases = yaml.safe_load((SHARED / "references" / "lines.yaml").read_text())
    for case in (case for case in cases if "dms_mask" in case["id"]):
        values, polar = values_of(case["stackup"], **case["trace"]), case["reference"][0]["z"]
        ours = seconds(values)
        print(f"{case['id']}: {solve(values).details['odd_ohm'] / polar - 1:+.2%} in {ours * 1e3:.0f} ms")
        for pixel in (10, 7, 5, 3.5, 2.5, 1.8):
            ohms, theirs = atlc(line_of("trace", values).section, pixel * 1e-6)
            print(f"  atlc, {pixel} um: {ohms / polar - 1:+.2%} in {theirs:.2f} s, {theirs / ours:.0f} times as long")
            if abs(ohms / polar - 1) < 0.025:
                break


def solves_for_a_width():
    counts = []
    for ohms, spacing, gap in product((35, 42.5, 50, 60), (None, "5 mil", "12 mil"), (None, "8 mil")):
        solve_section.cache_clear()
        values_of(BOARD, layer="L1", impedance=ohms * (2 if spacing else 1), spacing=spacing, coplanar_gap=gap)
        counts.append(solve_section.cache_info().misses)
    print(f"a width: {np.mean(counts):.1f} solves on average, and at most {max(counts)}, in {len(counts)} cases")


def bus():
    keys = {"type": "trace", "layer": "L1", "length": "2 in", "width": "12 mil"}
    pair, wide = (seconds(values_of(BOARD, **keys, spacing=["12 mil"] * gaps)) for gaps in (1, 15))
    print(f"16 conductors: {wide:.2f} s, {wide / pair:.1f} times a pair's time")
    blocks = {"bus": keys | {"spacing": ["12 mil"] * 15}}
    result = spbridge.build({"stackup": BOARD, "frequency": {"stop": "10 GHz"}, "blocks": blocks})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"their build: {result.summary()['seconds']:.0f} s, {peak:.0f} MB. {result.summary()['verdict']}")


if __name__ == "__main__":
    against_atlc()
    solves_for_a_width()
    bus()
