"""The array files of a data set. Each holds some samples, whole, and is written once."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.storage import array_bytes, read_arrays


@dataclass(frozen=True)
class Sample:
    """One run: its S-parameters, or else the `error` that stopped it. `note` names its source file, if any."""

    index: int
    parameters: FloatArray
    test: bool
    s: ComplexArray | None
    error: str = ""
    seconds: float = 0.0
    note: str = ""


def part_bytes(samples: Sequence[Sample], f: FloatArray, single: bool) -> bytes:
    """Samples as a file. Elements that are equal in all of them, by reciprocity or symmetry, are stored once."""
    solved = [sample.s for sample in samples if sample.s is not None]
    ports = solved[0].shape[1] if solved else 0
    elements = np.array(solved, complex).reshape(len(solved), len(f), ports**2).transpose(2, 0, 1)
    elements = _to_single(elements) if single else elements
    firsts: dict[bytes, int] = {}
    twins = np.array([firsts.setdefault(element.tobytes(), k) for k, element in enumerate(elements)], int)
    kept, layout = np.unique(twins, return_inverse=True)
    columns = ("index", "parameters", "test", "error", "seconds", "note")
    return array_bytes(
        {
            **{name: np.array([getattr(sample, name) for sample in samples]) for name in columns},
            "f": f,
            "elements": elements[kept],
            "layout": layout.reshape(ports, ports),
        }
    )


def _to_single(values: ComplexArray) -> ComplexArray:
    """Round towards zero, so that a lossless sample does not gain."""
    exact = np.ascontiguousarray(values).view(float)
    rounded = exact.astype(np.float32)
    return np.where(abs(rounded) > abs(exact), np.nextafter(rounded, np.float32(0)), rounded).view(np.complex64)


def read_part(path: Path) -> tuple[FloatArray, list[Sample]]:
    """A file's frequencies and samples."""
    arrays = read_arrays(path)
    try:
        f, errors = arrays["f"].astype(float), arrays["error"].tolist()
        s = arrays["elements"][arrays["layout"]].transpose(2, 3, 0, 1).astype(complex)
        if s.shape[:2] != (errors.count(""), len(f)) or not np.isfinite(s).all():
            raise ValueError("its S-parameters are not finite, or do not match its samples")
        solved = iter(s)
        rows = zip(*(arrays[name] for name in ("index", "parameters", "test", "seconds", "note")), errors, strict=True)
        return f, [
            Sample(
                int(index),
                values.astype(float),
                bool(test),
                None if error else next(solved),
                error,
                float(took),
                str(note),
            )
            for index, values, test, took, note, error in rows
        ]
    except (KeyError, ValueError, IndexError, TypeError, AttributeError) as error:
        raise SpbridgeError(f"{path}: is damaged, or is not part of a data set: {error}.") from None
