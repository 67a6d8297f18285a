/* Cheap measurements that the choice of Q and of the inner solvers rests on. */
#include "saddle/inner.h"

PetscErrorCode MatGetCharacter(Mat matrix, Character *character)
{
  enum { BINS = 48, BINS_PER_OCTAVE = 2 }; /* bin b holds excesses down to 2^(-b / BINS_PER_OCTAVE) */
  PetscReal      histogram[BINS] = {0}, rows = 0, below = 0;
  PetscInt       size, bin = BINS - 1;
  CsrView        view;
  const CsrPart *parts[] = {&view.owned, &view.ghost};

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  for (PetscInt i = 0, stride = view.rows > 20000 ? 11 : 1; i < view.rows; i += stride) {
    PetscScalar sum     = 0;
    PetscInt    entries = 0;
    PetscReal   excess;

    for (int p = 0; p < 2; p++)
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++, entries++) sum += parts[p]->value[k];
    if (entries < 2) continue;
    excess = PetscAbsScalar(sum) / PetscAbsScalar(CsrPartEntry(&view.owned, i, i));
    histogram[excess >= 1 ? 0 : excess > 0 ? (int)PetscMin(BINS - 1, 1 - BINS_PER_OCTAVE * PetscLog2Real(excess)) : BINS - 1] += (PetscReal)stride;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(matrix), BINS, histogram));
  for (int b = 0; b < BINS; b++) rows += histogram[b];
  for (; bin > 0 && below + histogram[bin] <= 0.1 * rows; bin--) below += histogram[bin];
  character->excess = PetscPowReal(2, -(PetscReal)bin / BINS_PER_OCTAVE);
  PetscCall(MatCountNonzeros(matrix, &character->nonzeros));
  PetscCall(MatGetSize(matrix, &size, NULL));
  character->diagonal = (PetscBool)(character->nonzeros <= (PetscReal)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The widest level of a breadth-first search is about the size of the largest separator, whose cube a factorisation costs. */
PetscErrorCode MatFactorIsAffordable(Mat matrix, const Character *character, PetscBool *affordable)
{
  CsrView     view;
  PetscInt   *queue, queued = 0;
  char       *seen;
  PetscReal   width = 0;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  PetscCall(PetscCalloc2(view.rows, &queue, view.rows, &seen));
  for (PetscInt root = 0, done = 0; root < view.rows; root++) {
    if (seen[root]) continue;
    seen[queue[queued++] = root] = 1;
    while (done < queued) {
      width = PetscMax(width, (PetscReal)(queued - done));
      for (const PetscInt end = queued; done < end; done++)
        for (PetscInt k = view.owned.start[queue[done]]; k < view.owned.start[queue[done] + 1]; k++)
          if (!seen[view.owned.column[k]]) seen[queue[queued++] = view.owned.column[k]] = 1;
    }
  }
  width = PetscMax(width, (PetscReal)view.ghosts / 2);
  PetscCall(PetscFree2(queue, seen));
  PetscCall(CsrViewClose(&view));
  PetscCall(MaxOverRanks(CommOf(matrix), 1, &width));
  PetscCallMPI(MPI_Comm_size(CommOf(matrix), &ranks));
  *affordable = (PetscBool)(character->nonzeros <= 1e6 || width * PetscSqrtReal((PetscReal)ranks) <= 3000);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor by which the last of a few stationary steps shrinks a random error: of pc, or of Gauss-Seidel when that is NULL. */
PetscErrorCode MeasureContraction(Mat matrix, PC pc, PetscInt steps, PetscReal *factor)
{
  Vec error, residual, correction;

  PetscFunctionBegin;
  PetscCall(MatCreateBulkVecs(matrix, &error, &residual));
  PetscCall(VecDuplicateBulk(error, &correction));
  PetscCall(VecSetNoise(error, 8));
  PetscCall(VecNormalize(error, factor));
  for (PetscInt step = 0; step<steps && * factor> PETSC_SQRT_MACHINE_EPSILON && !PetscIsInfOrNanReal(*factor); step++) {
    PetscCall(MatMult(matrix, error, residual));
    if (pc) PetscCall(PCApply(pc, residual, correction));
    else PetscCall(KernelRelax(matrix, 1, PETSC_TRUE, residual, correction));
    PetscCall(VecAXPY(error, -1, correction));
    PetscCall(VecNorm(error, NORM_2, factor));
    if (*factor > 0 && !PetscIsInfOrNanReal(*factor)) PetscCall(VecScale(error, 1 / *factor));
  }
  if (PetscIsInfOrNanReal(*factor)) *factor = PETSC_MAX_REAL;
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarsest factorisation is regularised, so it leaves an error along a null space as it was. */
PetscErrorCode BlockMGIsSingular(const BlockMG *hierarchy, PC mg, PetscBool *singular)
{
  PetscReal contraction = 0;
  KSP       solver;
  PC        coarse;

  PetscFunctionBegin;
  PetscCall(PCMGGetCoarseSolve(mg, &solver));
  PetscCall(KSPGetPC(solver, &coarse));
  if (HasType(coarse, PCLU) || HasType(coarse, PCREDUNDANT))
    PetscCall(MeasureContraction(hierarchy->operators[hierarchy->levels - 1], coarse, 2, &contraction));
  *singular = (PetscBool)(contraction > 0.5);
  PetscFunctionReturn(PETSC_SUCCESS);
}
