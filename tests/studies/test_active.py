from importlib.util import find_spec

import numpy as np
import pytest

import spbridge
from conftest import ROOT, require
from spbridge.studies.active import most_telling
from spbridge_surrogate import SurrogateBackend, load_surrogate
from spbridge_surrogate.stored import SHIPPED


def test_independent_errors_are_chosen_by_size():
    assert most_telling(np.diag([1.0, 9.0, 0.0, 4.0]), 4).tolist() == [1, 3, 0, 2]


def test_one_sample_is_chosen_of_those_that_err_together():
    groups, sizes = np.repeat([0, 1, 2], 5), np.repeat([10.0, 3.0, 1.0], 5)
    assert groups[most_telling((groups[:, None] == groups) * np.outer(sizes, sizes), 3)].tolist() == [0, 1, 2]


@pytest.mark.parametrize("seed", range(5))
def test_each_choice_leaves_the_least_variance_of_any(seed):
    root = np.random.default_rng(seed).normal(size=(9, 12))
    matrix = root @ root.T

    def left(rows):
        return np.trace(matrix - matrix[:, rows] @ np.linalg.solve(matrix[np.ix_(rows, rows)], matrix[rows]))

    chosen = most_telling(matrix, 4).tolist()
    for count, row in enumerate(chosen):
        assert row == min(set(range(9)) - set(chosen[:count]), key=lambda other: left([*chosen[:count], other]))


@pytest.mark.parametrize("name", ["bga", "bga_stcnn"])
def test_a_surrogate_s_errors_go_together_where_geometries_are_alike(name):
    require(find_spec("torch"), "the extra `nn` is not installed")
    data = spbridge.load_dataset(ROOT / "datasets" / "bga")
    lossier = data.parameters[100:140].copy()
    lossier[:, data.names.index("df")] = 0.011
    solved, candidates = (
        dict(zip(data.names, points.T, strict=True))
        for points in (data.parameters[:100], np.vstack([data.parameters[100:140], lossier]))
    )
    matrix = SurrogateBackend().error_covariance(SHIPPED[name], solved, candidates)
    sizes = load_surrogate(name).predict(candidates).rmse
    assert matrix.diagonal() == pytest.approx(sizes**2) and np.linalg.eigvalsh(matrix).min() > 0
    assert np.mean((matrix / np.outer(sizes, sizes))[:40, 40:].argmax(axis=1) == np.arange(40)) > 0.9
