"""Version 1 files that hold modes and say so only in passing. The pair has 85 ohm, and 30 ohm in common mode."""

import numpy as np
import pytest

import spbridge
from closed_forms import bus, line
from spbridge import Ports, read_touchstone
from spbridge.notices import collecting_warnings

F = np.linspace(0, 10e9, 201)
ODD, EVEN = (line(F, 0.5e-9, ohms).s for ohms in (42.5, 60))
SINGLE = np.block([[EVEN + ODD, EVEN - ODD], [EVEN - ODD, EVEN + ODD]]) / 2


def matrix(modes, differential=100, common=25):
    """For modes such as "d1 c1 d2 c2", each at its own reference."""
    lines = {"d": line(F, 0.5e-9, 85, z0=differential).s, "c": line(F, 0.5e-9, 30, z0=common).s}
    ports = [(mode[0], int(mode[1]) - 1) for mode in modes.split()]
    return np.array([[lines[a][:, i, j] * (a == b) for b, j in ports] for a, i in ports]).transpose(2, 0, 1)


def names(modes, form="{}", between=" "):
    ports = modes.split()
    return [between.join(form.replace("{}", f"S{a[0]}{b[0]}{a[1]}{b[1]}") for b in ports) for a in ports]


def saved(write, s, comments, ohms=50):
    table = np.column_stack([F, (s.mT if s.shape[1] == 2 else s).reshape(len(F), -1).copy().view(float)])
    rows = "".join(" ".join(map(repr, row)) + "\n" for row in table.tolist())
    return write(f"a.s{s.shape[1]}p", "".join(f"! {text}\n" for text in comments) + f"# Hz S RI R {ohms}\n{rows}")


def plateau(source, **options):
    result = spbridge.tdr(source, simulator="convolution", **options)
    return np.interp(0.7e-9, result.tdr.time, result.tdr.impedance), " ".join(result.warnings)


BLOCKS, INTERLEAVED = "d1 d2 c1 c2", "d1 c1 d2 c2"
IN_COMMENTS = [
    (BLOCKS, ["Port Assignments:", "1 -> D1,3", "2 -> D2,4", "3 -> C1,3", "4 -> C2,4"]),
    (INTERLEAVED, ["1 -> D5,7", "2 -> C7,5", "3 -> D6,8", "4 -> C6,8"]),
    ("c1 d1 c2 d2", ["Port[1] = C1,3", "Port[2] = D1,3", "Port[3] = C2,4", "Port[4] = D2,4"]),
    (BLOCKS, ["[Mixed-Mode Order] D1,3 D2,4 C1,3 C2,4"]),
    (INTERLEAVED, ["Mixed-mode S-parameters", "freq[Hz]", *names(INTERLEAVED, "re:{} im:{}")]),
    (BLOCKS, ["freq " + " ".join(names(BLOCKS, "Re{} Im{}")).upper()]),
    (INTERLEAVED, ["S4P File: Measurements: " + ",".join(f"<{row}>" for row in names(INTERLEAVED, between=","))]),
    (BLOCKS, ["Ports: 1 -> D1,3 (differential), 2 -> D2,4; Port 3 -> C1,3", "Port 4 -> C2,4"]),
    (BLOCKS, ["Freq " + names(BLOCKS)[0]]),
]


@pytest.mark.parametrize(("modes", "comments"), IN_COMMENTS)
def test_modes_in_comments_give_the_single_ended_pair(write, tmp_path, modes, comments):
    path = saved(write, matrix(modes), comments)
    with pytest.warns(spbridge.SpbridgeWarning, match="mixed-mode data.*at 100 ohm.*pairs 1,3 and 2,4"):
        spbridge.convert(path, tmp_path / "b.s4p")
    with collecting_warnings() as said:
        again = read_touchstone(tmp_path / "b.s4p")
    assert abs(again.s - SINGLE).max() < 1e-12 and (again.z0 == 50).all() and not said


@pytest.mark.parametrize(("modes", "comments"), IN_COMMENTS[::3])
def test_their_tdr_reads_the_pairs_impedance(write, modes, comments):
    assert plateau(saved(write, matrix(modes), comments))[0] == pytest.approx(85, abs=0.5)


def test_elements_may_be_renamed_one_by_one(write):
    shuffled = matrix(BLOCKS).reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    listed = [f"S{kinds}{ends}" for kinds in ("DD", "DC", "CD", "CC") for ends in (11, 12, 21, 22)]
    comments = [f"S{1 + k // 4}{1 + k % 4} = {name}" for k, name in enumerate(listed)]
    assert abs(read_touchstone(saved(write, shuffled, comments)).s - SINGLE).max() < 1e-12


def test_a_negative_port_and_a_single_ended_one_keep_their_places(write):
    """An ideal balun passes its single-ended port to the differential mode, and reflects the common one."""
    balun = np.broadcast_to(np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]], complex), (len(F), 3, 3))
    read = read_touchstone(saved(write, balun, ["1 -> 2", "2 -> D3,1", "3 -> C3,1"]))
    assert read.s[0, :, 1] == pytest.approx(np.array([-1, 0, 1]) / np.sqrt(2))


