import os
import pickle

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from closed_forms import network
from spbridge import SpbridgeError, SpbridgeWarning, read_touchstone, write_touchstone

ROWS = "1 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8\n2 0.2 0.1 0.4 0.3 0.6 0.5 0.8 0.7\n"
PLAIN = "# GHz S RI R 50\n" + ROWS
FIRST = np.array([[0.1 + 0.2j, 0.5 + 0.6j], [0.3 + 0.4j, 0.7 + 0.8j]])
V2 = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n{}\n[Network Data]\n{}[End]\n"


def by_scikit_rf(path):
    other = skrf.Network()
    other.read_touchstone(str(path))
    return other


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "  # r 50 ri GHZ s ! options\n" + ROWS,
        "# GHz S RI R 50\n# MHz Y DB R 75\n" + ROWS,
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", " ! \u00b5\r\n\r\n").replace(" 0", "\t0").encode("cp1252"),
        PLAIN.encode("utf-16"),
        PLAIN.replace(".", ","),
        PLAIN.replace("0.1", "1D-1"),
        PLAIN + "1 0.7 0.64 69 0.38\n2 2.7 0.46 -33 0.4\n",
        V2.format("[Two-Port Data Order] 21_12\n[Reference] 50\n50", ROWS),
        V2.format("[Two-Port Data Order] 12_21", ROWS.replace("0.3 0.4 0.5 0.6", "0.5 0.6\n0.3 0.4")),
    ],
)
def test_every_spelling_gives_the_same_numbers(write, content):
    read = read_touchstone(write("a.s2p", content))
    assert read.f.tolist() == [1e9, 2e9]
    assert np.array_equal(read.s[0], FIRST)
    assert (read.z0 == 50).all()


@pytest.mark.parametrize("form", ["Upper", "Lower"])
def test_half_a_matrix_is_mirrored(write, form):
    read = read_touchstone(write("a.ts", V2.format(f"[Matrix Format] {form}", "1 .1 0 .2 0 .3 0\n")))
    assert read.s[0].tolist() == [[0.1, 0.2], [0.2, 0.3]]


@pytest.mark.parametrize(
    "content",
    [
        "# Hz Y RI R 50\n1 2 0 -2 0 -2 0 2 0\n",
        "# Hz H RI R 50\n1 0.5 0 -1 0 1 0 0 0\n",
        "# Hz G RI R 50\n1 0 0 1 0 -1 0 0.5 0\n",
        V2.format("", "1 .04 0 -.04 0 -.04 0 .04 0\n").replace(" S ", " Y "),
        V2.format("", "1 25 0 -1 0 1 0 0 0\n").replace(" S ", " H "),
    ],
)
def test_a_series_25_ohm_resistor_in_other_parameters(write, content):
    assert read_touchstone(write("a.s2p", content)).s[0] == pytest.approx(np.array([[0.2, 0.8], [0.8, 0.2]]))


def test_mixed_mode_data_become_single_ended(write):
    # A differential short and a common-mode open: the two ports are tied together.
    read = read_touchstone(write("a.ts", V2.format("[Mixed-Mode Order] D1,2 C1,2", "1 -1 0 0 0 0 0 1 0\n")))
    assert read.s[0] == pytest.approx(np.array([[0, 1], [1, 0]]))


def test_two_port_data_under_another_name_are_read_with_a_note(write):
    with pytest.warns(SpbridgeWarning, match="named as a 4-port, but holds a 2-port"):
        assert np.array_equal(read_touchstone(write("a.S4P", PLAIN)).s[0], FIRST)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("\n2 ", "\n1 "), "a.s2p:3: the frequency 1 is repeated"),
        (PLAIN.replace("\n2 ", "\n-0.5 "), "a.s2p:3: the frequency -0.5 is negative"),
        (PLAIN[:-9], "a.s2p:3: .*ends early"),
        (PLAIN.replace(" 0.2 0.3", " 0.3"), "a.s2p:2: .*missing or extra"),
        (PLAIN.replace("0.4 0.3", "nan 0.3"), "a.s2p:3: holds nan"),
        (PLAIN.replace("0.4 0.3", "O.4 0.3"), "a.s2p:3: 'O.4' is not a number"),
        (PLAIN.replace("RI", "IR"), "a.s2p:1: .*unknown word 'ir'"),
        (PLAIN.replace("R 50", "R 0"), "a.s2p:1: .*above 0 ohm"),
        (V2.format("[Number of Frequencies] 3", ROWS), "a.s2p:7: .*says 3"),
        ("[Version] 2.0\n[Number of Ports] 99999\n", "a.s2p:2: .*limit"),
        ("! nothing\n", "holds no network data"),
    ],
)
def test_a_broken_file_gives_its_line_and_cause(write, content, message):
    with pytest.raises(SpbridgeError, match=message):
        read_touchstone(write("a.s2p", content))


@pytest.mark.parametrize("protocol", [0, 4])
def test_a_pickle_is_never_loaded(write, tmp_path, protocol):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    with pytest.raises(SpbridgeError):
        read_touchstone(write("a.s2p", pickle.dumps(Trap(), protocol)))
    assert not (tmp_path / "sprung").exists()


def test_real_channels_read_as_scikit_rf_reads_them(channels):
    paths = sorted(channels.iterdir())
    assert len(paths) >= 40
    for path in paths:
        ours, theirs = read_touchstone(path), by_scikit_rf(path)
        assert abs(ours.s - theirs.s).max() < 1e-12, path.name
        assert np.array_equal(ours.z0, theirs.z0), path.name


