"""The full finite-element matrices of a layout, and the solver for one real shift of them."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import spsolve

from spbridge.arrays import BoolArray, FloatArray
from spbridge_fem.layout import Layout
from spbridge_fem.library import curl, ds, dx, ngsolve
from spbridge_fem.mesh import build_mesh
from spbridge_fem.radiation import Plates

_PINNED = 1e30


class System:
    """Edge elements of the given degree. `matrices` are the curl, dielectric, air, metal and open terms."""

    def __init__(self, layout: Layout, order: int) -> None:
        ngsolve.SetNumThreads(1)
        self.layout, self.order = layout, order
        self.mesh = build_mesh(layout)
        # On hexahedra, NGSolve's order k holds the whole Nedelec space of degree k + 1.
        self.space = ngsolve.HCurl(self.mesh, order=order - 1)
        u, v = self.space.TnT()
        tangential = u.Trace() * v.Trace()
        self._curl = _assembled(self.space, curl(u) * curl(v) * dx)
        forms = [u * v * dx(name) if name in self.mesh.GetMaterials() else None for name in ("dielectric", "air")]
        forms += [tangential * ds("signal|ground"), tangential * ds("open") if layout.opening else None]
        empty = csr_matrix((self.space.ndof,) * 2)
        others = (empty if form is None else _as_scipy(_assembled(self.space, form)) for form in forms)
        self.matrices = [_as_scipy(self._curl), *others]
        for matrix in self.matrices[1:]:
            matrix.eliminate_zeros()
        self._inverse = None

    def on(self, boundary: str, space: ngsolve.FESpace | None = None) -> BoolArray:
        """Which unknowns lie on the named boundaries."""
        dofs = (self.space if space is None else space).GetDofs(self.mesh.Boundaries(boundary))
        return np.fromiter(dofs, bool, len(dofs))

    def ports(self, odd: bool) -> FloatArray:
        """For each port, the functional that gives the voltage of its TEM mode, shaped (unknown, port)."""
        scalar = ngsolve.H1(self.mesh, order=self.order)
        p, q = scalar.TnT()
        signal = self.on("signal", scalar)
        fixed = signal | self.on("ground|mirror" if odd else "ground", scalar)
        vertices = np.arange(scalar.ndof) < self.mesh.nv
        columns = []
        for name in (f"port{k + 1}" for k in range(len(self.layout.ports))):
            laplace = _as_scipy(_assembled(scalar, ngsolve.grad(p).Trace() * ngsolve.grad(q).Trace() * ds(name)))
            potential = ngsolve.GridFunction(scalar)
            values, here = potential.vec.FV().NumPy(), self.on(name, scalar)
            values[here & signal & vertices] = 1
            free = here & ~fixed
            values[free] = spsolve(laplace[free][:, free].tocsc(), -(laplace[free] @ values))
            mode = -ngsolve.grad(potential).Trace() * self.space.TestFunction().Trace() * ds(name)
            load = ngsolve.LinearForm(mode).Assemble()
            columns.append(load.vec.FV().NumPy() / (values @ laplace @ values))
        # A quarter holds half of each port's current.
        return np.column_stack(columns) * (0.5**0.5 if self.layout.halved else 1)

    def waves(self, plates: Plates, odd: bool) -> csr_matrix:
        """The functionals that give the plates' mode amplitudes on the open boundary, shaped (mode, unknown)."""
        x, y = ngsolve.x, ngsolve.y
        m, n = ngsolve.Parameter(0), ngsolve.Parameter(0)
        across, around = m * np.pi * (ngsolve.z - plates.bottom) / plates.height, n * ngsolve.atan2(y, x)
        axial = ngsolve.CF((0, 0, ngsolve.cos(across) * ngsolve.cos(around)))
        azimuthal = ngsolve.CF((-y, x, 0)) / plates.radius * ngsolve.sin(across) * ngsolve.sin(around)
        half_waves, turns, twisted = plates.modes(odd)
        unknowns, rows = np.flatnonzero(self.on("open")), []
        for shape, which in ((axial, slice(None)), (azimuthal, twisted)):
            form = ngsolve.LinearForm(shape * self.space.TestFunction().Trace() * ds("open", bonus_intorder=6))
            for i, j in zip(half_waves[which].tolist(), turns[which].tolist(), strict=True):
                m.Set(i)
                n.Set(j)
                area = np.pi / 2 * plates.radius * plates.height / ((2 if i else 1) * (2 if j else 1))
                rows.append(form.Assemble().vec.FV().NumPy()[unknowns] / area**0.5)
        starts = len(unknowns) * np.arange(len(rows) + 1)
        return csr_matrix((np.ravel(rows), np.tile(unknowns, len(rows)), starts), shape=(len(rows), self.space.ndof))

    def factor(self, coefficients: FloatArray, pinned: BoolArray) -> Callable[[FloatArray], FloatArray]:
        """A solver for the real combination of the matrices, with the pinned unknowns at zero.

        They are pinned by a huge diagonal, so that each symmetry case reuses the first one's ordering.
        Only the latest solver is valid.
        """
        pattern = self.matrices[0]
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        if self._inverse is None:
            terms = [c * matrix for c, matrix in zip(coefficients[1:], self.matrices[1:], strict=True)]
            rest = sum(terms[1:], terms[0])
            self._shifted = coefficients[0] * pattern.data + np.asarray(rest[rows, pattern.indices]).ravel()
        self._curl.AsVector().FV().NumPy()[:] = self._shifted + _PINNED * (pinned[rows] & (rows == pattern.indices))
        if self._inverse is None:
            self._inverse = self._curl.Inverse(inverse="sparsecholesky")
        else:
            self._inverse.Update()
        inverse, load, solution = self._inverse, self._curl.CreateColVector(), self._curl.CreateColVector()

        def solve(right: FloatArray) -> FloatArray:
            load.FV().NumPy()[:] = right
            solution.data = inverse * load
            return np.where(pinned, 0, solution.FV().NumPy())

        return lambda loads: np.array([solve(load) for load in loads])


def _assembled(space: ngsolve.FESpace, form: ngsolve.comp.SumOfIntegrals) -> ngsolve.BaseMatrix:
    bilinear = ngsolve.BilinearForm(space, symmetric=True, check_unused=False)
    bilinear += form
    return bilinear.Assemble().mat


def _as_scipy(matrix: ngsolve.BaseMatrix) -> csr_matrix:
    values, columns, starts = matrix.CSR()
    return csr_matrix((np.array(values), np.array(columns), np.array(starts, np.int32)), shape=matrix.shape)
