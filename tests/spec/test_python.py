"""Specs as dicts, single blocks, and results at a prompt."""

import numpy as np
import pytest
import skrf
import yaml

import spbridge
from closed_forms import cohn_differential, line
from conftest import ROOT

F = np.linspace(0, 10e9, 201)
THIN = {"width": 350e-6, "spacing": "300 um", "height_below": "500 um", "thickness": "0.1 um", "dk": 4, "df": 0}


@pytest.mark.parametrize("name", ["channel", "lines", "yield", "optimize", "eye", "study"])
def test_a_dict_reads_as_its_file_does(name):
    path = ROOT / "specs" / f"{name}.yaml"
    ours, theirs = spbridge.load_spec(yaml.safe_load(path.read_text())), spbridge.load_spec(path)
    assert (ours.name, ours.limits, ours.analyses) == (theirs.name, theirs.limits, theirs.analyses)
    assert [block.parameters for block in ours.blocks.values()] == [
        block.parameters for block in theirs.blocks.values()
    ]


def test_networks_are_blocks_bare_or_with_their_keys():
    first, second = line(F, 0.2e-9, 60, 0.1), line(F, 0.3e-9, 40, 0.1)
    blocks = {"a": first, "b": {"type": "touchstone", "file": second, "ports": spbridge.Ports([1], [2])}}
    result = spbridge.build({"blocks": blocks, "tdr": {"simulator": "convolution"}})
    assert result.ok and np.allclose(result.network.s[:: round(F[1] / result.network.f[1])], (first**second).s)


def test_an_optimised_dict_is_written_with_its_networks(tmp_path):
    pair = spbridge.block("stripline", frequency=F, length="5 mm", **THIN)
    trace = THIN | {"type": "stripline", "length": "40 mm", "width": {"min": 2e-4, "max": 6e-4}}
    result = spbridge.optimize({"blocks": {"a": trace, "b": pair}, "goal": {"mismatch": "9 ohm"}}, tmp_path)
    written = spbridge.load_spec(tmp_path / "channel.yaml").blocks
    assert written["a"].parameters["width"] == result.values["a.width"]
    assert np.allclose(spbridge.read_touchstone(written["b"].parameters["file"]).s, pair.s)


@pytest.mark.parametrize("frequency", [F[1:], skrf.Frequency(1, 9, 5, "GHz"), {"stop": "10 GHz"}, None])
def test_one_call_gives_a_block(frequency):
    ohms = cohn_differential(350e-6) / 2
    pair = spbridge.block("stripline", frequency=frequency, reference=ohms, length="15 mm", conductivity=1e12, **THIN)
    through = pair.s[:, 1, 0] - pair.s[:, 1, 2]
    assert abs(through - np.exp(-2j * np.pi * pair.f * 0.015 * 2 / 299792458)).max() < 0.005


def cycle():
    spec = {}
    spec["blocks"] = spec
    return spec


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"blocks": {"a": {"type": "stripline", "length": 5}}}, "<spec>: blocks.a.length is '5', which has no unit"),
        ({"blocks": {"a": {"type": "stripline", "length": 5.0}}}, "has no unit"),
        ({"blocks": {"a": {"type": "stripline", "dk": float("nan")}}}, "must be a plain number"),
        ({"blocks": {"a": {"type": "stripline", "dk": object()}}}, "blocks.a.dk holds a object"),
        ({"blocks": {"a": {"type": "surrogate", "model": line(F, 1e-10)}}}, "is a Network"),
        (cycle(), "beyond the limits"),
        (line(F, 1e-10), "a YAML file's path or a dict, not a Network"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_dict_is_refused(spec, message):
    with pytest.raises(spbridge.SpbridgeError, match=message):
        spbridge.build(spec)


def test_results_are_short_at_a_prompt_and_draw_their_plots_in_a_notebook(browser):
    data = line(F, 0.2e-9, 60, 0.1)
    built = spbridge.tdr(data, simulator="convolution")
    drawn = [built, built.fit, spbridge.check(data), spbridge.interpolate(data, step=25e6, backend="spline")]
    for result in (*drawn, spbridge.repair(data), built.tdr, built.analyses["tdr"]):
        assert len(repr(result)) < 200 and "\n" not in repr(result)
    page = browser.new_page()
    for result in drawn:
        page.set_content(result._repr_html_())
        page.frame_locator("iframe").locator(".plot .main-svg").first.wait_for()
    page.close()
