"""The spec that `sweep` takes: one block, some of whose parameters are ranges."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

from spbridge.dataset.folder import MAX_SAMPLES
from spbridge.errors import located
from spbridge.network.grid import check_size
from spbridge.plugin.registry import Registry
from spbridge.plugin.structures import Parameter, Values
from spbridge.spec import settings
from spbridge.spec.blocks import read_backend, read_flip, read_structure, varying
from spbridge.spec.document import read_document
from spbridge.spec.values import read_given, read_range, read_section, read_value

SAMPLES = Parameter("samples", "integer", default=100, minimum=1, maximum=MAX_SAMPLES)
TEST_FRACTION = Parameter("test_fraction", "number", default=0.2, minimum=0.0, maximum=1.0)
_PRECISION = Parameter("precision", "choice", default="double", choices=("double", "single"))
SWEEP_KEYS = (SAMPLES, settings.SEED, TEST_FRACTION, _PRECISION)
_KEYS = ("version", "name", "frequency", "reference", "blocks", "cascade", "sweep")
_DEFAULT_STOP = 100e9
_DEFAULT_STEPS = 200


@dataclass(frozen=True, kw_only=True)
class SweepSpec:
    """A valid sweep. Parameters that are neither in `ranges` nor in `fixed` follow their defaults."""

    name: str
    place: str
    structure: str
    backend: str
    options: Values
    flip: bool
    fixed: Values
    ranges: Mapping[str, tuple[float, float]]
    stop: float
    step: float
    reference: float
    samples: int
    seed: int
    test_fraction: float
    precision: str


def load_sweep(path: Path, registry: Registry) -> SweepSpec:
    root = read_document(path)
    settings.check_version(root.mapping())
    entries = root.mapping(_KEYS)
    blocks = entries["blocks"].mapping() if "blocks" in entries else {}
    if len(blocks) != 1:
        raise entries.get("blocks", root).error(f"has {len(blocks)} blocks, but a sweep needs exactly one.")
    ((name, node),) = blocks.items()
    if "cascade" in entries and [item.text() for item in entries["cascade"].items()] != [name]:
        raise entries["cascade"].error("must list only the swept block, or be left out.")
    structure, keys = read_structure(node, registry)
    varied = varying(structure, keys)
    if not varied:
        raise node.error("has nothing to sweep. Give a parameter as a range, such as {min: 100 um, max: 250 um}.")
    ranges = {parameter.name: read_range(keys[parameter.name], parameter) for parameter in varied}
    fixed = read_given(node, keys, (parameter for parameter in structure.parameters if parameter not in varied))
    middle = structure.complete(fixed | {key: (low + high) / 2 for key, (low, high) in ranges.items()})
    backend, options = read_backend(node, structure, middle, registry)
    band = read_section(entries.get("frequency"), settings.FREQUENCY_KEYS)
    stop = band["stop"] or _DEFAULT_STOP
    step = band["step"] or stop / _DEFAULT_STEPS
    with located(entries.get("frequency", root).place):
        check_size(stop, step)
    reference = entries.get("reference")
    return SweepSpec(
        name=settings.read_name(root),
        place=f"{node.place}: {node.name}",
        structure=structure.name,
        backend=backend,
        options=options,
        flip=read_flip(keys),
        fixed=MappingProxyType(fixed),
        ranges=MappingProxyType(ranges),
        stop=stop,
        step=step,
        reference=read_value(reference, settings.REFERENCE) if reference else settings.REFERENCE.default,
        **read_section(entries.get("sweep"), SWEEP_KEYS),
    )
