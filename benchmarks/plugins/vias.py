"""The default via model against the 3-D solver.

Usage: vias.py random [COUNT] | speed. The 3-D solutions are cached, so a run that is cut short goes on where it was.
"""

import resource
import sys
import time
import warnings

import numpy as np

import spbridge
from spbridge.transient import step_from_spectrum

MIL = 25.4e-6
F = np.linspace(0, 40e9, 401)
EDGE = 25e-12


def board(rng, layers):
    """Signal layers outermost and between planes, with a thicker core in the middle."""
    dk, df = rng.uniform(3.3, 4.3), rng.choice([0.004, 0.01, 0.02])
    upper = ["signal" if k % 2 == 0 and (k == 0 or k < layers // 2 - 1) else "plane" for k in range(layers // 2)]
    heights = list(rng.uniform(3, 6, layers // 2 - 1) * MIL)
    heights = [*heights, rng.uniform(*((25, 40) if layers <= 6 else (5, 25))) * MIL, *heights[::-1]]
    stackup = []
    for number, kind in enumerate(upper + upper[::-1]):
        outer = number in (0, layers - 1)
        stackup.append({kind: f"L{number + 1}", "thickness": 35e-6 if outer else 17.5e-6})
        stackup += [{"dielectric": h, "dk": dk + 0.2 * (number % 2), "df": df} for h in heights[number : number + 1]]
    mask = [{"mask": 20e-6, "dk": 3.8, "df": 0.02}] * int(rng.integers(2))
    return mask + stackup + mask


def drawn(seed, layers=None, pair=None):
    rng = np.random.default_rng(seed)
    layers = layers or int(rng.choice([4, 6, 8, 8, 10, 10, 12, 12, 14, 16, 20]))
    stackup = board(rng, layers)
    signals = [layer["signal"] for layer in stackup if "signal" in layer]
    drill = rng.choice([8, 10, 12]) * MIL
    pad = drill + rng.choice([8, 10]) * MIL
    antipad = pad + rng.uniform(8, 14) * MIL
    keys = {"type": "via", "from": signals[0], "to": str(rng.choice(signals[1:])), "drill": drill, "pad": pad}
    keys |= {"antipad": antipad, "width": rng.uniform(4, 7) * MIL, "lead": antipad / 2 + rng.uniform(10, 16) * MIL}
    if keys["to"] != signals[-1] and rng.random() < 0.6:
        keys["stub"] = rng.uniform(4, 12) * MIL
    away = antipad / 2 + drill / 2 + rng.uniform(4, 20) * MIL
    if pair or rng.random() < 0.6:
        keys["shared_antipad"] = bool(rng.random() < 0.45)
        half = (antipad + rng.uniform(-4 if keys["shared_antipad"] else 3, 10) * MIL) / 2
        places = [half + away] if rng.random() < 0.6 else [half + away * np.exp(0.9j), half + away * np.exp(-0.7j)]
        keys["pitch"], places = 2 * half, places + [-np.conj(place) for place in places]
    else:
        places = away * np.array(
            [[1], [1j, -1j], [1j], np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))][rng.integers(4)]
        )
    return stackup, keys | {"returns": [[float(np.real(x)), float(np.imag(x))] for x in places]}


def tdr(s):
    """Differential for a pair. The band ends before the edge's spectrum does, so it is tapered."""
    reflected, ohms = (s[:, 0, 0] - s[:, 0, 2], 100) if s.shape[1] == 4 else (s[:, 0, 0], 50)
    x = F * EDGE
    slope = np.pi / 4 * (np.sinc(x - 0.5) + np.sinc(x + 0.5)) * np.exp(-1j * np.pi * x)
    taper = np.minimum(1, (F[-1] - F) / (0.1 * F[-1]))
    step = step_from_spectrum(F, (reflected * slope * taper)[None], np.linspace(0, 200e-12, 201), 2 * EDGE)[0]
    return ohms * (1 + step) / (1 - step)


def timed(stackup, keys, backend, f=F):
    began = time.process_time()
    s = spbridge.block(keys | {"backend": backend}, stackup=stackup, frequency=f).s
    return s, time.process_time() - began


def random_vias(count):
    rows = []
    print("| seed | layers | kind | to | stub, mil | error to 20 GHz | to 30 GHz | TDR, ohm | waves, s | fem, s |")
    for seed in range(count):
        stackup, keys = drawn(seed)
        (ours, quick), (theirs, slow) = (timed(stackup, keys, backend) for backend in ("waves", "fem"))
        off = abs(ours - theirs).max(axis=(1, 2))
        rows.append((off[F <= 20e9].max(), off[F <= 30e9].max(), abs(tdr(ours) - tdr(theirs)).max(), quick, slow))
        kind = "shared" if keys.get("shared_antipad") else "pair" if "pitch" in keys else "single"
        layers, stub = sum("thickness" in layer for layer in stackup), round(keys.get("stub", 0) / MIL) or "whole"
        print(f"| {seed} | {layers} | {kind} | {keys['to']} | {stub} |", *(f"{x:.3f} |" for x in rows[-1]), flush=True)
    print("median:", np.median(rows, axis=0).round(3), "worst:", np.max(rows, axis=0).round(3))


def speed():
    stackup, keys = drawn(100, layers=12, pair=True)
    timed(*drawn(101, layers=4), "waves")
    f = np.linspace(0, 50e9, 1001)
    # A length that no cache has seen.
    keys["lead"] += time.time() % 1 * 1e-9
    quick, slow = (timed(stackup, keys, backend, f)[1] for backend in ("waves", "fem"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"a 12-layer pair: {quick:.2f} s, and {slow:.0f} s in {peak:.1f} GB by fem: {slow / quick:.0f} times as fast")


if __name__ == "__main__":
    warnings.simplefilter("ignore", spbridge.SpbridgeWarning)
    speed() if sys.argv[1] == "speed" else random_vias(int(sys.argv[2]) if sys.argv[2:] else 30)
