#include "sparse/builder.h"
#include "sparse/mirror.h"
#include "sparse/upwind.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* The sum of a row's skew entries over its diagonal, as the root mean square of a sample. For central differences that is u h / 2 nu. */
PetscErrorCode MeasurePeclet(Mat A, PetscReal *peclet)
{
  PetscReal sums[2] = {0, 0};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(A, &view));
  for (PetscInt i = 0; i < view.rows; i += SampleStride(view.rows)) {
    const PetscReal diagonal = PetscAbsScalar(CsrPartEntry(&view.owned, i, i));
    PetscReal       skew     = 0;

    if (!CsrViewRowIsCoupled(&view, i) || diagonal == 0) continue;
    for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
      skew += PetscAbsScalar(view.owned.value[k] - CsrPartEntry(&view.owned, view.owned.column[k], i)) / 2;
    sums[0] += PetscSqr(skew / diagonal) * (PetscReal)SampleStride(view.rows);
    sums[1] += (PetscReal)SampleStride(view.rows);
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(A), 2, sums));
  *peclet = sums[1] > 0 ? PetscSqrtReal(sums[0] / sums[1]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Creates a copy with diffusion along each link, of this many times the skew part there. An amount of 1 is first-order upwinding.
  The diagonal is then multiplied by `dominance`.
*/
PetscErrorCode Upwind(Mat A, PetscReal amount, PetscReal dominance, Mat *upwinded)
{
  CsrView        view;
  const CsrPart *parts[] = {&view.owned, &view.ghost};
  CsrBuilder     builder;
  PetscScalar   *mirror;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(A, &view));
  PetscCall(MirrorEntries(&view, &mirror));
  PetscCall(CsrBuilderCreate(CommOf(A), view.rows, view.rows, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  for (PetscInt i = 0; i < view.rows; i++) {
    const PetscInt diagonal = CsrPartFind(&view.owned, i, i);
    PetscReal      added    = 0;

    for (int p = 0; p < 2; p++) {
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
        const PetscReal diffusion = amount * PetscAbsScalar(parts[p]->value[k] - mirror[p * view.owned.start[view.rows] + k]) / 2;

        CsrArraysAdd(p ? &builder.ghost : &builder.owned, p ? view.ghostColumns[parts[p]->column[k]] : parts[p]->column[k],
                     parts[p]->value[k] - diffusion);
        added += diffusion;
      }
    }
    if (diagonal < view.owned.start[i + 1] && view.owned.column[diagonal] == i)
      builder.owned.value[diagonal] = dominance * (builder.owned.value[diagonal] + added);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(PetscFree(mirror));
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, upwinded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
