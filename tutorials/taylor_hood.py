"""The lid-driven cavity with Taylor-Hood elements in FEniCSx, as a nest matrix.

    mpiexec -n 2 python3 tutorials/taylor_hood.py [PC type] [cells along an edge]
"""
import sys

import gmesor
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc


def assemble(cells: int) -> tuple[PETSc.Mat, PETSc.Vec, PETSc.Mat]:
    """The system, its right-hand side, and the mass matrix of the pressure."""
    square = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    velocities = fem.VectorFunctionSpace(square, ("Lagrange", 2))
    pressures = fem.FunctionSpace(square, ("Lagrange", 1))
    u, v = ufl.TrialFunction(velocities), ufl.TestFunction(velocities)
    p, q = ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
    viscous = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) * ufl.dx
    forms = fem.form([[viscous, -ufl.inner(p, ufl.div(v)) * ufl.dx], [-ufl.inner(ufl.div(u), q) * ufl.dx, None]])
    zero = fem.Constant(square, PETSc.ScalarType(0))
    loads = fem.form([ufl.inner(ufl.as_vector([zero, zero]), v) * ufl.dx, ufl.inner(zero, q) * ufl.dx])

    lid = fem.Function(velocities)
    lid.interpolate(lambda x: np.stack((np.isclose(x[1], 1) * 4 * x[0] * (1 - x[0]), 0 * x[0])))
    walls = mesh.locate_entities_boundary(square, 1, lambda x: np.full(x.shape[1], True))
    conditions = [fem.dirichletbc(lid, fem.locate_dofs_topological(velocities, 1, walls))]

    matrix = fem.petsc.assemble_matrix_nest(forms, bcs=conditions)
    matrix.assemble()
    rhs = fem.petsc.assemble_vector_nest(loads)
    fem.petsc.apply_lifting_nest(rhs, forms, bcs=conditions)
    for part in rhs.getNestSubVecs():
        part.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc_nest(rhs, [conditions, []])
    mass = fem.petsc.assemble_matrix(fem.form(ufl.inner(p, q) * ufl.dx))
    mass.assemble()
    return matrix, rhs, mass


def main() -> int:
    matrix, rhs, mass = assemble(int(sys.argv[2]) if len(sys.argv) > 2 else 64)
    solver = PETSc.KSP().create(MPI.COMM_WORLD)
    solver.setOperators(matrix)
    solver.setType("fgmres")
    solver.setTolerances(rtol=1e-8, max_it=500)
    solver.getPC().setType(sys.argv[1] if len(sys.argv) > 1 else "gmesor")
    solver.setFromOptions()
    gmesor.set_schur_pre(solver.getPC(), mass)  # optional: without it the plugin builds a Q from the matrix
    solution, image = rhs.duplicate(), rhs.duplicate()
    solver.solve(rhs, solution)

    matrix.mult(solution, image)
    image.axpy(-1, rhs)
    converged = solver.getConvergedReason() > 0
    PETSc.Sys.Print(f"{rhs.getSize()} unknowns: {'CONVERGED' if converged else 'DIVERGED'}, "
                    f"iterations {solver.getIterationNumber()}, true relative residual {image.norm() / rhs.norm():.1e}")
    return int(not converged)


if __name__ == "__main__":
    sys.exit(main())
