"""The least error that a passive model can have on the two files whose targets are missed.

Any one reflection of a passive network is itself a passive one-port. Fitting that alone, with ever more
fixed poles, is a convex problem whose optimum no passive model of the whole file can beat, unless it
resonates between the samples.
"""

from dataclasses import replace

import numpy as np

import spbridge
from benchmarks.targets import CHANNELS
from spbridge.network.reference import Sweep, worst_rms
from spbridge.rational.barrier import enforce_by_barrier
from spbridge.rational.problem import pose
from spbridge.rational.solution import solve_residues

if __name__ == "__main__":
    for file, port in (("sma_launch_openems.s2p", 1), ("vectorfit_cst_nonpassive.s4p", 0)):
        network = spbridge.read_touchstone(CHANNELS / file)
        alone = Sweep(network.f, network.s[:, [port]][:, :, [port]], network.z0[0, [port]].real)
        problem = replace(pose(alone, 1e-3, 0.3), profiles=np.full((1, len(alone.f)), len(alone.f) ** -0.5))
        for pairs in (12, 40, 120):
            beyond = np.geomspace(0.002, 10, 10)
            bank = (1j * (np.arange(pairs) + 0.5) - 0.7) / pairs
            poles = np.concatenate([-np.geomspace(0.003, 10, 4), bank, 1j + (1j - 0.6) * beyond])
            model = enforce_by_barrier(problem, solve_residues(problem, poles)[0])
            print(
                f"{file} S{port + 1}{port + 1}, order {model.order}: {worst_rms(model.response(alone.f) - alone.s):.4f}"
            )
