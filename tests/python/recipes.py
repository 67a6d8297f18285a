"""Runs a recipe of docs/direct.md, as it is printed there, on Stokes flow with an open top, and compares its answer with LU's.

    recipes.py dolfinx|dolfin
"""
import re
import sys
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parents[2] / "docs/direct.md"
CELLS = 48  # a much smaller system would be factored, whatever the tolerance


def stokes_forms(mesh: Any, space: Any) -> tuple[Any, Any]:
    import ufl

    (u, p), (v, q), x = ufl.TrialFunctions(space), ufl.TestFunctions(space), ufl.SpatialCoordinate(mesh)
    a = (ufl.inner(ufl.grad(u), ufl.grad(v)) - ufl.inner(p, ufl.div(v)) - ufl.inner(ufl.div(u), q)) * ufl.dx
    return a, ufl.inner(ufl.as_vector([x[1], -x[0]]), v) * ufl.dx


def taylor_hood() -> Any:
    import ufl

    return ufl.VectorElement("Lagrange", ufl.triangle, 2) * ufl.FiniteElement("Lagrange", ufl.triangle, 1)


def run_recipe(package: str, **names: Any) -> dict[str, Any]:
    """Returns the recipe's variables."""
    recipe, = (code for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL) if re.search(rf"from {package}\b", code))
    exec(recipe, names)
    return names


def solve_dolfinx() -> tuple[Any, Any, Any]:
    """The recipe's KSP and solution, and the solution by LU."""
    from dolfinx import fem, mesh
    from mpi4py import MPI

    square = mesh.create_unit_square(MPI.COMM_WORLD, CELLS, CELLS)
    space = fem.FunctionSpace(square, taylor_hood())
    velocities, _ = space.sub(0).collapse()
    walls = fem.locate_dofs_geometrical((space.sub(0), velocities), lambda x: x[0] * (1 - x[0]) * x[1] < 1e-12)
    bcs = [fem.dirichletbc(fem.Function(velocities), walls, space.sub(0))]
    a, L = stokes_forms(square, space)
    names = run_recipe("dolfinx", a=a, L=L, W=space, bcs=bcs)
    direct = fem.petsc.LinearProblem(a, L, bcs=bcs, petsc_options={"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"})
    return names["ksp"], names["w"].vector.copy(), direct.solve().vector.copy()


def solve_dolfin() -> tuple[Any, Any, Any]:
    """The same in legacy DOLFIN."""
    import dolfin

    class Walls(dolfin.SubDomain):
        def inside(self, x: Any, on_boundary: bool) -> bool:
            return bool(x[0] * (1 - x[0]) * x[1] < 1e-12)

    dolfin.parameters["form_compiler"]["cpp_optimize"] = False
    square = dolfin.UnitSquareMesh(CELLS, CELLS)
    space = dolfin.FunctionSpace(square, taylor_hood())
    bcs = [dolfin.DirichletBC(space.sub(0), dolfin.Constant((0, 0)), Walls())]
    a, L = stokes_forms(square, space)
    direct = dolfin.Function(space)
    dolfin.solve(a == L, direct, bcs, solver_parameters={"linear_solver": "mumps"})
    names = run_recipe("dolfin", a=a, L=L, W=space, bcs=bcs)
    solution, reference = (dolfin.as_backend_type(function.vector()).vec().copy() for function in (names["w"], direct))
    return names["ksp"], solution, reference


def main() -> None:
    ksp, solution, reference = {"dolfinx": solve_dolfinx, "dolfin": solve_dolfin}[sys.argv[1]]()
    error = (solution - reference).norm() / reference.norm()
    assert (ksp.getType(), ksp.getPC().getType()) == ("fgmres", "gmesor")
    assert ksp.getTolerances()[0] == 1e-10 and ksp.getConvergedReason() > 0 and ksp.getIterationNumber() > 1
    assert error < 1e-7, error
    print(f"agrees with LU to {error:.0e} after {ksp.getIterationNumber()} iterations")


if __name__ == "__main__":
    main()
