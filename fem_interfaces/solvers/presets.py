"""Which of PETSc's linear solvers suits which system, as options."""

from mpi4py import MPI

from fem_interfaces.solvers import builds

# Rows come in the user's units, so only an exact zero is a zero pivot.
_ANY_PIVOT = {"pc_factor_zeropivot": 1e-300}
SMALL = 20_000  # unknowns
_MULTIGRID: dict[str, object] = {
    "ksp_type": "cg",
    "ksp_rtol": 1e-8,
    "ksp_max_it": 2000,
    "pc_type": "gamg",
}


def linear_options(comm: MPI.Comm, dim: int) -> dict[str, object]:
    """A bar's matrix is banded, so LU in natural order is exact and cheap on each rank."""
    factor = {"pc_factor_mat_ordering_type": "natural", **_ANY_PIVOT}
    if dim == 1 and comm.size == 1:
        return {"ksp_type": "preonly", "pc_type": "lu", **factor}
    return {
        "ksp_type": "gmres",
        "ksp_gmres_restart": 100,
        "ksp_rtol": 1e-10 if dim == 1 else 1e-7,
        "ksp_max_it": 1000,
        "pc_type": "bjacobi",
        "sub_pc_type": "lu" if dim == 1 else "ilu",
        **{f"sub_{name}": value for name, value in factor.items()},
    }


def factorisation(comm: MPI.Comm, *, small: bool) -> dict[str, object]:
    """LU. PETSc's own solves a small system four times as fast as MUMPS, but not in parallel."""
    if not (small and comm.size == 1) and (package := builds.parallel_lu()):
        return {"pc_type": "lu", "pc_factor_mat_solver_type": package}
    own = {"pc_type": "lu", "pc_factor_mat_ordering_type": ordering(), **_ANY_PIVOT}
    if comm.size == 1:
        return own
    return {"pc_type": "redundant", **{f"redundant_{name}": value for name, value in own.items()}}


def cholesky(comm: MPI.Comm, *, small: bool) -> dict[str, object]:
    """For a positive definite matrix. On one rank CHOLMOD takes half the time of MUMPS."""
    if comm.size == 1 and builds.has("cholmod"):
        return {
            "pc_type": "cholesky",
            "pc_factor_mat_solver_type": "cholmod",
            "mat_cholmod_print": 0,
        }
    options = factorisation(comm, small=small)
    if options["pc_type"] == "lu" and options.get("pc_factor_mat_solver_type") != "superlu_dist":
        options["pc_type"] = "cholesky"
    return options


def ordering() -> str:
    """PETSc's default fills a graded mesh's factors so much that they take ten times as long."""
    return "metisnd" if builds.has("metis") else "qmd"


def static_options(comm: MPI.Comm, dim: int, unknowns: int) -> dict[str, object]:
    """Without inertia a matrix is too stiff for ILU, and on a large 3-D mesh too wide for LU."""
    small = unknowns <= SMALL
    return _MULTIGRID if dim == 3 and not small else factorisation(comm, small=small and dim < 3)


def reused_options(comm: MPI.Comm, dim: int, unknowns: int) -> dict[str, object]:
    """For a stiffness that is solved with many times, and changes a little each time."""
    if dim == 3 and unknowns > SMALL // 4:
        # An old hierarchy magnifies a few broken nodes, so its own norm would hide all the rest.
        # Chebyshev's smoother needs bounds on a spectrum that changes, and Gauss-Seidel's none.
        smoother = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
        levels = {f"mg_levels_{name}": value for name, value in smoother.items()}
        return _MULTIGRID | levels | {"ksp_norm_type": "unpreconditioned"}
    direct = cholesky(comm, small=unknowns <= SMALL)
    return {"ksp_type": "cg", "ksp_norm_type": "natural", "ksp_max_it": 30, **direct}
