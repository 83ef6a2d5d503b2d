"""The values of IEEE 802.3's COM tables. A range is [min, step, max], and each key ends in its unit."""

from typing import Any

# Clause 93.
_KR4: dict[str, Any] = {
    "f_b_GBd": 25.78125, "L": 2, "M": 32, "DER_0": 1e-5, "COM_pass_dB": 3.0,
    "R_0_ohm": 50, "R_d_ohm": 55, "C_d_pF": 0.25, "C_p_pF": 0.18,
    "pkg_Z_c_ohm": [78.2], "pkg_gamma0_a1_a2": [0, 1.734e-3, 1.455e-4], "pkg_tau_ns_per_mm": 6.141e-3,
    "pkg_cases_mm": [{"tx": [z], "fext": [z], "next": [12], "rx": [z]} for z in (12, 30)],
    "A_v_V": 0.4, "A_fe_V": 0.4, "A_ne_V": 0.6, "f_r_over_f_b": 0.75,
    "tx_taps": {-1: [-0.18, 0.02, 0], 1: [-0.38, 0.02, 0]}, "c0_min": 0.62,
    "g_DC_dB": [-12, 1, 0], "f_z_GHz": 6.4453125, "f_p1_GHz": 6.4453125, "f_p2_GHz": 25.78125,
    "b_max": [1] * 14,
    "R_LM": 1.0, "SNR_TX_dB": 27, "sigma_RJ_UI": 0.01, "A_DD_UI": 0.05, "eta_0_V2_per_GHz": 5.2e-8,
}  # fmt: skip

# Clause 163.
_KR1: dict[str, Any] = {
    "f_b_GBd": 53.125, "L": 4, "M": 32, "DER_0": 1e-4, "COM_pass_dB": 3.0, "ERL_pass_dB": 9.7,
    "R_0_ohm": 50, "R_d_ohm": 50, "C_d_pF": 0.12, "L_s_nH": 0.12, "C_b_pF": 0.03, "C_p_pF": 0.087,
    "pkg_Z_c_ohm": [87.5, 92.5], "pkg_gamma0_a1_a2": [0, 9.909e-4, 2.772e-4], "pkg_tau_ns_per_mm": 6.141e-3,
    "pkg_cases_mm": [
        {"tx": [sent, 1.8], "fext": [sent, 1.8], "next": [heard, 1.8], "rx": [heard, 1.8]}
        for sent, heard in ((12, 12), (31, 29))
    ],
    "A_v_V": 0.413, "A_fe_V": 0.413, "A_ne_V": 0.608, "T_r_ns": 0.0075, "f_r_over_f_b": 0.75,
    "tx_taps": {-3: [-0.06, 0.02, 0], -2: [0, 0.02, 0.12], -1: [-0.34, 0.02, 0], 1: [-0.2, 0.02, 0]}, "c0_min": 0.54,
    "g_DC_dB": [-20, 1, 0], "f_z_GHz": 21.25, "f_p1_GHz": 21.25, "f_p2_GHz": 53.125,
    "g_DC2_dB": [-6, 1, 0], "f_LF_GHz": 0.6640625,
    "b_max": [0.85, 0.3, *[0.2] * 5, *[0.1] * 5], "b_min": [0.3, 0.05, *[-0.03] * 10],
    "floating": {"N_bg": 3, "N_bf": 3, "N_f": 40, "b_maxg": 0.05, "N_tail_start": 25, "tail_rss_max": 0.02},
    "R_LM": 0.95, "SNR_TX_dB": 33, "sigma_RJ_UI": 0.01, "A_DD_UI": 0.02, "eta_0_V2_per_GHz": 8.2e-9,
    "icn": {"f_1_GHz": 0.05, "f_2_GHz": 40, "f_t_over_f_b": 0.5935686274509804, "A_ft_V": 0.6, "A_nt_V": 0.6},
    "erl": {"T_r_ns": 0.01, "N_UI": 3500, "N_bx": 21, "beta_x_per_s": 0, "rho_x": 0.618, "T_fx_ns": 0, "tukey": True},
}  # fmt: skip

# Annex 120F, where it differs from Clause 163.
_C2C: dict[str, Any] = _KR1 | {
    "DER_0": 1e-5,
    "pkg_cases_mm": [{"tx": [13, 1.8], "fext": [13, 1.8], "next": [11, 1.8], "rx": [11, 1.8]}, _KR1["pkg_cases_mm"][1]],
    "tx_taps": {-3: [-0.04, 0.02, 0], -2: [0, 0.02, 0.1], -1: [-0.28, 0.02, 0], 1: [-0.1, 0.02, 0]},
    "g_DC2_dB": [-4, 1, 0],
    "b_max": [0.65, 0.15, *[0.1] * 4], "b_min": [0.3, 0.05, *[-0.04] * 4], "floating": None,
    "eta_0_V2_per_GHz": 2e-8,
    "erl": _KR1["erl"] | {"N_UI": 2000, "N_bx": 6},
}  # fmt: skip

STANDARDS = {"100GBASE-KR4": _KR4, "100GBASE-KR1": _KR1, "100GAUI-1-C2C": _C2C}
CLAUSES = {"100GBASE-KR4": "Clause 93", "100GBASE-KR1": "Clause 163", "100GAUI-1-C2C": "Annex 120F"}
