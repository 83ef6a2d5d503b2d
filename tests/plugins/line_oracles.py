"""Line constants from S-parameters; and second solutions of a cross-section, which share no code with spbridge."""

import numpy as np

import spbridge

LIGHT, MU_0 = 299_792_458.0, 1.25663706212e-6


def series_and_shunt(trace, stackup, f, length=1e-4):
    """Z and Y of a metre, shaped (frequency, conductor, conductor), from the log of a short line's chain matrix."""
    from scipy.linalg import logm

    found = []
    for s in spbridge.block({**trace, "length": length}, stackup=stackup, frequency=f).s:
        n, eye = len(s) // 2, np.eye(len(s))
        volts, amps = eye + s, (eye - s) / 50
        chain = np.vstack([volts[0::2], amps[0::2]]) @ np.linalg.inv(np.vstack([volts[1::2], -amps[1::2]]))
        exponent = logm(chain) / length
        found.append((exponent[:n, n:], exponent[n:, :n]))
    return np.moveaxis(np.array(found), 1, 0)


def mode_figures(trace, stackup, mode, f):
    """Impedance, effective permittivity and loss in dB/m."""
    weights = np.array({"single": [1.0], "even": [1.0, 1.0], "odd": [1.0, -1.0]}[mode])
    series, shunt = ((matrix[0] @ weights)[0] for matrix in series_and_shunt(trace, stackup, [f]))
    gamma = 1j * np.sqrt(-series * shunt)
    eps = (gamma.imag * LIGHT / (2 * np.pi * f)) ** 2
    return {"z": np.sqrt(series / shunt).real, "eps": eps, "loss": gamma.real * 20 / np.log(10)}


def triangles(widths, spacings, thickness, height, *, etch=0.0, mask=0.0, gap=0.0, size=30.0, finest=0.03):
    """An unstructured mesh of a microstrip, in units of its own. Conductor k's boundary is `ck`."""
    import spbridge_fem.library  # noqa: F401  (it keeps NGSolve's BLAS from torch)

    # isort: split
    from netgen.occ import Glue, MoveTo, OCCGeometry, WorkPlane
    from ngsolve import Mesh

    def trapezoid(left, right, coat=0.0):
        lean = etch / 2
        corners = [(left - coat, 0), (right + coat, 0), (right + coat - lean, thickness)]
        corners += [(right + coat - lean, thickness + coat), (left - coat + lean, thickness + coat)] * bool(coat)
        plane = WorkPlane().MoveTo(*corners[0])
        for corner in [*corners[1:], (left - coat + lean, thickness)]:
            plane.LineTo(*corner)
        return plane.Close().Face()

    edges = np.cumsum([0, *[x for pair in zip(widths, [*spacings, 0], strict=True) for x in pair][:-1]]).reshape(-1, 2)
    left, right = -size, edges[-1, 1] + size
    grounds = [(left - 1, -gap), (edges[-1, 1] + gap, right + 1)] if gap else []
    substrate = MoveTo(left, -height).Rectangle(right - left, height).Face()
    air = MoveTo(left, 0).Rectangle(right - left, size).Face()
    coat = None
    if mask:
        coat = sum((trapezoid(*ends, mask) for ends in edges), MoveTo(left, 0).Rectangle(right - left, mask).Face())
        air -= coat
    for ends in (*edges, *grounds):
        air, coat = air - trapezoid(*ends), coat and coat - trapezoid(*ends)
    parts = {"substrate": substrate, "air": air, **({"mask": coat} if mask else {})}
    for name, part in parts.items():
        part.faces.name = name
    shape = Glue(list(parts.values()))
    for edge in shape.edges:
        x, y, tiny = edge.center.x, edge.center.y, 1e-6
        on_metal = [a - tiny < x < b + tiny and -tiny < y < thickness + tiny for a, b in (*edges, *grounds)]
        outside = min(x - left, right - x, y + height, size - y) < tiny
        edge.name = (
            f"c{on_metal.index(True)}"
            if any(on_metal[: len(edges)])
            else "ground"
            if outside or any(on_metal)
            else "free"
        )
    for vertex in shape.vertices:
        if left < vertex.p.x < right:
            vertex.maxh = finest * thickness
    return Mesh(OCCGeometry(shape, dim=2).GenerateMesh(maxh=size / 6, grading=0.5))


def capacitances(mesh, count, dks):
    """Maxwell's matrix, in units of epsilon 0."""
    from ngsolve import H1, BilinearForm, GridFunction, dx, grad

    space = H1(mesh, order=3, dirichlet="ground|c.*")
    u, v = space.TnT()
    form = BilinearForm(mesh.MaterialCF(dks, default=1) * grad(u) * grad(v) * dx).Assemble()
    inverse, potentials = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky"), []
    for number in range(count):
        potentials.append(GridFunction(space))
        potentials[-1].Set(1, definedon=mesh.Boundaries(f"c{number}"))
        potentials[-1].vec.data -= inverse @ form.mat * potentials[-1].vec
    return np.array([[(form.mat * a.vec).Evaluate().InnerProduct(b.vec) for a in potentials] for b in potentials])


def full_wave(mesh, count, dks, k0):
    """The effective permittivities of the slowest modes, rising, from Maxwell's equations. `k0` is per mesh unit."""
    from ngsolve import H1, BilinearForm, HCurl, curl, dx, grad
    from scipy.sparse import csr_matrix
    from scipy.sparse.linalg import LinearOperator, eigs, splu

    space = HCurl(mesh, order=2, dirichlet="ground|c.*") * H1(mesh, order=3, dirichlet="ground|c.*")
    (e, z), (v, w) = space.TnT()
    k2, free = k0**2 * mesh.MaterialCF(dks, default=1), np.flatnonzero(space.FreeDofs())
    forms = (curl(e) * curl(v) - k2 * e * v, (e + grad(z)) * (v + grad(w)) - k2 * z * w)
    assembled = [BilinearForm(form * dx).Assemble() for form in forms]
    a, b = (csr_matrix(tuple(map(np.array, form.mat.CSR())))[free][:, free] for form in assembled)
    shift = 1.001 * k0**2 * max(dks.values())
    factors = splu((a + shift * b).tocsc())
    values = eigs(LinearOperator(a.shape, lambda x: factors.solve(b @ x)), count, return_eigenvectors=False)
    return np.sort((shift - 1 / values.real) / k0**2)
