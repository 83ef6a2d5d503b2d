"""PyChOpMarg's COM of one file, with the table of 100GBASE-KR4 and its first package case: prints seconds, then dB."""

import sys
import time
from copy import copy

import numpy as np
import skrf
from pychopmarg.com import COM
from pychopmarg.config.ieee_8023by import IEEE_8023by
from pychopmarg.utility import sdd_21

# Its table's own checks refuse some of the standard's values, so they are set afterwards.
TABLE = copy(IEEE_8023by)
vars(TABLE).update(
    tx_taps_min=[0, 0, -0.18, -0.38, 0, 0], tx_taps_max=[0.0] * 6, tx_taps_step=[0, 0, 0.02, 0.02, 0, 0], c0_min=0.62,
    dfe_min=-np.ones(14), dfe_max=np.ones(14), rx_taps_min=np.ones(1), rx_taps_max=np.ones(1), T_r=0.0,
    R_d=np.array([55, 55]), C_d=[2.5e-4], L_s=[0.0], C_b=[0.0], C_p=[1.8e-4], z_c=[78.2, 78.2], z_p=[12.0], z_pB=0.0,
    gamma0=0.0, a1=1.734e-3, a2=1.455e-4,
)  # fmt: skip

if __name__ == "__main__":
    network = skrf.Network()
    network.read_touchstone(sys.argv[1])
    began = time.process_time()
    link = COM(TABLE, {"THRU": [sdd_21(network)], "FEXT": [], "NEXT": []})
    link.n_procs = 1
    margin = link()
    print(time.process_time() - began, margin)
