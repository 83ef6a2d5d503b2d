"""The figures of the bare channel: effective return loss, integrated crosstalk noise, and the fitted insertion loss."""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.plugin import Settings
from spbridge_link.distributions import distribution, reach
from spbridge_link.paths import Path, edge_filter, impulse, receiver_filter, running_sum

# In ns and in volts, as the reference code has them.
_LEAD_IN, _ERL_BIN = 0.5, 1e-4


def effective_return_losses(table: Settings, victim: Path) -> tuple[float, float]:
    """At the near end and at the far one, in dB (Annex 93A.5)."""
    erl, f, rate = table.erl, victim.f, table.f_b_GBd
    shaping = edge_filter(erl.T_r_ns, f) * receiver_filter(table, f) * np.exp(-2j * np.pi * f * _LEAD_IN)
    if erl.tukey:
        corner = table.f_r_over_f_b * rate
        shaping *= (1 + np.cos(np.pi * np.clip((f - corner) / max(rate - corner, 1e-9), 0, 1))) / 2
    near, far = (_return_loss(table, victim, victim.s[:, end, end] * shaping + 0.0) for end in (0, 1))
    return near, far


def _return_loss(table: Settings, victim: Path, response: ComplexArray) -> float:
    erl, rate = table.erl, table.f_b_GBd
    h, spacing = impulse(table, victim, np.where(response == 0, 0, response), 1e-5)
    time = np.arange(len(h)) * spacing - _LEAD_IN
    kept = slice(np.searchsorted(time, erl.T_r_ns), np.searchsorted(time, erl.N_UI / rate + erl.T_fx_ns) + 1)
    x, span = (time[kept] - erl.T_fx_ns - 3 * erl.T_r_ns) * rate, erl.N_bx + 1
    early = np.minimum(x - span, 1)
    gate = (
        erl.rho_x
        * (1 + erl.rho_x)
        * np.exp(-((early / span) ** 2))
        * 10 ** (erl.beta_x_per_s * 1e-9 * early / rate / 20)
    )
    gate[np.searchsorted(x, span, "right") + 1 :], gate[x < 0] = 1, 0
    gated = running_sum(h[kept], table.M) * gate
    phases = np.pad(gated, (0, table.M - len(gated) % table.M)).reshape(-1, table.M)
    found = distribution(phases[:, (phases**2).sum(axis=0).argmax()], table.L, _ERL_BIN)
    return float(-20 * np.log10(max(reach(found, _ERL_BIN, table.DER_0), _ERL_BIN)))


def _weighed(table: Settings, path: Path) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Within the band that `icn` gives: the frequencies, |Sdd21|, and the weight of each."""
    icn, rate = table.icn, table.f_b_GBd
    first = max(np.searchsorted(path.f, icn.f_1_GHz * (1 + 1e-9), "right") - 1, 0)
    band = slice(first, np.searchsorted(path.f, icn.f_2_GHz * (1 - 1e-9)) + 1)
    x = path.f[band] / rate
    weights = np.sinc(x) ** 2 / ((1 + (x / icn.f_t_over_f_b) ** 4) * (1 + (x / table.f_r_over_f_b) ** 8))
    return path.f[band], abs(path.s[band, 1, 0]), weights


def crosstalk_noise(table: Settings, paths: list[Path], kind: str) -> float:
    """The ICN of the aggressors of one kind, in volts."""
    total = 0.0
    for path in (path for path in paths if path.kind == kind):
        _, size, weights = _weighed(table, path)
        total += 2 * path.step / table.icn.f_2_GHz * weights @ size**2
    return float(total**0.5 * (table.icn.A_ft_V if kind == "fext" else table.icn.A_nt_V))


def insertion_loss(table: Settings, victim: Path) -> tuple[float, float, float]:
    """In dB: the loss at Nyquist, the fitted loss there, and the weighted RMS of their difference, FOM_ILD."""
    f, size, weights = _weighed(table, victim)
    levels, terms = 20 * np.log10(np.maximum(size, 1e-15)), f[:, None] ** np.array([0, 0.5, 1, 2])
    fitted = terms @ np.linalg.lstsq(terms * size[:, None], levels * size)[0]
    deviation = victim.step / (table.icn.f_2_GHz - table.icn.f_1_GHz) * weights @ (levels - fitted) ** 2
    loss, fitted_loss = (-float(np.interp(table.f_b_GBd / 2, f, own)) for own in (levels, fitted))
    return loss, fitted_loss, float(deviation**0.5)
