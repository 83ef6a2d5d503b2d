"""From a block's parameters to its S-parameters: mesh, reduce, add DC resistance, join the modes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray
from spbridge.materials import COPPER, LIGHT_SPEED, permittivity, surface_impedance
from spbridge.network import connect, from_modes, line_scattering
from spbridge.plugin import BlockRequest, ComputedBlock, Values, progress
from spbridge_fem import cache
from spbridge_fem.launch import launch_layout
from spbridge_fem.layout import MM, Fill, Layout, Resolution
from spbridge_fem.radiation import Plates
from spbridge_fem.reduced import Media, Reduced, wavenumber
from spbridge_fem.vias import bga_layout, pth_layout

DEFAULT_TOP = 100e9
MAX_UNKNOWNS = 400_000
LAYOUTS: dict[str, Callable[[Values, Resolution], Layout]] = {
    "pth": pth_layout,
    "bga": bga_layout,
    "stripline": launch_layout,
}
# Degree, edge cell, growth, cells to a wavelength at the top of the band, and the sweep's tolerance.
_ACCURACIES = {
    "draft": (2, 2.0, 10.0, 2.0, 5e-3),
    "normal": (2, 0.7, 6.0, 3.0, 2e-3),
    "fine": (3, 0.4, 5.0, 3.0, 2e-4),
}


def resolution(accuracy: str, dk: float, top: float) -> tuple[Resolution, float]:
    """The mesh for an accuracy, and the tolerance of the sweep."""
    order, edge, growth, cells, tolerance = _ACCURACIES[accuracy]
    return Resolution(order, edge, growth, LIGHT_SPEED / (top * dk**0.5) / MM / cells), tolerance


def media_of(values: Values, layout: Layout, top: float) -> Media:
    dielectric = partial(permittivity, dk=values["dk"], df=values["df"], at=values["dk_frequency"])
    copper = {"conductivity": values.get("conductivity", COPPER), "roughness": values.get("roughness", 0.0)}
    plates = None
    if opening := layout.opening:
        outside = partial(permittivity, dk=1.0, df=0.0) if opening.fill == Fill.AIR else dielectric
        plates = Plates(
            radius=opening.radius,
            bottom=opening.bottom,
            height=opening.height,
            wavenumber=float(abs(wavenumber(np.array(top)) * np.sqrt(outside(np.array(top))))),
            permittivity=outside,
        )
    return Media(permittivity=dielectric, surface_impedance=partial(surface_impedance, **copper), plates=plates)


def solve_layout(layout: Layout, media: Media, order: int, top: float, tolerance: float) -> tuple[Reduced, ...]:
    """The reduced even and odd cases."""
    from spbridge_fem.reduction import reduce_case
    from spbridge_fem.system import System

    cells = sum((len(patch) // 2) * (patch.shape[1] // 2) for patch in layout.patches) * (len(layout.levels) - 1)
    if (unknowns := 2 * cells * order**3) > MAX_UNKNOWNS:
        raise SpbridgeError(
            f"its mesh would have about {unknowns:,} unknowns, and the limit is {MAX_UNKNOWNS:,}. "
            "Lower frequency.stop or `accuracy`."
        )
    with threadpool_limits(1):
        system = System(layout, order)
        progress(f"solving in 3-D: {system.space.ndof:,} unknowns")
        return tuple(reduce_case(system, media, top, tolerance, odd) for odd in (False, True))


def solve_block(request: BlockRequest) -> ComputedBlock:
    """The transition; for a stripline, after its uniform length from the 2-D solver."""
    if request.structure != "stripline":
        return _transition(request)
    line = request.changed(launch="none").computed_by("lines")
    return line if request.parameters["launch"] == "none" else line.then(_transition(request))


def _transition(request: BlockRequest) -> ComputedBlock:
    values, top = request.parameters, request.max_frequency or DEFAULT_TOP
    accuracy = request.options.get("accuracy", "normal")
    fine, tolerance = resolution(accuracy, values["dk"], top)
    layout = LAYOUTS[request.structure](values, fine)
    media = media_of(values, layout, top)
    shape = {name: value for name, value in values.items() if name not in ("length", "impedance")}
    path = cache.cache_path({"structure": request.structure, "accuracy": accuracy, "top": top, **shape})
    cached = cache.load(path) if request.cache else None
    cases = cached or solve_layout(layout, media, fine.order, top, tolerance)
    if request.cache and not cached:
        cache.store(path, cases)

    conductivity = values.get("conductivity", COPPER)
    resistance = sum(length / area for length, area, _ in layout.path) / MM / conductivity
    squares = sum(length / perimeter for length, _, perimeter in layout.path)

    def scattering(f: FloatArray) -> ComplexArray:
        # A surface impedance vanishes at DC. This passive series term supplies the resistance that it lacks
        # there, and fades once the skin is thinner than the metal.
        skin = squares * surface_impedance(f, conductivity)
        lacking = line_scattering(np.sqrt(resistance**2 + skin**2) - skin, np.zeros(len(f), complex))
        with threadpool_limits(1):
            return from_modes(*(connect(lacking, case.scattering(media, f)) for case in cases))

    probe = min(2e9, top / 10)
    delay = -np.angle(scattering(np.array([probe]))[0, 1, 0]) / (2 * np.pi * probe)
    details = {"accuracy": accuracy, "cached": bool(cached), "dc_resistance_ohm": float(resistance)}
    return ComputedBlock(scattering, delay=max(0.0, float(delay)), max_frequency=top, details=details)
