/* The copies of a system that -compare makes for PETSc's solvers are the same system. */
#include "../tools/compare/reorder.h"
#include "support/spaces.h"

static PetscErrorCode CountZerosOutOfPlace(Mat matrix, int *count)
{
  const PetscScalar *values;
  PetscInt           rows;
  Vec                diagonal;

  PetscCall(MatCreateVecs(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(VecGetArrayRead(diagonal, &values));
  *count = 0;
  for (PetscInt i = 1; i < rows; i++) *count += values[i - 1] == 0 && values[i] != 0;
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  return VecDestroy(&diagonal);
}

/* The product of the reordered matrix and right-hand side stands in for a solution. */
static PetscErrorCode TestReordering(const Problem *problem)
{
  int       before, after;
  double    difference;
  Reordered reordered;
  Vec       expected, found;

  PetscCall(MatCreateVecs(problem->matrix, &expected, &found));
  PetscCall(MatMult(problem->matrix, problem->rhs, expected));
  PetscCall(ReorderedCreate(problem, &reordered));
  PetscCall(CountZerosOutOfPlace(problem->matrix, &before));
  PetscCall(CountZerosOutOfPlace(reordered.problem.matrix, &after));
  PetscCall(MatMult(reordered.problem.matrix, reordered.problem.rhs, reordered.solution));
  PetscCall(ReorderedFinish(&reordered, found));
  PetscCall(RelativeDifference(found, expected, &difference));
  PetscCall(Check(before > 0 && !after && difference < 1e-14, "%d zeros come early, and then %d; off by %g", before, after, difference));
  PetscCall(VecDestroy(&expected));
  return VecDestroy(&found);
}

static PetscErrorCode TestDiagonal(Mat matrix, int missing)
{
  PetscBool same;
  MatInfo   before, after;
  Mat       copy;

  PetscCall(CopyWithDiagonal(matrix, &copy));
  PetscCall(MatMultEqual(matrix, copy, 3, &same));
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &before));
  PetscCall(MatGetInfo(copy, MAT_GLOBAL_SUM, &after));
  PetscCall(Check(same && after.nz_used == before.nz_used + missing, "the copy stores %g more entries", after.nz_used - before.nz_used));
  return MatDestroy(&copy);
}

int main(int argc, char **argv)
{
  const int cells   = 7;
  Model     model   = ModelStokes((Grid){.n = cells, .wind = 1});
  Problem   problem = {.matrix = NULL};

  PetscCall(StartTests(&argc, &argv));
  ModelDropZeros(&model);
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &problem.matrix));
  PetscCall(CreateRhs(problem.matrix, &problem.rhs));
  PetscCall(TestReordering(&problem));
  PetscCall(TestDiagonal(problem.matrix, cells * cells));
  PetscCall(ProblemDestroy(&problem));
  ModelFree(&model);
  PetscCall(PetscFinalize());
  return 0;
}
