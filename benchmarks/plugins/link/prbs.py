"""The built-in PRBS waveform against ngspice's, on ../shared/specs/long_link.yaml; and a million bits."""

import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import spbridge
from benchmarks.targets import SHARED
from spbridge.plugin import Settings, TransientJob, load_registry
from spbridge.transient.patterns import symbols
from spbridge_link.eye.waveforms import SAMPLES, measure_eye, model_pulse, waveform

SPEC = SHARED / "specs" / "long_link.yaml"
EYE = spbridge.load_spec({"blocks": {"a": {"type": "stripline"}}, "eye": {"rate": "10 GBd"}}).eye

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        spec = spbridge.load_spec(SPEC)
        built = spbridge.build(replace(spec, analyses={"eye": EYE}), folder)
        model, deck = built.fit.model, next(Path(folder).glob("*_prbs.cir")).read_text()

        start, channel = time.perf_counter(), built._run.built.channel
        pulse = model_pulse(model, channel, EYE)
        codes = symbols(EYE.prbs, 2, EYE.symbols + abs(pulse).argmax() // SAMPLES)
        ours = np.concatenate(list(waveform(pulse, EYE, codes))).ravel()
        middle, moments = time.perf_counter(), np.arange(len(ours)) / (EYE.rate * SAMPLES)
        job = TransientJob(model=model, source_time=None, source_volts=None, time=moments, deck=deck, timeout=3600)
        theirs = load_registry().simulators["ngspice"].transient(job) @ channel.sense
        ratio = (time.perf_counter() - middle) / (middle - start)
        gap = abs(ours - theirs).max() / np.ptp(theirs)
        print(
            f"{len(codes)} symbols in {middle - start:.2f} s, {ratio:.0f} times as fast, within {gap:.2%} of its swing"
        )

        for count in (100_000, 1_000_000):
            tracemalloc.start()
            start = time.perf_counter()
            measure_eye(pulse, Settings({**EYE, "prbs": 31, "symbols": count}))
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            print(f"{count:,} bits: {time.perf_counter() - start:.1f} s, {megabytes:.0f} MB")
            tracemalloc.stop()
