import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from closed_forms import bus, line, network, series
from spbridge import SpbridgeError, convert, read_touchstone, write_touchstone

F = np.linspace(1e9, 5e9, 41)


def numbers(path):
    lines = (line for line in path.read_text().splitlines() if line[0] not in "!#[")
    return np.array(" ".join(lines).split(), float)


@settings(max_examples=200)
@given(
    st.integers(1, 6),
    st.integers(0, 2**32),
    st.sampled_from(["1.0", "1.1", "2.0", "2.1"]),
    st.sampled_from(["ri", "ma", "db"]),
    st.sampled_from(["Hz", "kHz", "MHz", "GHz"]),
    st.sampled_from("syzhg"),
    st.booleans(),
)
def test_every_format_round_trips(tmp_path_factory, ports, seed, version, form, unit, parameter, mixed):
    rng, ports = np.random.default_rng(seed), 2 if parameter in "hg" else ports
    pairs = [rng.permutation(ports)[:2] + 1] if mixed and ports > 1 and version >= "2" and parameter in "syz" else None
    z0 = rng.uniform(1, 100, 1 if version == "1.0" or pairs else ports)
    made = network(np.cumsum(rng.uniform(1, 1e9, 3)), rng.normal(size=(3, ports, 2 * ports)).view(complex) / 5, z0)
    made.port_names = [f"net {k}" for k in range(ports)]
    path = tmp_path_factory.getbasetemp() / f"round.s{ports}p"
    write_touchstone(made, path, version=version, format=form, unit=unit, parameter=parameter, pairs=pairs)
    read = read_touchstone(path)
    assert read.f == pytest.approx(made.f, rel=1e-15)
    assert abs(read.s - made.s).max() < 1e-12
    assert (read.port_names, read.z0.tolist()) == (made.port_names, made.z0.tolist())


@pytest.mark.parametrize("parameter", "yzhg")
def test_version_2_holds_the_matrices_that_scikit_rf_computes(tmp_path, parameter):
    given = line(F, 0.13e-9, 60, 0.2, z0=(50, 25))
    convert(given, tmp_path / "a.ts", parameter=parameter)
    written = numbers(tmp_path / "a.ts").reshape(len(F), 9)[:, 1:].copy().view(complex).reshape(-1, 2, 2).mT
    assert written == pytest.approx(getattr(given, parameter))


def test_mixed_mode_holds_what_scikit_rf_computes(channels, cli, tmp_path):
    assert cli("convert", channels / "ieee370_diff_dut.s4p", "-o", "mm.ts", "--mixed-mode").status == 0
    assert "[Mixed-Mode Order] D1,2 D3,4 C1,2 C3,4" in (tmp_path / "mm.ts").read_text()
    expected = read_touchstone(channels / "ieee370_diff_dut.s4p")
    expected.se2gmm(p=2)
    written = numbers(tmp_path / "mm.ts").reshape(-1, 33)[:, 1:].copy().view(complex).reshape(-1, 4, 4)
    assert abs(written - expected.s).max() < 1e-9


def test_ports_are_renumbered_and_renormalised_with_their_names(cli, tmp_path):
    given = bus([line(F, 0.1e-9, 60), line(F, 0.2e-9)], [(1, 3), (2, 4)])
    given.port_names = list("abcd")
    write_touchstone(given, tmp_path / "a.s4p", comments=["port 3 is the far end"])
    assert cli("convert", "a.s4p", "-o", "b.s4p", "--order", "1,3,2,4", "--reference", "60,60 ohm,50,50").status == 0
    read = read_touchstone(tmp_path / "b.s4p")
    assert abs(read.s - bus([line(F, 0.1e-9), line(F, 0.2e-9)], [(1, 2), (3, 4)]).s).max() < 1e-12
    assert (read.port_names, read.z0[0].tolist()) == (list("acbd"), [60, 60, 50, 50])
    assert "before renumbering:  port 3 is the far end" in read.comments


def test_noise_data_survive_a_change_of_version_and_reference(shared, tmp_path):
    source = shared / "data" / "formats" / "spec21_ex19_v1_noise.s2p"
    convert(source, tmp_path / "a.ts", unit="GHz")
    assert numbers(tmp_path / "a.ts")[-5:] == pytest.approx([18, 2.7, 0.46, -33, 20])
    convert(tmp_path / "a.ts", tmp_path / "b.s2p", reference=75)
    before, after = skrf.Network(), skrf.Network()
    before.read_touchstone(str(source))
    after.read_touchstone(str(tmp_path / "b.s2p"))
    assert abs(after.noise - before.noise).max() < 1e-12 * abs(before.noise).max()


def test_every_readable_format_file_converts_and_reads_back(shared, tmp_path):
    for path in (shared / "data" / "formats").iterdir():
        if "header_only" not in path.name:
            written = convert(path, tmp_path / "a.ts")
            assert np.array_equal(read_touchstone(tmp_path / "a.ts").s, written.s), path.name


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.s4p", {}, "must end in .s2p or .ts"),
        ("a.ts", {"version": "1.0"}, "must end in .s2p"),
        ("a.s2p", {"version": "3"}, "unknown version '3'"),
        ("a.s2p", {"format": "polar"}, "Known: db, ma, ri"),
        ("a.s2p", {"version": "1.0", "reference": [50, 25]}, "unequal references need version 1.1"),
        ("a.s2p", {"version": "1.1", "pairs": [(1, 2)]}, "mixed-mode data need version 2.0"),
        ("a.s2p", {"pairs": [(1, 3)]}, "lists 3 modes|no pair of ports"),
        ("a.s2p", {"mixed_mode": True}, "Give the pairs"),
        ("a.s2p", {"order": [1, 1]}, "each of the ports 1 to 2 once"),
        ("a.s2p", {"reference": [1, 2, 3]}, "3 impedances for 2 ports"),
        ("a.s2p", {"parameter": "z"}, "no Z matrix in row 1"),
    ],
)
def test_an_impossible_conversion_writes_nothing(tmp_path, name, options, message):
    with pytest.raises(SpbridgeError, match=message):
        convert(series(F, 10.0), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
