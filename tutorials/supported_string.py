"""The problem of link.c from petsc4py, with the fields given and the solver's choices read back.

    python3 tutorials/supported_string.py [PETSc options]
"""
import gmesor
from petsc4py import PETSc


def assemble(n: int) -> tuple[PETSc.Mat, PETSc.Vec]:
    matrix = PETSc.Mat().createAIJ(n + 1, nnz=(4, 4))
    load = matrix.createVecLeft()
    for i in range(*matrix.getOwnershipRange()):
        if i == n:
            matrix[n, n // 2] = 1
            continue
        for j in range(max(i - 1, 0), min(i + 2, n)):
            matrix[i, j] = 200 if i == j else -100
        if i == n // 2:
            matrix[i, n] = 1
        load[i] = 0.01
    matrix.assemble()
    load.assemble()
    return matrix, load


def main() -> None:
    n = 99
    matrix, load = assemble(n)
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType("fgmres")
    solver.setTolerances(rtol=1e-10)
    solver.getPC().setType("gmesor")
    solver.setFromOptions()
    support = [n] if n in range(*matrix.getOwnershipRange()) else []
    gmesor.set_fields(solver.getPC(), multipliers=PETSc.IS().createGeneral(support))  # the zero diagonal would show them too
    solution = matrix.createVecRight()
    solver.solve(load, solution)
    plan = gmesor.get_plan(solver.getPC())
    PETSc.Sys.Print(f"Q is {plan.schur.name}: {plan.schur.reason}")
    PETSc.Sys.Print(f"Eigenvalues {gmesor.get_eigenvalues(solver.getPC())} give {gmesor.get_parameters(solver.getPC())}")
    if support:
        print(f"The support carries {solution[n].real:.4f} of the load")


if __name__ == "__main__":
    main()
