"""Twelve real files, thinned to even steps. The first six are electrically long: 80 to 600 turns of phase."""

import numpy as np

import spbridge
from benchmarks.targets import SHARED

CHANNELS = SHARED / "data" / "channels"
FILES = [
    "backplane_tyco_atca_case4_thru.s4p",
    "backplane_peters_b12_thru.s4p",
    "backplane_peters_t20_thru.s4p",
    "backplane_te_whisper_42in_thru.s4p",
    "cable_assembly_8023ck_19p75db_thru.s4p",
    "backplane_te_orthogonal_4in_thru.s4p",
    "ieee370_diff_fixture_dut_fixture.s4p",
    "ieee370_se_fixture_dut_fixture.s2p",
    "ieee370_se_dut.s2p",
    "ieee370_deembedded_nonpassive.s2p",
    "sma_launch_back_to_back_measured.s2p",
    "board_pcie_pair_sigrity.s4p",
]
# 5, 10 and 14.3 % of the samples
STRIDES = (20, 10, 7)


def thinned(name, stride):
    """Every `stride`-th sample, and the whole file up to the last of those."""
    whole = spbridge.read_touchstone(CHANNELS / name)
    whole = whole[: (len(whole) - 1) // stride * stride + 1]
    return whole[::stride], whole


def psnr(s, truth):
    return 20 * np.log10(abs(truth).max() / np.sqrt((abs(s - truth) ** 2).mean() + 1e-30))
