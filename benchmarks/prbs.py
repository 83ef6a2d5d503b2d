"""The built-in PRBS waveform against ngspice's, on ../shared/specs/long_link.yaml; and a million bits."""

import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from spbridge.transient.eye import SAMPLES, measure_eye, model_pulse, waveform
from threadpoolctl import threadpool_limits

import spbridge
from spbridge.plugin import TransientJob, load_registry
from spbridge.spec.settings import EyeSettings
from spbridge.transient.patterns import symbols

SPEC = Path(__file__).parents[2] / "shared" / "specs" / "long_link.yaml"
EYE = EyeSettings(rate=10e9, modulation="nrz", prbs=9, symbols=511, swing=1.0, rise_time=None)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        spec = spbridge.load_spec(SPEC)
        built = spbridge.build(replace(spec, eye=EYE, tdr=replace(spec.tdr, simulator="convolution")), folder)
        model, deck = built.fit.model, next(Path(folder).glob("*_prbs.cir")).read_text()

        start = time.perf_counter()
        pulse = model_pulse(model, built._test, EYE)
        codes = symbols(EYE.prbs, 2, EYE.symbols + abs(pulse).argmax() // SAMPLES)
        ours = np.concatenate(list(waveform(pulse, EYE, codes))).ravel()
        middle, moments = time.perf_counter(), np.arange(len(ours)) / (EYE.rate * SAMPLES)
        job = TransientJob(model=model, source_time=None, source_volts=None, time=moments, deck=deck, timeout=3600)
        theirs = load_registry().simulators["ngspice"].transient(job) @ np.sign(built._test.sense)
        ratio = (time.perf_counter() - middle) / (middle - start)
        gap = abs(ours - theirs).max() / np.ptp(theirs)
        print(
            f"{len(codes)} symbols in {middle - start:.2f} s, {ratio:.0f} times as fast, within {gap:.2%} of its swing"
        )

        for count in (100_000, 1_000_000):
            tracemalloc.start()
            start = time.perf_counter()
            measure_eye(pulse, replace(EYE, prbs=31, symbols=count))
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            print(f"{count:,} bits: {time.perf_counter() - start:.1f} s, {megabytes:.0f} MB")
            tracemalloc.stop()
