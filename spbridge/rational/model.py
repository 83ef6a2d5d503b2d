"""The pole-residue model with delays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.errors import SpbridgeError
from spbridge.network.reference import make_network, renormalize
from spbridge.rational.basis import basis, combine, order_of, to_coefficients

_CHUNK = 1024


@dataclass(frozen=True, kw_only=True, eq=False)
class RationalModel:
    """S(s) = constant + the sum over terms of exp(-s delay) x the sum over poles of residue / (s - pole).

    `poles` (pole,), in rad/s, hold each real pole and the upper member of each complex pair: the lower
    member, with the conjugate residue, is implied. Term t adds to the element (`rows[t]`, `columns[t]`),
    counted from 0, with `delays[t]` in seconds and `residues[t]` (pole,). `z0` (port,) is real.
    Poles are stable and delays are not negative, so every model is causal.

    `pairs` (pair, 2) does not change the response. It lists the positive and negative ports in whose
    modes the model was fitted, and in which its netlist is smallest.
    """

    poles: ComplexArray
    residues: ComplexArray
    rows: IntArray
    columns: IntArray
    delays: FloatArray
    constant: FloatArray
    z0: FloatArray
    pairs: IntArray = field(default_factory=lambda: np.zeros((0, 2), int))

    def __post_init__(self) -> None:
        kinds = {"poles": complex, "residues": complex, "rows": int, "columns": int, "pairs": int}
        for part in fields(self):
            array: FloatArray = np.array(getattr(self, part.name), kinds.get(part.name, float))
            array.flags.writeable = False
            object.__setattr__(self, part.name, array)
        if fault := self._fault():
            raise SpbridgeError(f"not a valid rational model: {fault}.")

    def _fault(self) -> str | None:
        ports, terms, poles = self.z0.size, self.delays.size, self.poles.size
        shapes = {"poles": (poles,), "residues": (terms, poles), "constant": (ports, ports), "z0": (ports,)}
        shapes |= {"pairs": (self.pairs.size // 2, 2)}
        for part in fields(self):
            array, shape = getattr(self, part.name), shapes.get(part.name, (terms,))
            if array.shape != shape or not np.isfinite(array).all():
                return f"{part.name} must be finite and shaped {shape}"
        if (self.poles.real >= 0).any() or (self.poles.imag < 0).any():
            return "poles must have a negative real part, and no negative imaginary part"
        if self.residues.imag[:, self.poles.imag == 0].any():
            return "real poles must have real residues"
        if (self.delays < 0).any() or (self.z0 <= 0).any() or not ports:
            return "delays must not be negative, and z0 must be above 0"
        if not np.isin([self.rows, self.columns], np.arange(ports)).all():
            return f"rows and columns must lie between 0 and {ports - 1}"
        if len(np.intersect1d(self.pairs, np.arange(ports))) < self.pairs.size:
            return f"pairs must hold different ports, between 0 and {ports - 1}"
        if len(np.unique(np.column_stack([self.rows, self.columns, self.delays]), axis=0)) < terms:
            return "two terms share an element and a delay"
        return None

    @classmethod
    def from_poles(
        cls, poles: ArrayLike, residues: ArrayLike, constant: ArrayLike, z0: ArrayLike = 50.0
    ) -> "RationalModel":
        """A model without delays, from residues shaped (pole, port, port)."""
        ports = len(np.asarray(constant))
        rows, columns = np.divmod(np.arange(ports**2), ports)
        return cls(
            poles=np.asarray(poles),
            residues=np.asarray(residues).reshape(-1, ports**2).T,
            rows=rows,
            columns=columns,
            delays=np.zeros(ports**2),
            constant=np.asarray(constant),
            z0=np.broadcast_to(z0, ports),
        )

    @property
    def ports(self) -> int:
        return len(self.z0)

    @property
    def order(self) -> int:
        """The number of poles, counting both members of a pair."""
        return order_of(self.poles)

    def response(self, f: ArrayLike, z0: ArrayLike | None = None) -> ComplexArray:
        """S at frequencies in Hz, shaped (frequency, port, port), at the references `z0` or else its own."""
        if z0 is not None:
            return renormalize(self.response(f), self.z0, z0)
        omega = 2 * np.pi * np.atleast_1d(np.asarray(f, float))
        s = np.empty((len(omega), self.ports**2), complex)
        for start in range(0, len(omega), _CHUNK):
            part = omega[start : start + _CHUNK]
            total, turn = np.zeros((self.ports**2, len(part)), complex), -1j * np.where(np.isfinite(part), part, 0)
            for delay, elements, values in self._by_delay(part):
                total[elements] += values * np.exp(delay * turn) if delay else values
            s[start : start + _CHUNK] = total.T
        s += self.constant.ravel()
        return s.reshape(-1, self.ports, self.ports)

    def network(self, f: ArrayLike) -> Network:
        """The model sampled at frequencies in Hz."""
        return make_network(np.atleast_1d(np.asarray(f, float)), self.response(f), self.z0)

    def _by_delay(self, omega: FloatArray) -> Iterator[tuple[float, IntArray, ComplexArray]]:
        """Each delay, its terms' flat element indices, and their values (term, frequency) before the delay."""
        rows = basis(self.poles, omega)[:-1]
        for delay, elements, coefficients in self._groups:
            yield delay, elements, combine(coefficients, rows)

    @cached_property
    def _groups(self) -> list[tuple[float, IntArray, FloatArray]]:
        coefficients = to_coefficients(self.poles, self.residues)
        elements = self.rows * self.ports + self.columns
        members = ((delay, self.delays == delay) for delay in np.unique(self.delays).tolist())
        return [(delay, elements[terms], coefficients[terms]) for delay, terms in members]


def split_response(model: RationalModel, f: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The part of S with no delay, and a bound on the rest's magnitude that no phase can exceed."""
    prompt = np.zeros((model.ports**2, len(f)), complex)
    late = np.zeros((model.ports**2, len(f)))
    for delay, elements, values in model._by_delay(2 * np.pi * f):
        if delay:
            late[elements] += abs(values)
        else:
            prompt[elements] = values
    shape = (len(f), model.ports, model.ports)
    return prompt.T.reshape(shape) + model.constant, late.T.reshape(shape)


def model_arrays(model: RationalModel, prefix: str = "") -> dict[str, np.ndarray]:
    """The model as named arrays, for storing."""
    return {prefix + part.name: getattr(model, part.name) for part in fields(model)}


def model_from_arrays(arrays: Mapping[str, np.ndarray], prefix: str = "") -> RationalModel:
    """A stored model. `pairs` may be absent; any other missing array is a KeyError."""
    names = [part.name for part in fields(RationalModel) if part.name != "pairs" or f"{prefix}pairs" in arrays]
    return RationalModel(**{name: arrays[prefix + name] for name in names})
