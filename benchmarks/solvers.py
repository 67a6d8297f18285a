"""The benchmarks' problems, and the options of each solver."""
from typing import NamedTuple


class Case(NamedTuple):
    discretisation: str
    dim: int
    cells: int
    contrast: float = 1

    def options(self) -> str:
        return f"-discretisation {self.discretisation} -dim {self.dim} -n {self.cells} -contrast {self.contrast}"

    def name(self) -> str:
        jump = f", jump {self.contrast:g}" if self.contrast != 1 else ""
        return f"{self.discretisation} {self.cells}{'²' if self.dim == 2 else '³'}{jump}"


CASES = [Case(kind, dim, cells, contrast)
         for kind, dim, cells in (("staggered", 2, 256), ("staggered", 3, 32), ("q1q1", 2, 256), ("q1q1", 3, 24))
         for contrast in (1, 1000)]
OURS = {"gmesor": "-pc_type gmesor", "gmesormg": "-pc_type gmesormg"}


def prefixed(prefix: str, options: str) -> str:
    return " ".join(f"-{prefix}{word[1:]}" if word.startswith("-") else word for word in options.split())


def fieldsplit(case: Case, kind: str, velocity: str, pressure: str = "-ksp_type preonly -pc_type jacobi") -> str:
    names = ("face", "element") if case.discretisation == "staggered" else ("0", "1")
    groups = f"-pc_fieldsplit_0_fields {'0,1,2'[:2 * case.dim - 1]} -pc_fieldsplit_1_fields {case.dim}" if names[0] == "0" else ""
    return (f"-pc_type fieldsplit {groups} -pc_fieldsplit_type {kind} "
            f"{prefixed(f'fieldsplit_{names[0]}_', velocity)} {prefixed(f'fieldsplit_{names[1]}_', pressure)}")


def composed_sweep(case: Case, schur: str) -> str:
    """One symmetric Gauss-Seidel sweep on A, then a diagonal Q."""
    return "-ksp_type richardson " + fieldsplit(case, f"schur -pc_fieldsplit_schur_fact_type {schur}", "-ksp_type preonly -pc_type sor")


def sweep_options(case: Case) -> str:
    ours = "-ksp_type gmesor -pc_gmesor_tuning smoother"
    return " ".join([prefixed("ours_", ours), prefixed("generic_", f"{ours} -pc_gmesor_kernels generic"),
                     prefixed("peer_", composed_sweep(case, "lower"))])


def peers(case: Case) -> dict[str, str]:
    multigrid = f"-pc_type mg -pc_mg_galerkin both -pc_mg_levels {case.cells.bit_length() - (3 if case.dim == 2 else 2) + (case.cells % 3 == 0)}"
    sor = "-mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it"
    boomer = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"
    velocity = {
        "MG": multigrid,
        "MG, 1 SOR": f"{multigrid} {sor} 1",
        "MG, 2 SOR": f"{multigrid} {sor} 2",
        "GAMG": f"-pc_type gamg -pc_gamg_threshold {0.02 if case.dim == 2 else 0} {sor} 1",
        "BoomerAMG": f"{boomer} -pc_hypre_boomeramg_strong_threshold {0.4 if case.dim == 2 else 0.6}",
        "Cholesky": "-pc_type cholesky -pc_factor_mat_solver_type mumps"}
    upper = "schur -pc_fieldsplit_schur_fact_type upper"
    found = {name: fieldsplit(case, upper, f"-ksp_type preonly {options}") for name, options in velocity.items()}
    smoother = composed_sweep(case, "lower -pc_fieldsplit_schur_precondition selfp") + " -ksp_max_it 3"
    found["PCMG smoother"] = f"{multigrid} -mg_coarse_pc_type svd {prefixed('mg_levels_', smoother)}"
    if case.discretisation == "staggered":  # GKB needs C = 0
        found["GKB"] = fieldsplit(case, "gkb -pc_fieldsplit_gkb_nu 0 -pc_fieldsplit_gkb_tol 1e-2 -pc_fieldsplit_gkb_delay 1",
                                  f"-ksp_type preonly {velocity['Cholesky']}")
    found["MUMPS"] = "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_24 1 -mat_mumps_icntl_14 100"
    return found
