from importlib.util import find_spec

import numpy as np
import pytest
import skrf

from conftest import require
from spbridge_surrogate.inputs import Input, find_gaps, scaled_inputs
from spbridge_surrogate.ladders import with_ladder
from spbridge_surrogate.resonators import Resonators
from spbridge_surrogate.symmetry import find_symmetry

F = np.linspace(0.05, 1, 9)


@pytest.mark.parametrize("port", range(3))
def test_a_ladder_on_a_port_is_what_scikit_rf_connects(port):
    rng, grid = np.random.default_rng(port), skrf.Frequency.from_f(F / (2 * np.pi), unit="Hz")
    s = rng.normal(0, 0.15, (len(F), 3, 3, 2)).view(complex)[..., 0]
    s, elements, medium = s + s.mT, rng.uniform(0.1, 2, 4), skrf.media.DefinedGammaZ0(grid, z0=1)
    parts = [make(x) for make, x in zip([medium.inductor, medium.shunt_capacitor] * 2, elements, strict=True)]
    wanted = skrf.network.connect(skrf.Network(frequency=grid, s=s, z0=1), port, skrf.network.cascade_list(parts), 1).s
    found = with_ladder({(i, j): s[:, i, j] for i in range(3) for j in range(i, 3)}, port, elements, F)
    assert max(abs(element - wanted[:, i, j]).max() for (i, j), element in found.items()) < 1e-9


@pytest.mark.parametrize("ports", range(1, 6))
def test_a_circuit_is_passive_whatever_its_weights(ports):
    rng, f = np.random.default_rng(ports), np.linspace(0, 1, 20)
    s = rng.normal(0, 0.1, (8, len(f), ports, ports, 2)).view(complex)[..., 0]
    network, symmetry = Resonators.design(find_symmetry(s + s.mT)[0], f, s + s.mT)
    weights = {name: w + rng.normal(0, 0.3, w.shape) for name, w in network.initial(1, 3, rng).items()}
    elements = network.respond(weights, rng.normal(0, 1, (1, 30, 3)), np.linspace(0, 4, 200))[0]
    gains = np.linalg.svd((elements.mT @ symmetry.spread.T).reshape(-1, ports, ports), compute_uv=False)
    assert 0.9 < gains.max() <= 1 + 1e-9


def test_gaps_are_found_between_nested_lengths_and_stay_finite_where_they_close():
    rng = np.random.default_rng(0)
    drill, pad, antipad = np.sort(rng.uniform(1, 5, (3, 80)), axis=0)
    columns = {"drill": drill, "pad": pad, "antipad": antipad, "core": rng.uniform(1, 5, 80), "far": 9 * antipad}
    inputs = [Input(name, "length", *((9, 45) if name == "far" else (1, 5))) for name in columns]
    gaps = find_gaps(inputs, columns)
    assert {(gap.outer, gap.inner) for gap in gaps} == {("pad", "drill"), ("antipad", "pad")}
    assert np.allclose(scaled_inputs(inputs, gaps, columns)[:, -2:].std(axis=0), 1)
    assert np.isfinite(scaled_inputs(inputs, gaps, columns | {"pad": drill, "antipad": 1})).all()


def test_the_optimiser_solves_an_ill_conditioned_least_squares_problem():
    require(find_spec("torch"), "the extra `nn` is not installed")
    import torch

    from spbridge_surrogate.soap import direction

    rng = np.random.default_rng(0)
    x = torch.tensor(np.logspace(0, -2, 6)[:, None] * np.linalg.qr(rng.normal(size=(6, 6)))[0]).float()
    wanted, found, moments = torch.tensor(rng.normal(size=(2, 6, 3))).float(), torch.zeros(2, 6, 3), {}
    for step in range(400):
        found -= 0.1 * (1 - step / 400) * direction(x.T @ x @ (found - wanted), moments, step)
    assert (found - wanted).abs().max() < 0.01
