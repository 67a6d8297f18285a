"""The package's functions against dense linear algebra. Runs on any number of ranks."""
import unittest
from typing import Any

import gmesor
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

N, M = 24, 8
RANDOM = np.random.default_rng(1)
A = 3 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)
B = RANDOM.standard_normal((N, M))
Q = np.diag(RANDOM.uniform(1, 2, M))


def distribute(dense: NDArray[Any]) -> PETSc.Mat:
    matrix = PETSc.Mat().createAIJ(len(dense), nnz=(len(dense), len(dense)))
    for row in range(*matrix.getOwnershipRange()):
        columns = np.flatnonzero(dense[row]).astype(PETSc.IntType)
        matrix.setValues(row, columns, dense[row, columns])
    matrix.assemble()
    return matrix


class Solve(unittest.TestCase):
    def create(self, ksp_type: str, pc_type: str, corner: float = 0) -> None:
        self.dense = np.block([[A, B], [B.T, corner * np.eye(M)]])
        self.matrix = distribute(self.dense)
        self.ksp = PETSc.KSP().create()
        self.ksp.setOperators(self.matrix)
        self.ksp.setType(ksp_type)
        self.ksp.setTolerances(rtol=1e-12, max_it=500)
        self.pc = self.ksp.getPC()
        self.pc.setType(pc_type)

    def tearDown(self) -> None:
        self.ksp.destroy()
        self.pc.destroy()
        self.matrix.destroy()

    def rows(self, first: int, end: int) -> PETSc.IS:
        return PETSc.IS().createGeneral([row for row in range(*self.matrix.getOwnershipRange()) if first <= row < end])

    def give_q(self) -> None:
        local = self.rows(N, N + M).getLocalSize()
        q = PETSc.Mat().createAIJ(((local, M), (local, M)), nnz=(1, 0))
        for row in range(*q.getOwnershipRange()):
            q[row, row] = Q[row, row]
        q.assemble()
        gmesor.set_schur_pre(self.pc, q)
        q.destroy()  # the PC must hold its own reference

    def solve(self) -> None:
        solution, rhs = self.matrix.createVecs()
        rhs.set(1)
        self.ksp.solve(rhs, solution)
        first, end = solution.getOwnershipRange()
        np.testing.assert_allclose(solution.array, np.linalg.solve(self.dense, np.ones(N + M))[first:end], atol=1e-8)

    def test_every_type_is_registered(self) -> None:
        for ksp_type, pc_type in [("fgmres", "gmesor"), ("fgmres", "gmpsd"), ("fgmres", "gmesormg"), ("gmesor", "gmesor"), ("gmpsd", "gmpsd")]:
            self.create(ksp_type, pc_type)
            self.solve()

    def test_eigenvalues_and_optimal_parameters(self) -> None:
        self.create("richardson", "gmesor")
        self.give_q()
        self.solve()
        spectrum = np.linalg.eigvals(np.linalg.solve(Q, B.T @ np.linalg.solve(A, B))).real
        low, high = spectrum.min(), spectrum.max()
        np.testing.assert_allclose(gmesor.get_eigenvalues(self.pc), (low, high), rtol=1e-3)
        parameters = gmesor.get_parameters(self.pc)
        optimum = 4 * np.sqrt(low * high) / (np.sqrt(low) + np.sqrt(high)) ** 2, 1 / np.sqrt(low * high)
        np.testing.assert_allclose((parameters.tau1, parameters.tau2), optimum, rtol=0.02)  # the interval is widened by 1%
        self.assertEqual(parameters.a, 0)

    def test_plan(self) -> None:
        self.create("richardson", "gmesor")
        self.give_q()
        self.solve()
        plan = gmesor.get_plan(self.pc)
        self.assertEqual((plan.rule.name, plan.schur.name, plan.cycle.name), ("stationary", "user", "none"))
        self.assertTrue(all(choice.reason for choice in plan if choice.name != "none"))
        self.assertEqual([choice.name for choice in gmesor.get_cycle(self.pc)], ["none", "none"])

    def test_fields_that_the_entries_do_not_show(self) -> None:
        for field, first, end in [("primal", 0, N), ("multipliers", N, N + M)]:
            self.create("fgmres", "gmesor", corner=1e-3)
            gmesor.set_fields(self.pc, **{field: self.rows(first, end)})
            self.give_q()
            self.solve()
            self.assertEqual(gmesor.get_plan(self.pc).schur.name, "user")

    def test_misuse_raises(self) -> None:
        self.create("fgmres", "jacobi")
        self.assertRaisesRegex(ValueError, "type is jacobi", gmesor.get_plan, self.pc)
        self.assertRaisesRegex(ValueError, "type is jacobi", gmesor.set_fields, self.pc, self.rows(0, N))
        self.assertRaisesRegex(TypeError, "PETSc.PC, not KSP", gmesor.get_eigenvalues, self.ksp)
        self.assertRaisesRegex(ValueError, "not been created", gmesor.get_parameters, PETSc.PC())
        self.pc.setType("gmesor")
        self.assertRaisesRegex(TypeError, "PETSc.IS, not list", gmesor.set_fields, self.pc, [0, 1])
        self.assertRaisesRegex(ValueError, "not been created", gmesor.set_schur_pre, self.pc, PETSc.Mat())
        self.assertRaises(ValueError, gmesor.set_fields, self.pc)
        gmesor.set_fields(self.pc, self.rows(0, N + 1), self.rows(N, N + M))
        self.assertRaises(PETSc.Error, self.solve)


if __name__ == "__main__":
    unittest.main(argv=["api"])
