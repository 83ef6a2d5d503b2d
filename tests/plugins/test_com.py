"""COM, against the results of the IEEE reference code."""

import csv

import numpy as np
import pytest

import spbridge
from closed_forms import bus, line
from conftest import ROOT, SHARED
from spbridge_link.com.standards import STANDARDS
from spbridge_link.com.table import read_table
from spbridge_link.distributions import distribution

TABLE = SHARED / "com" / "reference.csv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines())) if TABLE.exists() else []
F = np.linspace(0, 30e9, 1501)
KR4 = "100GBASE-KR4"


def pair(f=F, nepers=2.0, lanes=((1, 2), (3, 4))):
    return bus([line(f, 1.5e-9, 48, nepers)] * 2, list(lanes))


def solved(row, **changes):
    config, data = SHARED / "com" / f"{row['config']}.yaml", SHARED / "data"
    case = spbridge.read_data(config)["pkg_cases_mm"][int(row["pkg_case"]) - 1]
    files = {kind: [data / name for name in row[kind].split()] for kind in ("fext", "next")}
    keys = {"standard": config, "reference_code": row["code_version"], "pkg_cases_mm": [case]}
    return spbridge.com(data / row["thru"], **files, **keys, **changes).summary()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:5]))
def test_a_result_of_the_reference_code_is_met(row):
    found = searched = solved(row)
    if row["search"] != "full":
        taps = [float(tap) for tap in row["tx_taps"].split()]
        fixed = {offset: tap for offset, tap in enumerate(taps, 2 - len(taps)) if offset}
        found = solved(row, tx_taps=fixed, g_DC_dB=row["g_DC_dB"], g_DC2_dB=row["g_DC2_dB"])
    assert found["com_db"] == pytest.approx(float(row["COM_dB"]), abs=0.03)
    # The table rounds to 4 places.
    assert searched["cases"][0]["figure_of_merit_db"] > float(row["FOM_dB"]) - 1e-3
    assert found["icn_mv"] == pytest.approx(float(row["ICN_mV"]), rel=0.002)
    assert found["ild_db"] == pytest.approx(float(row["FOM_ILD_dB"]), abs=0.001)
    if row["code_version"] == "4.50":
        assert found["loss_db"] == pytest.approx(float(row["IL_nyq_dB"]), abs=0.02)
    if row["ERL11_dB"]:
        assert found["erl_db"] == pytest.approx(min(float(row["ERL11_dB"]), float(row["ERL22_dB"])), abs=0.03)


@pytest.mark.parametrize(("name", "file"), zip(STANDARDS, ("kr4", "ck_kr", "ck_c2c"), strict=True))
def test_a_standard_has_the_values_of_its_sheet(shared, name, file):
    ours, theirs = (dict(read_table(source, {})) for source in (name, shared / "com" / f"{file}.yaml"))
    for key in set(ours) - {"f_min_GHz", "Delta_f_GHz", "local_search"}:
        assert (ours[key] or None) == (theirs[key] or None), key


def test_a_distribution_is_that_of_every_pattern():
    found = distribution(np.array([0.003, -0.006]), 4, 1e-3)
    sums = np.add.outer([-3, -1, 1, 3], [-6, -2, 2, 6]).ravel()
    assert found == pytest.approx(np.bincount(sums + 9) / 16)


def test_port_order_an_uneven_grid_and_a_spec_change_little():
    usual = spbridge.com(pair(), standard=KR4).figures["com"]
    assert spbridge.com(pair(lanes=((1, 3), (2, 4))), standard=KR4).figures["com"] == pytest.approx(usual, abs=1e-6)
    uneven = np.append(np.linspace(0, 2e9, 400, endpoint=False), np.linspace(2e9, 30e9, 1401))
    assert spbridge.com(pair(uneven), standard=KR4).figures["com"] == pytest.approx(usual, abs=0.1)
    built = spbridge.build({"blocks": {"a": pair()}, "tdr": False, "com": {"standard": KR4.lower()}})
    assert built.summary()["com"]["com_db"] == pytest.approx(usual, abs=0.05) and "The link meets" in built.verdict


def test_the_command_fails_a_link_that_misses(cli):
    spbridge.write_touchstone(pair(), "short.s4p")
    spbridge.write_touchstone(pair(nepers=4.5), "long.s4p")
    good, bad = (cli("com", name, "--standard", KR4, "--json") for name in ("short.s4p", "long.s4p"))
    assert (good.status, bad.status) == (0, 1) and good.json["com_db"] > 3 > bad.json["com_db"]
    assert good.json["erl_db"] is None and good.json["icn_mv"] == 0 and "THE LINK MISSES" in bad.json["verdict"]


def test_aggressors_in_a_spec_count_as_on_the_command_line(channels, tmp_path):
    thru, fext, near = (channels / f"backplane_fci_70cm_{kind}.s4p" for kind in ("thru", "fext", "next"))
    spec = {"blocks": {"a": {"type": "touchstone", "file": thru}}, "tdr": False, "com": {"standard": KR4}}
    built = spbridge.build(spec | {"aggressors": {"fext": [fext], "next": near}}, tmp_path).summary()
    direct = spbridge.com(
        spbridge.cascade(spbridge.read_touchstone(thru)), standard=KR4, fext=fext, next=[near]
    ).summary()
    assert built["com"]["com_db"] == pytest.approx(direct["com_db"], abs=0.05)
    assert built["com"]["icn_mv"] == pytest.approx(direct["icn_mv"])
    assert all(
        title in (tmp_path / "channel.html").read_text() for title in ("COM: pulse response", "COM: noise budget")
    )


def test_a_file_with_coarse_steps_is_warned_of(channels):
    assert "asks for 10 MHz" in spbridge.com(channels / "backplane_fci_70cm_thru.s4p", standard=KR4).warnings[-1]


def test_a_channels_other_pair_is_an_aggressor_and_a_study_tabulates_com():
    trace = {"type": "trace", "layer": "L1", "length": "4 in", "width": "6 mil"}
    trace["spacing"] = ["6 mil", {"values": ["6 mil", "40 mil"]}, "6 mil"]
    link = {"standard": KR4, "f_b_GBd": 10, "f_z_GHz": 2.5, "f_p1_GHz": 2.5, "f_p2_GHz": 10, "COM_pass_dB": -20}
    spec = {"stackup": ROOT / "specs/stackups/eight_layer.yaml", "blocks": {"a": trace}, "tdr": False, "com": link}
    figures = spbridge.build(spec | {"frequency": {"stop": "11 GHz"}}).study.figures
    assert figures["icn"][0] > 10 * figures["icn"][1] and figures["com"][0] < figures["com"][1] - 1


@pytest.mark.parametrize(
    ("network", "keys", "message"),
    [
        (pair(F[:500]), {}, "ends at 9.98 GHz, under Nyquist"),
        (pair(np.arange(76) * 400e6), {}, "too coarse for its delay"),
        (line(F, 1e-9, 50, 1.0), {}, "has 2 port"),
        (pair(), {"standard": "KR9"}, "none of 100GBASE-KR4"),
        (pair(), {"f_b_GBd": "25 GBd"}, "f_b_GBd must be a plain number"),
        (pair(), {"g_DC_dB": [0, 1, -12]}, r"g_DC_dB must be one value, or \[min, step, max\]"),
        (pair(), {"c0_min": 0.9, "tx_taps": {1: -0.3}}, "c0_min is above"),
    ],
    ids=range(7),
)
def test_what_com_cannot_take_is_named(network, keys, message):
    with pytest.raises(spbridge.SpbridgeError, match=message):
        spbridge.com(network, **{"standard": KR4} | keys)
