"""The deep image prior's presets on two files, and the paper's ablation on one: PSNR in dB, and CPU seconds.

Usage: sparse_dip.py presets | ablation. Files are cut to their first 1,000 points, of which a tenth is given.
"""

import sys
import time
from dataclasses import replace

import torch

from benchmarks.plugins.sparse.sparse_files import psnr, thinned
from spbridge.network import arrivals
from spbridge.plugin import InterpolationRequest, load_registry
from spbridge_dip.prior import PRESETS, reconstruct


def run(name, label, settings):
    whole = thinned(name, 10)[1][:991]
    sparse = whole[::10]
    sparse.s = (sparse.s + sparse.s.mT) / 2
    timing = arrivals(sparse.f, sparse.s)
    request = InterpolationRequest(network=sparse, frequencies=whole.f, arrivals=timing, registry=load_registry())
    start = time.process_time()
    s = reconstruct(request, settings).s
    print(f"{name}, {label}: {psnr(s, whole.s):.1f} dB in {time.process_time() - start:.1f} s", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if sys.argv[1] == "presets":
        for name in ("ieee370_deembedded_nonpassive.s2p", "ieee370_se_fixture_dut_fixture.s2p"):
            for preset in ("fast", "paper"):
                run(name, preset, PRESETS[preset])
    else:
        # A third of the paper's width, a tenth of its iterations, and ten times its rate.
        whole = replace(PRESETS["paper"], width=8, iterations=2000, rate=2e-3)
        settings = replace(whole, penalty=0, input_noise=0, langevin=False, causal=False)
        run("ieee370_se_fixture_dut_fixture.s2p", "plain", settings)
        for part in ("penalty", "input_noise", "langevin", "causal"):
            settings = replace(settings, **{part: getattr(whole, part)})
            run("ieee370_se_fixture_dut_fixture.s2p", f"and {part}", settings)
