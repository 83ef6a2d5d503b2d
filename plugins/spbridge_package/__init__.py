"""The vertical transitions of a package: the `pth` and `bga` block types. Other plugins solve them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from spbridge.plugin import Parameter, Register, Structure, Values, Violation, hookimpl, must_exceed

UM = 1e-6
_RING = 10 * UM
_CLEARANCE = 20 * UM
_MICROVIA = 60 * UM


def _size(name: str, doc: str, default: Any) -> Parameter:
    return Parameter(name, "length", doc, default=default, minimum=1 * UM, maximum=0.02)


def _antipad(values: Values, clearance: float) -> float:
    """The usual clearance round the pad, or less where the pitch is tight."""
    return float(values["pad"] + min(clearance, 0.7 * max(values["pitch"] - values["pad"], 3 * _CLEARANCE)))


def _has_microvia(values: Values) -> bool:
    return bool(values["microvia"] != "none")


def _built_up(name: str, doc: str, default: Any) -> Parameter:
    """A dimension that goes with the microvia."""
    return replace(_size(name, doc, default), applies=_has_microvia)


def _microvia(*words: str) -> tuple[Parameter, ...]:
    return (
        _built_up("buildup_thickness", "the build-up dielectric that the microvia crosses", 30 * UM),
        replace(_size("microvia", "the microvia", _MICROVIA), choices=words),
        _built_up(
            "microvia_pad",
            "its outer pad, which is the port's inner conductor",
            lambda v: (v["microvia"] if _has_microvia(v) else _MICROVIA) + 40 * UM,
        ),
    )


_DIELECTRIC = (
    Parameter("dk", "number", "relative permittivity", default=3.4, minimum=1.0, maximum=100.0),
    Parameter("df", "number", "loss tangent", default=0.008, minimum=0.0, maximum=0.05),
    Parameter("dk_frequency", "frequency", "where dk and df hold", default=1e9, minimum=1e6, maximum=2e11),
)


def _stack_rules(values: Values, antipads: list[str], microvia_antipads: list[str]) -> Iterator[Violation]:
    holes = {"pad": antipads}
    if _has_microvia(values):
        yield from must_exceed(values, "microvia_pad", values["microvia"], "microvia", _RING)
        yield from must_exceed(values, "pad", values["microvia"], "microvia", _RING)
        holes["microvia_pad"] = microvia_antipads
    for pad, names in holes.items():
        for name in names:
            yield from must_exceed(values, name, values[pad], pad, _CLEARANCE)
            yield from must_exceed(values, "pitch", values[name], name, _CLEARANCE)


def _pth_rules(values: Values) -> Iterator[Violation]:
    yield from must_exceed(values, "pad", values["drill"], "drill", _RING)
    yield from _stack_rules(
        values, ["antipad_top", "antipad_bottom"], ["microvia_antipad_top", "microvia_antipad_bottom"]
    )


def _bga_rules(values: Values) -> Iterator[Violation]:
    yield from must_exceed(values, "pitch", values["ball_diameter"], "ball_diameter", 50 * UM)
    yield from must_exceed(values, "pad", 0.5 * values["ball_diameter"], "half of ball_diameter")
    yield from must_exceed(values, "ball_diameter", 0.75 * values["pad"], "three quarters of pad")
    yield from _stack_rules(values, ["antipad"], ["microvia_antipad"])


PTH = Structure(
    "pth",
    "A pair of plated holes through a package core, with a microvia at each end unless `microvia` is `none`",
    parameters=(
        _size("drill", "the plated hole", 150 * UM),
        _size("pad", "its pads on the core", lambda v: v["drill"] + 100 * UM),
        _size("pitch", "centre to centre, and to the ground vias", lambda v: max(600 * UM, v["pad"] + 350 * UM)),
        _size("antipad_top", "the hole in the core's upper plane", lambda v: _antipad(v, 200 * UM)),
        _size("antipad_bottom", "the hole in its lower plane", lambda v: v["antipad_top"]),
        _size("core_thickness", "the core's dielectric", 800 * UM),
        _size("core_copper", "the thickness of the core's planes and pads", 20 * UM),
        _built_up("buildup_copper", "the thickness of the outer planes and pads", 15 * UM),
        *_microvia("none"),
        _built_up("microvia_antipad_top", "the hole in the top plane", lambda v: v["microvia_pad"] + 100 * UM),
        _built_up("microvia_antipad_bottom", "the hole in the bottom plane", lambda v: v["microvia_antipad_top"]),
        *_DIELECTRIC,
    ),
    default_backend="surrogate",
    rules=_pth_rules,
)

BGA = Structure(
    "bga",
    "A pair of solder balls, from microvias in the package to pads on the board",
    parameters=(
        _size("ball_diameter", "the ball at its widest", 450 * UM),
        _size("ball_height", "the gap between package and board", lambda v: 0.7 * v["ball_diameter"]),
        _size("pitch", "centre to centre, and to the ground balls", lambda v: max(1000 * UM, 2 * v["ball_diameter"])),
        _size("pad", "the ball's pads", lambda v: 0.85 * v["ball_diameter"]),
        _size("antipad", "the holes round them", lambda v: _antipad(v, 250 * UM)),
        *_microvia(),
        _size("microvia_antipad", "the hole in the top plane", lambda v: v["microvia_pad"] + 100 * UM),
        *_DIELECTRIC,
    ),
    default_backend="surrogate",
    rules=_bga_rules,
)


@hookimpl
def register_structures(register: Register) -> None:
    register(PTH)
    register(BGA)
