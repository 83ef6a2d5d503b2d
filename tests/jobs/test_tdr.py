import numpy as np
import pytest

import spbridge
from closed_forms import bus, line, network
from spbridge import SpbridgeError

F = np.linspace(0, 160e9, 1601)


@pytest.fixture(params=["convolution", "ngspice"])
def simulator(request):
    if request.param == "ngspice":
        request.getfixturevalue("ngspice")
    return request.param


def at(step, values, time):
    return np.interp(time, step.time, values)


@pytest.mark.parametrize("edge", [20e-12, 50e-12])
def test_a_75_ohm_section_shows_its_closed_form_plateaus(simulator, edge):
    joined = spbridge.cascade(*(line(F, 100e-12, impedance) for impedance in (50, 75, 50)))
    result = spbridge.tdr(joined, rise_time=edge, simulator=simulator)
    step, rho = result.tdr, 0.2
    assert result.ok
    third = rho - (1 - rho**2) * rho
    plateaus = [50, 75, 50 * (1 + third) / (1 - third)]
    assert at(step, step.impedance, [100e-12, 320e-12, 520e-12]) == pytest.approx(plateaus, abs=0.4)
    assert at(step, step.transmission, 420e-12) == pytest.approx(1 - rho**2, abs=0.005)
    assert abs(step.impedance[step.time < 200e-12] - 50).max() < 0.4
    assert abs(step.transmission[step.time < 300e-12]).max() < 0.004
    assert at(step, step.reflection, 200e-12 + edge / 2) == pytest.approx(rho / 2, abs=0.004)


def test_a_pair_is_differential_unless_asked(simulator):
    pair = bus([line(F[:401], 200e-12, 45)] * 2, [(1, 3), (2, 4)])
    for mode, impedance in [("auto", 90), ("single", 45)]:
        step = spbridge.tdr(pair, mode=mode, simulator=simulator).tdr
        assert at(step, step.impedance, 250e-12) == pytest.approx(impedance, abs=0.5)


def test_an_open_line_reflects_after_twice_its_delay(simulator):
    f = F[:201]
    result = spbridge.tdr(network(f, np.exp(-2j * np.pi * f * 1e-9)[:, None, None]), simulator=simulator)
    assert result.ok
    assert result.tdr.transmission is None
    assert at(result.tdr, result.tdr.reflection, [0.95e-9, 1.075e-9, 1.5e-9]) == pytest.approx([0, 0.5, 1], abs=0.01)


def test_too_fast_an_edge_is_warned_of_with_the_fastest_honest_one():
    result = spbridge.tdr(line(F[:101], 100e-12), rise_time=20e-12, simulator="convolution")
    assert any("the fastest honest edge is 150 ps" in warning for warning in result.warnings)
    assert "TDR was not judged" in result.verdict


def test_data_that_are_not_causal_fail_the_check():
    f = F[:201]
    early = line(f, 0.3e-9, nepers_at_10ghz=0.3)
    early.s[:, 0, 0] = 0.1 * np.exp(2j * np.pi * f * 0.2e-9)
    result = spbridge.tdr(early, simulator="convolution")
    assert not result.ok
    assert "FAIL" in result.netlist.splitlines()[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "differential"}, "needs lanes 1 and 2, but the channel has 1"),
        ({"lane": 2}, "needs lane 2"),
        ({"rise_time": 1e-12, "duration": 1e-3}, "limits are 1 and 10,000"),
        ({"rise_time": -1.0}, "rise_time is -1 s"),
    ],
)
def test_an_impossible_test_is_refused(options, message):
    with pytest.raises(SpbridgeError, match=message):
        spbridge.tdr(line(F[:101], 100e-12), **options)
