import numpy as np
import pytest

import spbridge
from closed_forms import bus, line, network
from spbridge.network import renormalize

F = np.linspace(0, 10e9, 201)


def pair(f=F, delay=0.3e-9, nepers=0.5, lanes=((1, 2), (3, 4))):
    return bus([line(f, delay, 50, nepers)] * 2, list(lanes))


def test_the_differences_in_loss_and_delay_are_those_of_the_closed_forms():
    (found,) = spbridge.compare([pair(), pair(delay=0.35e-9)]).differences
    assert found["delay_s"] == pytest.approx(50e-12) and abs(found["loss_db"]) < 1e-9
    (found,) = spbridge.compare([pair(), pair(nepers=0.6)]).differences
    assert (found["loss_db"], found["loss_hz"]) == pytest.approx((0.1 * 8.686, 10e9), rel=1e-3)


def test_port_order_grid_and_reference_make_no_difference():
    other = pair(np.linspace(10e6, 12e9, 377), lanes=((1, 3), (2, 4)))
    result = spbridge.compare([pair(), network(other.f, renormalize(other.s, 50, 40), 40)])
    assert result.differences[0]["largest"] < 2e-3


def test_a_file_its_stored_model_and_a_spec_of_it_agree(cli, write):
    spbridge.write_touchstone(pair(), "a.s4p")
    spbridge.fit("a.s4p").save("a.npz")
    spec = write("a.yaml", "blocks: {a: {type: touchstone, file: a.s4p}}")
    run = cli("compare", "a.s4p", "a.npz", spec, "--html", "c.html", "--json")
    assert run.status == 0 and [x["name"] for x in run.json["differences"]] == ["a.npz", "a.yaml"]
    assert 0 < run.json["differences"][0]["rmse"] < 0.01 and run.json["differences"][1]["rmse"] < 1e-9


@pytest.mark.parametrize(
    ("sources", "message"),
    [([pair()], "give 2 to 12"), ([pair(), line(F, 1e-10)], "has 2 port"), ([pair(), pair(F + 20e9)], "share 0")],
    ids=range(3),
)
def test_what_cannot_be_compared_is_named(sources, message):
    with pytest.raises(spbridge.SpbridgeError, match=message):
        spbridge.compare(sources)
