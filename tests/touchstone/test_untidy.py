"""Sweeps as instruments and solvers leave them are read, and rows that contradict each other are not."""

import re
import tracemalloc

import numpy as np
import pytest

import spbridge
from closed_forms import bus, line
from spbridge import SpbridgeError, read_touchstone
from spbridge.notices import collecting_warnings

F = np.arange(1, 101) * 50e6


def dut(f, ports=2, impedance=60):
    one = line(np.asarray(f, float), 0.4e-9, impedance, 0.1)
    return {1: one.s[:, :1, :1], 2: one.s * [[1, 0.9], [1, 1]], 4: bus([one, one], [(1, 2), (3, 4)]).s}[ports]


def rows(f, ports=2, noise=0.0, impedance=60):
    order = np.argsort(np.argsort(f))
    s = dut(np.sort(f), ports, impedance)[order]
    numbers = (s.mT if ports == 2 else s).reshape(len(f), -1).view(float)
    numbers = numbers + np.random.default_rng(len(f)).normal(0, noise, numbers.shape)
    return "".join(" ".join(map(repr, row)) + "\n" for row in np.column_stack([f, numbers]).tolist())


def read(write, body, ports=2, options="# Hz S RI R 50"):
    with collecting_warnings() as said:
        return read_touchstone(write(f"a.s{ports}p", f"{options}\n{body}")), " ".join(said)


@pytest.mark.parametrize("ports", [1, 2, 4])
@pytest.mark.parametrize(
    ("segments", "told"),
    [
        ([F[:40], F[39:]], "2 segments.*leaving out 1 "),
        ([F[:30], F[29:60], F[59:]], "3 segments.*leaving out 2 "),
        ([F[:60], F[40:]], "leaving out 20 "),
        ([F[:60], F[40:] + 25e6], "merged in rising order.$"),
        ([F[::5], F[20:40] + 1e7], "merged in rising order.$"),
        ([F[50:], F[:50]], "merged in rising order.$"),
        ([F[::-1]], "frequencies fall"),
        ([F[:48:-1], F[49::-1]], "2 segments.*frequencies fall"),
        ([np.random.default_rng(0).permutation(F)], "out of order"),
    ],
)
def test_segments_become_one_rising_sweep(write, ports, segments, told):
    network, said = read(write, "".join(rows(f, ports, noise=1e-3) for f in segments), ports)
    assert np.array_equal(network.f, np.unique(np.concatenate(segments)))
    assert abs(network.s - dut(network.f, ports)).max() < 6e-3
    assert re.search(told, said)


def test_samples_of_two_segments_that_nearly_coincide_count_as_one(write):
    network, _ = read(write, rows(F[:50]) + rows(F[49:] - 1e3, noise=1e-3))
    assert np.diff(network.f).min() > 49e6


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (rows(F[:40]) + rows(F[39:], impedance=90), r"a.s2p:42: the frequency 2000000000 is repeated from line 41"),
        (rows(F) + rows(F[::-1], impedance=75), r"is repeated from line \d+"),
        (rows(F[:60]) + rows(F[40:] + 25e6, impedance=120), r"a.s2p:\d+: the values .* in lines \d+ and \d+"),
        (rows(F).replace("\n3000000000.0 ", "\n1025000000.0 "), r"a.s2p:61: .* in lines 21 and 22"),
        (rows(F[:5]) + "3e8" + " nan" * 8, "a.s2p:7: holds nan"),
        ("0" + " nan" * 8, "a.s2p:2: holds nan"),
    ],
    ids=range(6),
)
def test_rows_that_contradict_are_refused_with_their_lines(write, body, message):
    with pytest.raises(SpbridgeError, match=message):
        read(write, body)


@pytest.mark.parametrize(
    ("ports", "word"), [(1, "nan"), (2, "NaN"), (4, "-nan(ind)"), (2, "-1.#IND"), (2, "inf"), (2, "0")]
)
def test_an_unsolved_dc_row_is_left_out(write, ports, word):
    network, said = read(write, "0" + f" {word}" * 2 * ports**2 + "\n" + rows(F, ports), ports)
    assert np.array_equal(network.s, dut(F, ports)) and ":2: the 0 Hz row holds no solution" in said


