import sys
from dataclasses import dataclass

import numpy as np
import pytest

import spbridge
from closed_forms import network
from spbridge import SpbridgeError
from spbridge.plugin import ComputedBlock, Parameter, SampledBlock, Structure, hookimpl, load_registry, must_exceed

SPEC = "blocks:\n  pad: {type: resistor, ohms: 25 ohm}\ntdr: {simulator: convolution}"


def resistor(request):
    r = request.parameters["ohms"]
    return ComputedBlock(lambda f: np.tile(np.array([[r, 100], [100, r]]) / (r + 100), (len(f), 1, 1)), delay=0)


@dataclass
class Backend:
    name: str
    solve: object
    structures = ("resistor",)


class ThirdParty:
    def __init__(self, solve=resistor, name="lumped"):
        self.backend = Backend(name, solve)

    @hookimpl
    def register_structures(self, register):
        parameters = (Parameter("ohms", "resistance"), Parameter("body", "length", default=1e-3))

        def rules(values):
            return must_exceed(values, "body", 1e-4, "its pads")

        register(Structure("resistor", "", parameters=parameters, default_backend=self.backend.name, rules=rules))

    @hookimpl
    def register_backends(self, register):
        register(self.backend)


def test_a_third_party_block_serves_a_build(write):
    result = spbridge.build(write("c.yaml", SPEC), registry=load_registry([ThirdParty()]))
    assert result.tdr.impedance[-1] == pytest.approx(75, abs=0.1)
    assert result.summary()["blocks"][0]["backend"] == "lumped"


def test_a_structures_rule_is_reported_at_its_line(write):
    spec = write("c.yaml", "blocks:\n  pad:\n    type: resistor\n    body: 50 um")
    with pytest.raises(SpbridgeError, match=r"c.yaml:4: blocks.pad.body is 50 um, but must exceed its pads \(100 um\)"):
        spbridge.load_spec(spec, registry=load_registry([ThirdParty()]))


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda request: 1 / 0, "ZeroDivisionError"),
        (lambda request: None, "returned a NoneType"),
        (lambda request: ComputedBlock(lambda f: np.zeros((2, 2)), delay=0), r"shaped \(2, 2\)"),
        (lambda request: ComputedBlock(lambda f: np.full((len(f), 2, 2), np.nan), delay=0), "not finite"),
        (lambda request: ComputedBlock(resistor(request).scattering, delay=-1), "its delay"),
        (lambda request: SampledBlock(np.zeros((9, 2, 2))), "expected a skrf.Network"),
        (lambda request: SampledBlock(network(np.arange(9.0), [[0, np.inf], [1, 0]])), "not finite"),
    ],
)
def test_a_faulty_backend_is_named(write, solve, message):
    with pytest.raises(SpbridgeError, match=f"c.yaml:2: .*backend 'lumped' of plugin 'ThirdParty'.*{message}"):
        spbridge.build(write("c.yaml", SPEC), registry=load_registry([ThirdParty(solve)]))


def with_gain(gain):
    return lambda request: ComputedBlock(lambda f: np.tile(gain * (1 - np.eye(2)), (len(f), 1, 1)), delay=0)


def test_a_backend_whose_block_is_not_passive_is_named(write):
    culprit = "backend 'lumped' of plugin 'ThirdParty'"
    with pytest.raises(SpbridgeError, match=f"{culprit}.* not passive: its gain reaches 1.5"):
        spbridge.build(write("c.yaml", SPEC), registry=load_registry([ThirdParty(with_gain(1.5))]))
    slight = spbridge.build(write("c.yaml", SPEC), registry=load_registry([ThirdParty(with_gain(1.002))]))
    assert culprit in slight.warnings[0] and slight.fit.passive
    meant = write("c.yaml", SPEC + "\nfit: {passivity: false}")
    assert "NOT PASSIVE" in spbridge.build(meant, registry=load_registry([ThirdParty(with_gain(1.5))])).verdict


def test_a_name_claimed_twice_is_an_error_only_where_it_is_used():
    registry = load_registry([ThirdParty(name="lines")])
    assert registry.backends["file"].name == "file"
    with pytest.raises(SpbridgeError, match=r"'lines' is claimed by the plugins 'lines' .* and 'ThirdParty'"):
        registry.backends["lines"]


def test_entry_points_are_listed_and_a_broken_one_is_only_a_warning(cli, write, tmp_path, monkeypatch):
    (tmp_path / "acme-1.2.dist-info").mkdir()
    write("acme-1.2.dist-info/METADATA", "Name: acme\nVersion: 1.2\n")
    write("acme-1.2.dist-info/entry_points.txt", "[spbridge]\ngood = acme_good\nbad = acme_bad\nhidden = acme_hidden\n")
    (tmp_path / "acme_hidden").mkdir()
    write("acme_bad.py", "raise RuntimeError('no licence')")
    write(
        "acme_good.py",
        "from spbridge.plugin import hookimpl\nprint('hello')\n"
        "class Mine:\n    name = 'mine'\n    def interpolate(self): ...\n"
        "    def learn(self): ...\n    def draws(self): ...\n"
        "@hookimpl\ndef register_interpolators(register): register(Mine())\n"
        "@hookimpl\ndef register_generators(register): register(Mine())\n",
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "acme_good", raising=False)
    run = cli("plugins", "--json")
    listed = {(row["kind"], row["name"], row["package"].split()[0]) for row in run.json}
    assert run.status == 0
    assert {
        ("interpolator", "mine", "acme"),
        ("generator", "mine", "acme"),
        ("macromodeler", "vf", "spbridge"),
    } <= listed
    assert "plugin 'bad' (acme 1.2) failed to load: RuntimeError: no licence" in run.err
    assert "acme_hidden has its module's name, and hides it" in run.err
