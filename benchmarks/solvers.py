"""The benchmarks' problems, and the options of each solver."""
from typing import NamedTuple

NAMES = {"staggered": "Staggered", "q1q1": "Q1-Q1", "p2p1": "Unstructured P2-P1", "oseen": "Navier-Stokes P2-P1", "solid": "Solid P2-P1",
         "darcy": "Darcy"}
OURS = {"gmesor": "-pc_type gmesor", "gmesormg": "-pc_type gmesormg"}
NEVER = {name: f"{options} -pc_{name}_reuse never" for name, options in OURS.items()}
SOR = "-mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it"


class Case(NamedTuple):
    discretisation: str
    dim: int
    cells: int
    contrast: float = 1

    def options(self) -> str:
        return f"-discretisation {self.discretisation} -dim {self.dim} -n {self.cells} -contrast {self.contrast}"

    def name(self) -> str:
        jump = f", jump {self.contrast:g}" if self.contrast != 1 else ""
        return f"{NAMES[self.discretisation]} {self.cells}{'²' if self.dim == 2 else '³'}{jump}"


class Peer(NamedTuple):
    name: str
    options: str
    factors: bool = False


def prefixed(prefix: str, options: str) -> str:
    return " ".join(f"-{prefix}{word[1:]}" if word.startswith("-") else word for word in options.split())


def fieldsplit(case: Case, velocity: str, form: str = "upper", pressure: str = "") -> str:
    """One application of a PC to each block. The pressure's default is exact for a lumped mass matrix, and ILU(0) for a consistent one."""
    names = ("face", "element") if case.discretisation == "staggered" else ("0", "1")
    groups = f"-pc_fieldsplit_0_fields {'0,1,2'[:2 * case.dim - 1]} -pc_fieldsplit_1_fields {case.dim}" if case.discretisation == "q1q1" else ""
    pressure = pressure or ("-pc_type jacobi" if case.discretisation in ("staggered", "q1q1") else "-pc_type bjacobi")
    blocks = (prefixed(f"fieldsplit_{name}_", f"-ksp_type preonly {options}") for name, options in zip(names, (velocity, pressure)))
    return f"-pc_type fieldsplit {groups} -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type {form} {' '.join(blocks)}"


def sweep_options(case: Case) -> str:
    """The peer's sweep is the same as ours: symmetric Gauss-Seidel on A, then a diagonal Q."""
    ours = "-ksp_type gmesor -pc_gmesor_tuning smoother"
    return " ".join([prefixed("ours_", ours), prefixed("generic_", f"{ours} -pc_gmesor_kernels generic"),
                     prefixed("peer_", "-ksp_type richardson " + fieldsplit(case, "-pc_type sor", "lower"))])


def gamg(case: Case) -> Peer:
    """It keeps its Chebyshev smoother: SOR fails on the zero rows that its coarse levels get."""
    return Peer("GAMG", fieldsplit(case, "-pc_type gamg -pc_gamg_threshold 0.02 -pc_gamg_reuse_interpolation"))


def geometric(case: Case, sweeps: int) -> Peer:
    """Coarsens to 8 cells a side in 2D and 4 in 3D, or as near as halving gets."""
    levels, cells = 1, case.cells
    while cells % 2 == 0 and (cells // 2 >= (8 if case.dim == 2 else 3) or levels == 1):
        levels, cells = levels + 1, cells // 2
    return Peer(f"MG, {sweeps} SOR", fieldsplit(case, f"-pc_type mg -pc_mg_galerkin both -pc_mg_levels {levels} {SOR} {sweeps}"))


def laplacian_schur(case: Case, amg: str) -> list[Peer]:
    """ILU(0) on A and multigrid on selfp, or within the least-squares commutator. With convection, GMRES is not restarted."""
    windy = case.discretisation == "oseen"
    kind = f"{'-ksp_gmres_restart 300' if windy else ''} -pc_fieldsplit_schur_precondition"
    selfp = [Peer(f"ILU, selfp, {name}", f"{fieldsplit(case, '-pc_type bjacobi', pressure=options)} {kind} selfp")
             for name, options in (("BoomerAMG", amg), ("ML", "-pc_type ml"))]
    commutator = fieldsplit(case, "-pc_type bjacobi", pressure="-pc_type lsc " + prefixed("lsc_", f"-ksp_type preonly {amg}"))
    return [*selfp, Peer("ILU, LSC", f"{commutator} {kind} self")] if windy else selfp


def lu(case: Case) -> list[Peer]:
    mumps = "-pc_type lu -pc_factor_mat_solver_type mumps"
    return [Peer("LU", fieldsplit(case, mumps), True), Peer("MUMPS", f"{mumps} -mat_mumps_icntl_14 100 -ksp_max_it 10", True)]


def peers(case: Case, ranks: int) -> list[Peer]:
    """The likely winners come first, so that the others can be stopped early."""
    boomer = prefixed("pc_hypre_boomeramg_", f"-coarsen_type HMIS -interp_type ext+i -P_max 4 -strong_threshold {0.25 * (case.dim - 1)} "
                                             "-relax_type_coarse symmetric-SOR/Jacobi")
    algebraic = [Peer("BoomerAMG", fieldsplit(case, f"-pc_type hypre {boomer}")), Peer("ML", fieldsplit(case, "-pc_type ml -pc_ml_Threshold 0.03"))]
    cholesky = "-pc_type cholesky -pc_factor_mat_solver_type"
    direct = [Peer("Cholesky", fieldsplit(case, f"{cholesky} {'cholmod' if ranks == 1 else 'mumps'}"), True),
              Peer("MUMPS", f"{cholesky} mumps -mat_mumps_icntl_24 1 -mat_mumps_icntl_14 100 -ksp_max_it 10", True)]
    if case.discretisation in ("p2p1", "solid"):
        return [*algebraic, gamg(case), *direct]
    if case.discretisation in ("oseen", "darcy"):
        return [*laplacian_schur(case, f"-pc_type hypre {boomer}"), *([*algebraic, *lu(case)] if case.discretisation == "oseen" else direct[1:])]
    selfp = Peer("MG, selfp", f"{geometric(case, 1).options} -pc_fieldsplit_schur_precondition selfp")
    return [geometric(case, 1), selfp, geometric(case, 2), *algebraic, *direct]
