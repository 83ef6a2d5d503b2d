"""Conformance of the other kinds of plugin, on a two-port whose responses have closed forms."""

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.conformance.subject import examining
from spbridge.jobs.fit import fit
from spbridge.jobs.generate import generate
from spbridge.jobs.interpolate import interpolate
from spbridge.models.netlists import NetlistForm
from spbridge.netlist.bench import transient_deck
from spbridge.network.reference import worst_rms
from spbridge.plugin.protocols import AcJob, AcSimulator, TransientJob
from spbridge.plugin.registry import Registry, load_registry
from spbridge.rational.model import RationalModel

_F, _CORNER = np.linspace(0, 20e9, 201), 2 * np.pi * 5e9
_THROUGH, _Z0 = 0.9, np.array([50.0, 25.0])


def _low_pass(corner: float = _CORNER, z0: FloatArray = _Z0) -> RationalModel:
    """Matched to its references, with one pole in each direction."""
    return RationalModel.from_poles([-corner], [_THROUGH * corner * (1 - np.eye(2))], np.zeros((2, 2)), z0)


def check_macromodeler(name: str, *, registry: Registry | None = None) -> None:
    """It fits a one-pole network within the target, passively, and without delays when told."""
    registry = registry or load_registry()
    with examining(registry.macromodelers, name) as expect:
        fitted = fit(_low_pass().network(_F), delay=False, macromodeler=name, registry=registry)
        expect(fitted.ok, f"fails on a one-pole network: {' '.join(fitted.misses).rstrip('.')}")
        expect(not fitted.model.delays.any(), "uses delays when they are forbidden")


def check_interpolator(name: str, *, registry: Registry | None = None) -> None:
    """It rebuilds a smooth sweep from uneven samples, and one seed gives one result."""
    registry = registry or load_registry()
    with examining(registry.interpolators, name) as expect:
        sparse = _low_pass().network(_F[-1] * np.linspace(0, 1, 41) ** 1.2)
        first, second = (interpolate(sparse, frequencies=_F, backend=name, registry=registry) for _ in range(2))
        error = worst_rms(first.network.s - _low_pass().response(_F))
        expect(error < 0.01, f"is off by an rmse of {error:.2g} on a smooth sweep")
        expect(np.allclose(first.network.s, second.network.s), "gives other results for the same seed")


def check_generator(name: str, *, registry: Registry | None = None) -> None:
    """Its draws have about the samples' mean and spread, are new, and one seed gives one result."""
    registry = registry or load_registry()
    with examining(registry.generators, name) as expect:
        corners = _CORNER * np.random.default_rng(0).normal(1, 0.05, 30)
        given = [_low_pass(corner, np.full(2, 50.0)).network(_F) for corner in corners]
        result = generate(given, count=100, generator=name, registry=registry)
        old, new = (np.array([abs(network.s[50, 1, 0]) for network in group]) for group in (given, result.networks))
        expect(abs(new.mean() - old.mean()) < old.std(), "draws about another mean than the samples'")
        expect(0.5 < new.std() / old.std() < 2, "draws with another spread than the samples'")
        expect(len(np.unique(new.round(9))) > 90, "repeats itself, or copies its samples")
        again = result.population.draw(1)[0].response(_F)
        expect(np.allclose(again, result.models[0].response(_F)), "gives other draws for the same seed")


def check_exporter(name: str, *, spice: bool = True, registry: Registry | None = None) -> None:
    """It keeps the header in comments and heeds the choice of pins. With `spice`, ngspice must run it rightly."""
    registry = registry or load_registry()
    with examining(registry.exporters, name) as expect:
        bare, headed = (NetlistForm(name).text(_low_pass(), "dut", said, registry) for said in ((), ("FAIL\nR1 a b",)))
        added = [line for line in headed.splitlines() if line not in bare.splitlines()]
        expect("dut" in bare and "FAIL" in "".join(added), "leaves out the name or the header")
        expect(all(line.lstrip()[:1] in "*/;#$!" for line in added), "lets the header out of its comments")
        own = NetlistForm(name, "per-port").text(_low_pass(), "dut", (), registry)
        expect(_statements(own) != _statements(bare), "ignores `reference_pins`")
        if spice:
            job = AcJob(netlist=bare, name="dut", z0=_Z0, frequencies=_F, timeout=60)
            error = abs(registry.simulators["ngspice"].scattering(job) - _low_pass().response(_F)).max()
            expect(error < 1e-6, f"writes a netlist that is {error:.2g} from its model in ngspice")


def _statements(netlist: str) -> list[str]:
    return [line for line in netlist.splitlines() if line.lstrip()[:1] not in "*/;#$!"]


def check_simulator(name: str, *, registry: Registry | None = None) -> None:
    """It gives a one-pole network's response to a ramp, and its S-parameters if it reads netlists."""
    registry = registry or load_registry()
    with examining(registry.simulators, name) as expect:
        model, time, edge = _low_pass(), np.linspace(0, 200e-12, 401), 20e-12
        netlist = NetlistForm().text(model, "dut", (), registry)
        corners, sources = np.array([0, edge, time[-1]]), np.array([[0, 0], [2.0, 0], [2.0, 0]])
        deck = transient_deck(
            netlist, "dut", _Z0, source_time=corners, source_volts=sources, time=time, max_step=time[1], header=["ramp"]
        )
        job = TransientJob(model=model, source_time=corners, source_volts=sources, time=time, deck=deck, timeout=60)
        begun, ended = (t + np.expm1(-_CORNER * t) / _CORNER for t in (time, np.maximum(time - edge, 0)))
        far = _THROUGH * np.sqrt(_Z0[1] / _Z0[0]) * (begun - ended) / edge
        with registry.simulators.using(name) as simulator:
            error = abs(simulator.transient(job) - np.column_stack([np.minimum(time / edge, 1), far])).max()
            reads = AcJob(netlist=netlist, name="dut", z0=_Z0, frequencies=_F, timeout=60)
            s = simulator.scattering(reads) if isinstance(simulator, AcSimulator) else model.response(_F)
        expect(error < 2e-3, f"is {error:.2g} V from the closed form of a 1 V ramp's response")
        expect(np.allclose(s, model.response(_F), atol=1e-6), "gives wrong S-parameters of a netlist")
