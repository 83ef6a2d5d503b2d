import subprocess
import sys

import numpy as np
import pytest

import spbridge
from closed_forms import line
from conftest import require
from spbridge.plugin import AcJob, load_registry

LINE = line(np.linspace(0, 20e9, 401), 2e-9, 60, 0.3)
USERS_SCRIPT = """
import numpy as np, spbridge
from PySpice.Spice.Netlist import Circuit
from spbridge_pyspice import shared_ngspice, subcircuit

circuit = Circuit("mine")
circuit.subcircuit(subcircuit(spbridge.fit("line.s2p"), "dut"))
circuit.SinusoidalVoltageSource(1, "s", circuit.gnd, ac_magnitude=2)
circuit.R(1, "s", "a", 50)
circuit.X(1, "dut", "a", "b", circuit.gnd)
circuit.R(2, "b", circuit.gnd, 50)
result = circuit.simulator(ngspice_shared=shared_ngspice()).ac("lin", 400, 50e6, 20e9)
np.save("through.npy", np.array(result.b))
"""


@pytest.fixture(autouse=True)
def simulator():
    found = load_registry().simulators["pyspice"]
    require(not found.missing(), str(found.missing()))
    return found


def test_a_model_serves_inside_a_users_circuit(tmp_path):
    spbridge.write_touchstone(LINE, tmp_path / "line.s2p")
    run = subprocess.run([sys.executable, "-c", USERS_SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert np.sqrt(np.mean(abs(np.load(tmp_path / "through.npy") - LINE.s[1:, 1, 0]) ** 2)) < 0.01


def test_the_library_agrees_with_the_batch_program(ngspice):
    library, batch = (spbridge.tdr(LINE, simulator=name) for name in ("pyspice", "ngspice"))
    assert library.ok and "checked in pyspice" in library.verdict
    assert abs(library.tdr.impedance - batch.tdr.impedance).max() < 1e-6
    assert abs(library.tdr.transmission - batch.tdr.transmission).max() < 1e-8


def test_a_time_limit_stops_it():
    with pytest.raises(spbridge.SpbridgeError, match="did not finish"):
        spbridge.tdr(LINE, simulator="pyspice", timeout=0.01)


def test_a_netlist_that_it_cannot_read_is_an_error(simulator):
    with pytest.raises(spbridge.SpbridgeError, match=r"libngspice failed.*(?i:error)"):
        simulator.scattering(AcJob(netlist="", name="absent", z0=np.ones(1), frequencies=np.arange(3.0), timeout=60))
