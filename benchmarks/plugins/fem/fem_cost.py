"""A whole sample's cost, against one direct solve at one frequency of the unreduced geometry on the same mesh.

The direct solve also checks the symmetry cases and the reduced sweep.
"""

import sys
import time
from dataclasses import replace

import ngsolve
import numpy as np

from benchmarks.geometries import SWEEPS, random_geometries
from benchmarks.isolated import isolated
from spbridge.network import from_modes
from spbridge.plugin import BlockRequest, load_registry
from spbridge_fem.block import LAYOUTS, media_of, resolution, solve_layout
from spbridge_fem.reduced import ETA_0, wavenumber
from spbridge_fem.system import System

AT = np.array([50e9])


def sample(structure, values):
    registry = load_registry()
    request = BlockRequest(structure=structure, parameters=values, registry=registry, cache=False)
    start = time.process_time()
    registry.backends["fem"].solve(request).scattering(np.linspace(0, 100e9, 201))
    yield {"seconds": time.process_time() - start}


def unreduced(layout):
    """The layout with its mirror images, and all four ports."""

    def folded(point):
        return abs(point.real) + 1j * (abs(point.imag) if layout.halved else point.imag)

    def warp(point, z):
        moved = layout.warp(folded(point), z)
        return np.copysign(moved.real, point.real) + 1j * np.copysign(moved.imag, point.imag)

    patches = [*layout.patches, *(-patch.conj() for patch in layout.patches)]
    return replace(
        layout,
        patches=[*patches, *(patch.conj() for patch in patches if layout.halved)],
        fill=lambda point, z: layout.fill(folded(point), z),
        ports=tuple(
            lambda point, z, port=port, side=side: port(folded(point), z) & (side * point.real > 0)
            for side in (1, -1)
            for port in layout.ports
        ),
        halved=False,
        warp=layout.warp and warp,
    )


def direct(structure, values):
    fine, tolerance = resolution("normal", values["dk"], 100e9)
    layout = LAYOUTS[structure](values, fine)
    # A plain absorbing sheet keeps the direct solve sparse, which favours it.
    media = replace(media_of(values, layout, 100e9), plates=None, sheet=1.0)
    system = System(unreduced(layout), fine.order)
    ports = system.ports(odd=False)
    terms = sum(c * matrix for c, matrix in zip(media.coefficients(AT)[0], system.matrices, strict=True)).tocoo()
    space = ngsolve.HCurl(system.mesh, order=fine.order - 1, complex=True)
    u, v = space.TnT()
    matrix = ngsolve.BilinearForm(u * v * ngsolve.dx, symmetric=True).Assemble().mat
    rows, columns, _ = (np.array(part) for part in matrix.COO())
    matrix.AsVector().FV().NumPy()[:] = np.asarray(terms.tocsr()[rows, columns]).ravel()
    start = time.process_time()
    inverse, load, field = matrix.Inverse(inverse="sparsecholesky"), matrix.CreateColVector(), matrix.CreateColVector()
    z = np.empty((4, 4), complex)
    for k, port in enumerate(ports.T):
        load.FV().NumPy()[:] = port
        field.data = inverse * load
        z[:, k] = wavenumber(AT) * ETA_0 / 50 * (ports.T @ field.FV().NumPy())
    solving = time.process_time() - start
    s = from_modes(*(case.scattering(media, AT) for case in solve_layout(layout, media, fine.order, 100e9, tolerance)))
    gap = abs(s[0] - np.linalg.solve(z + np.eye(4), z - np.eye(4))).max()
    yield {"solving": solving, "unknowns": space.ndof, "gap": gap}


if __name__ == "__main__":
    print("| structure | sample, CPU s | MB | unreduced unknowns | factor and solve, s | ratio | gap in S |")
    for name in sys.argv[1:] or SWEEPS:
        for geometry in random_geometries(name, 2, seed=100):
            arguments = geometry[0], dict(geometry[1])
            ours, whole = isolated(sample, *arguments), isolated(direct, *arguments, memory=20 << 30)
            print(
                f"| {name} | {ours['seconds']:.1f} | {ours['peak_mb']:.0f} | {whole['unknowns']:,} "
                f"| {whole['solving']:.1f} | {ours['seconds'] / whole['solving']:.2f} | {whole['gap']:.0e} |",
                flush=True,
            )