@pytest.mark.parametrize(
    ("modes", "ports", "title", "references"),
    [
        ("c1 d1 c2 d2", "Comm1 Diff1 Comm2 Diff2", "Touchstone file exported from HFSS", (50, 50)),
        (BLOCKS, "Differential_1 Differential_2 Common_1 Common_2", "An analyser", (100, 25)),
        (INTERLEAVED, "TX_diff TX_comm RX_diff RX_comm", "An analyser", (100, 25)),
    ],
)
def test_ports_named_as_modes_are_kept_but_a_tdr_sees_the_pair(write, tmp_path, modes, ports, title, references):
    s = matrix(modes, *references)
    path = saved(write, s, [title, *(f"Port[{k}] = {name}" for k, name in enumerate(ports.split(), 1))])
    with pytest.warns(spbridge.SpbridgeWarning, match="Its ports are modes"):
        assert np.array_equal(read_touchstone(path).s, s)
    ohms, said = plateau(path)
    assert ohms == pytest.approx(85, abs=0.5) and "mixed-mode" in said
    spbridge.convert(path, tmp_path / "b.s4p", reference=60)
    assert abs(spbridge.cascade(read_touchstone(tmp_path / "b.s4p")).s[0] - SINGLE[0]).max() < 1e-9
    assert (read_touchstone(tmp_path / "b.s4p").z0 == 60).all()
    spbridge.convert(path, tmp_path / "b.ts", mixed_mode=True)
    back = read_touchstone(tmp_path / "b.ts")
    assert abs(back.s - SINGLE).max() < 1e-12 and not back.port_names


@pytest.mark.parametrize(
    ("comments", "ohms"),
    [
        (["freq Sdd11 Sdd21 Sdd12 Sdd22"], 50),
        (["1 -> D1,3", "2 -> D2,4"], 100),
        (["Port 1: Diff1", "Port 2: Diff2"], 100),
    ],
)
def test_differential_modes_alone_read_the_pairs_impedance(write, comments, ohms):
    impedance, said = plateau(saved(write, matrix("d1 d2"), comments, ohms))
    assert impedance == pytest.approx(85, abs=0.5) and "mixed-mode" in said


def test_given_ports_pick_modes_and_scikit_rfs_modes_are_known():
    modes = bus([line(F, 0.5e-9, 42.5), line(F, 0.5e-9, 60)], [(1, 2), (3, 4)])
    modes.z0, modes.port_modes = [100, 100, 25, 25], np.array(list("DDCC"))
    assert plateau(modes)[0] == pytest.approx(85, abs=0.5)
    assert plateau(modes, ports=Ports([3], [4]))[0] == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize(
    "comments",
    [
        ["Differential pair, 85 ohm; common mode 30 ohm", "Sdd21 is -3 dB at Nyquist, and Scd21 is small"],
        ["Sdd11 = (S11 - S13 - S31 + S33) / 2", "Sdd21 = (S21 - S23 - S41 + S43) / 2"],
        ["Convert to mixed mode with the pairs D1,3 and D2,4", "1 -> 2", "3 -> 4"],
        ["Mixed mode: off", "1 -> 1", "2 -> 2", "3 -> 3", "4 -> 4"],
        [f"Port[{k}] = {name}" for k, name in enumerate(["DIFF1_P", "DIFF2_P", "DIFF1_N", "DIFF2_N"], 1)],
        [f"Port[{k}] = {name}" for k, name in enumerate(["DIFF_P", "COMM_P", "DIFF_N", "COMM_N"], 1)],
        [f"Port[{k}] = {name}" for k, name in enumerate(["COMM_TX", "COMM_RX", "D1", "Diff_N"], 1)],
    ],
)
def test_a_mention_of_modes_changes_nothing(write, comments):
    with collecting_warnings() as said:
        read = read_touchstone(saved(write, SINGLE, comments))
    assert np.array_equal(read.s, SINGLE) and (read.z0 == 50).all() and not said


@pytest.mark.parametrize(
    "comments",
    [
        ["Mixed-mode S-parameters, from single-ended data"],
        ["Balanced Topology: BBAL"],
        ["1 -> D1,3"],
        [f"Port[{k}] = Diff{k % 3}" for k in range(1, 5)],
    ],
)
def test_modes_in_an_unknown_order_are_pointed_out(write, comments):
    with pytest.warns(spbridge.SpbridgeWarning, match="suggests mixed-mode data.*Mixed-Mode Order"):
        read_touchstone(saved(write, matrix(BLOCKS), comments))


def test_the_solvers_stripline_has_the_impedance_that_it_was_drawn_for(channels):
    """Its project is named for 99.6 ohm."""
    pair = spbridge.cascade(read_touchstone(channels / "stripline_coupled_hfss.s4p"))
    pair.renumber([1, 2], [2, 1])
    pair.se2gmm(2)
    assert abs(pair.s[:, 0, 0]).max() < 0.05