@pytest.mark.parametrize(
    "options",
    [
        "# Hz S RI R 50 freq ReS11 ImS11 ReS21 ImS21 ReS12 ImS12 ReS22 ImS22",
        "# Hz S RI R 50 real imag real imag",
        "# HZ S RI R 50 S11 S21 S12 S22",
        "# Hz S RI R 50 Frequency (GHz) S11 dB S11 deg",
        "# freq[Hz] re:S11 im:S11 re:S21 im:S21 re:S12 im:S12 re:S22 im:S22",
        "# Freq S11 S21 S12 S22\n# Hz S RI R 50",
    ],
)
def test_column_names_on_the_option_line(write, options):
    network, said = read(write, rows(F), options=options)
    assert np.array_equal(network.f, F) and np.array_equal(network.s, dut(F))
    assert "column names on its option line. It is read as '# HZ S RI R 50'" in said


def test_column_names_may_put_s12_first(write):
    network, said = read(write, rows(F), options="# Hz S RI R 50 S11 S12 S21 S22")
    assert np.array_equal(network.s, dut(F).mT) and "S12 before S21" in said


def test_joined_files_with_other_options_are_pointed_out(write):
    assert "a.s2p:52: this option line differs" in read(write, f"{rows(F[:50])}# Hz S MA R 50\n{rows(F[50:])}")[1]
    assert read(write, f"{rows(F[:50])}# Hz S RI R 50\n{rows(F[50:])}")[1] == ""


@pytest.mark.parametrize("segments", [[F], [F[::-1]], [F[:40], F[39:]]])
def test_a_noise_block_is_no_segment(write, segments):
    network, _ = read(write, "".join(map(rows, segments)) + "1e9 0.7 0.6 69 0.38\n2e9 0.9 0.5 80 0.4\n")
    assert np.array_equal(network.f, F) and network.noise_freq.f.tolist() == [1e9, 2e9]


def test_port_impedances_follow_their_rows(write):
    body = "".join(f"{k} 0.1 0\n! Port Impedance {10 * k} 0\n" for k in (3, 2, 1))
    assert read(write, body, 1)[0].z0[:, 0].tolist() == [10, 20, 30]


def test_repair_takes_an_untidy_file(write):
    path = write("a.s4p", "# Hz S RI R 50\n0" + " nan" * 32 + "\n" + rows(F[:60], 4) + rows(F[40:], 4))
    result = spbridge.repair(path)
    assert abs(result.network.s[1:] - dut(F, 4)).max() < 0.02 and len(result.warnings) == 2


@pytest.mark.parametrize(("ohms", "references"), [(50, "25 50"), (75, "50 50"), (50, "100 25")])
def test_the_best_source_of_a_noise_block_is_referred_to_the_option_line(write, tmp_path, ohms, references):
    head = f"[Version] 2.0\n# Hz S RI R {ohms}\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
    text = f"{head}[Reference] {references}\n[Network Data]\n{rows(F)}[Noise Data]\n5e7 1 0.5 0 20\n5e9 1 0.5 0 20\n"
    spbridge.convert(write("a.ts", text), tmp_path / "b.ts")
    for name in ("a.ts", "b.ts"):
        assert read_touchstone(tmp_path / name).z_opt[50] == pytest.approx(ohms * (1 + 0.5) / (1 - 0.5))


@pytest.mark.parametrize(
    ("name", "head", "word", "line"),
    [("a.s2p", "# Hz S RI\n", "0.5 ", 2), ("a.ts", "!\r\n!\r\n!", "x", 3), ("a.csv", "", "1,", 1)],
)
def test_an_overlong_line_is_refused_before_it_is_held(write, name, head, word, line):
    path = write(name, head + word * (20_000_000 // len(word)))
    tracemalloc.start()
    try:
        with pytest.raises(SpbridgeError, match=f"{name}:{line}: this line is longer than the limit"):
            read_touchstone(path)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()