@given(st.integers(1, 9), st.integers(0, 2**32), st.booleans())
def test_writing_loses_no_digit(tmp_path_factory, ports, seed, unequal):
    rng = np.random.default_rng(seed)
    z0 = rng.uniform(1, 100, ports if unequal else 1)
    made = network(np.cumsum(rng.uniform(1, 1e9, 4)), rng.normal(size=(4, ports, 2 * ports)).view(complex), z0)
    path = tmp_path_factory.getbasetemp() / f"written.s{ports}p"
    write_touchstone(made, path, comments=["one\n2 3 4", "\u00b5"])
    for read in (read_touchstone(path), by_scikit_rf(path)):
        assert all(np.array_equal(getattr(read, part), getattr(made, part)) for part in ("f", "s", "z0"))


@settings(max_examples=300)
@given(st.integers(0, 170), st.integers(0, 8), st.text("[]#!\n 0123.e-,rzyd", max_size=5))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, at, cut, text):
    whole = V2.format("[Reference] 50 50\n[Mixed-Mode Order] D1,2 C1,2", ROWS)
    path = tmp_path_factory.getbasetemp() / "damaged.s2p"
    path.write_text(whole[:at] + text + whole[at + cut :])
    try:
        assert np.isfinite(read_touchstone(path).s).all()
    except SpbridgeError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("0.5 nan", "holds nan"),
        ("0.5 x", "'x' is not a number"),
        ("0.5", "missing or extra"),
        ("0.5-0.5", "not a number"),
    ],
)
def test_a_fault_deep_in_a_large_file_gives_its_line(write, fault, message):
    rows = [f"{k} {fault if k == 31_234 else '0.25 -0.5e-1'}\n" + "\n" * (k == 7) for k in range(1, 40_000)]
    with pytest.raises(SpbridgeError, match=f"a.s1p:31236: .*{message}"):
        read_touchstone(write("a.s1p", "# Hz S RI\n" + "".join(rows)))


def test_a_file_without_an_option_line_takes_the_defaults(write):
    with pytest.warns(SpbridgeWarning, match="no option line"):
        read = read_touchstone(write("a.s1p", "2 0.5 90"))
    assert (read.f[0], read.s[0, 0, 0], read.z0[0, 0]) == (2e9, pytest.approx(0.5j), 50)


@pytest.mark.parametrize(
    ("comment", "z0"),
    [
        ("! Port Impedance 40 0 60 0", [40, 60]),
        ("! Port Impedance40 0 0 0\n! 0 0 60 0", [40, 60]),
        ("! Port Impedance 0 0 0 0", [50, 50]),
    ],
)
def test_hfss_port_impedances_are_a_row_or_a_diagonal_and_never_zero(write, comment, z0):
    rows = ROWS.replace("\n", f"\n! Gamma 1 2 3 4\n{comment}\n")
    assert read_touchstone(write("a.s2p", "# GHz S RI R 50\n" + rows)).z0.tolist() == [z0, z0]


def test_version_2_data_under_a_version_1_name_and_an_information_block(write):
    text = V2.format("[Begin Information]\n[Anything] 1 2\n3 4\n[End Information]", ROWS) + "5 6 7\n"
    assert np.array_equal(read_touchstone(write("a.s2p", text)).s[0], FIRST)


def test_every_format_file_is_read_as_scikit_rf_reads_it_or_for_a_known_reason_not(shared):
    refused = {"sonnet_header_only.s3p", "spec21_ex05_v11_per_port_reference_header_only.s4p"}
    # scikit-rf cannot read the first. It leaves the next two in mixed mode, and takes the last two's
    # references to be pure reactances.
    differ = {"hfss_two_ports_misnamed.s4p", "spec20_mixed_mode_s.ts", "spec21_ex17_mixed_mode_y.ts"}
    reactive = {"hfss_2019_16port.s16p", "hfss_2020_12port.s12p"}
    for path in sorted((shared / "data" / "formats").iterdir()):
        if path.name in refused:
            with pytest.raises(SpbridgeError, match="holds no network data"):
                read_touchstone(path)
        elif path.name not in differ:
            ours, theirs = read_touchstone(path), by_scikit_rf(path)
            assert ours.s == pytest.approx(theirs.s, abs=1e-12), path.name
            assert ours.z0 == pytest.approx(50 if path.name in reactive else theirs.z0), path.name
    assert read_touchstone(shared / "data" / "formats" / "hfss_two_ports_misnamed.s4p").nports == 2


def test_the_specifications_mixed_mode_admittances_come_back(shared):
    y = read_touchstone(shared / "data" / "formats" / "spec21_ex17_mixed_mode_y.ts").y[0]
    differential, common = np.array([0, 0.5, -0.5, 0, 0, 0]), np.array([0, 1, 1, 0, 0, 0])
    assert [differential @ y @ differential, differential @ y @ common, y[3, 3]] == pytest.approx(
        [8 + 9j, 3 - 2j, 4.7 - 6j]
    )


@pytest.mark.parametrize(
    ("first", "second", "form"),
    [
        ("ex06_full_matrix_reference.ts", "ex07_lower_matrix.ts", "s"),
        ("ex10_v1_z_normalised.s1p", "ex11_z_ohms.ts", "z"),
        ("ex12_v1_h.h2p", "ex13_h.ts", "h"),
        ("ex18_noise.ts", "ex19_v1_noise.s2p", "noise"),
        ("ex18_noise.ts", "ex20_noise_no_data_order.ts", "s"),
    ],
)
def test_the_specifications_equivalent_examples_are_equal(shared, first, second, form):
    one, other = (
        getattr(read_touchstone(shared / "data" / "formats" / f"spec21_{name}"), form) for name in (first, second)
    )
    assert abs(one - other).max() <= 1e-12 * abs(one).max()
