"""NGSolve, imported so that its OpenBLAS stays its own.

NGSolve loads that library into the process's global symbols. A torch that is imported later then calls it in place of
its own BLAS, and crashes in the first batched product.
"""

import ctypes

from netgen import meshing

_GLOBAL = ctypes.RTLD_GLOBAL
vars(ctypes).update(RTLD_GLOBAL=ctypes.RTLD_LOCAL)
try:
    import ngsolve
    from ngsolve import curl, ds, dx
finally:
    vars(ctypes).update(RTLD_GLOBAL=_GLOBAL)

__all__ = ["curl", "ds", "dx", "meshing", "ngsolve"]
