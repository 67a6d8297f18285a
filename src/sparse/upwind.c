#include "sparse/builder.h"
#include "sparse/mirror.h"
#include "sparse/recipe.h"
#include "sparse/upwind.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* The magnitudes of a scalar row's owned ones. */
UNROLLED void AddSkewEntries(Shape shape, const CsrView *view, PetscInt row, PetscReal *skew)
{
  const PetscInt node = row / HeightOf(shape);
  const int      a    = (int)(row % HeightOf(shape));

  for (PetscInt k = view->owned.start[node]; k < view->owned.start[node + 1] && HeightOf(shape) == WidthOf(shape); k++) {
    const PetscInt m = CsrViewFindBlock(view, view->owned.column[k], node);

    FOR_SMALL (c, WidthOf(shape)) {
      const PetscScalar value = ShapeHolds(shape, a, c) ? CsrPartValueIn(&view->owned, shape, k, PlaceInBlock(shape, a, c)) : 0;

      if (value != 0) *skew += PetscAbsScalar(value - (m >= 0 ? CsrPartValueIn(&view->owned, shape, m, PlaceInBlock(shape, c, a)) : 0)) / 2;
    }
  }
}

/* The sum of a row's skew entries over its diagonal, as the root mean square of a sample. For central differences that is u h / 2 nu. */
PetscErrorCode MeasurePeclet(Mat A, PetscReal *peclet)
{
  PetscReal sums[2] = {0, 0};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  for (PetscInt i = 0, stride = SampleStride(ScalarRows(&view)); i < ScalarRows(&view); i += stride) {
    const PetscReal diagonal = PetscAbsScalar(ScalarEntry(&view, i, i));
    PetscReal       skew     = 0;

    if (!CsrViewRowIsCoupled(&view, i) || diagonal == 0) continue;
    FOR_SHAPE(view.shape, AddSkewEntries, &view, i, &skew);
    sums[0] += PetscSqr(skew / diagonal) * (PetscReal)stride;
    sums[1] += (PetscReal)stride;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(A), 2, sums));
  *peclet = sums[1] > 0 ? PetscSqrtReal(sums[0] / sums[1]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each block of `out` comes with its mirror image. Sums up what it adds to each row. `names` are the global columns of ghosts, or NULL. */
UNROLLED void DiffusePart(Shape shape, const CsrPart *part, const PetscInt names[], PetscInt node, PetscReal amount, CsrArrays *out,
                          PetscReal added[])
{
  for (PetscInt k = part->start[node], end = part->start[node + 1]; k < end; k++) {
    PetscScalar *block = CsrArraysNewBlock(out, shape, names ? names[part->column[k]] : part->column[k]);

    FOR_SMALL (v, ValuesOf(shape)) {
      const PetscScalar value     = CsrPartValueIn(part, shape, k, v);
      const PetscReal   diffusion = value != 0 ? amount * PetscAbsScalar(value - block[v]) / 2 : 0;

      block[v] = value - diffusion;
      added[v % HeightOf(shape)] += diffusion;
    }
  }
}

/*
  Creates or updates a copy with diffusion along each link, of this many times the skew part there. An amount of 1 is first-order upwinding.
  The diagonal is then multiplied by `dominance`.
*/
PetscErrorCode Upwind(Mat A, PetscReal amount, PetscReal dominance, Mat *upwinded)
{
  CsrView    view;
  CsrBuilder builder;
  const Mat  inputs[MOST_INPUTS] = {A};

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  const Shape shape = view.shape;

  PetscCall(CsrBuilderReopen(*upwinded, inputs, &builder));
  if (!builder.reopened)
    PetscCall(CsrBuilderCreateInShape(CommOf(A), shape, view.rows, view.rows, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  PetscCall(MirrorEntries(&view, builder.owned.value, builder.ghost.value));
  for (PetscInt i = 0; i < view.rows; i++) {
    const PetscInt given               = CsrViewFindBlock(&view, i, i);
    PetscReal      added[LARGEST_NODE] = {0};

    FOR_SHAPE(shape, DiffusePart, &view.owned, NULL, i, amount, &builder.owned, added);
    if (view.ghosts) FOR_SHAPE(shape, DiffusePart, &view.ghost, view.ghostColumns, i, amount, &builder.ghost, added);
    for (int a = 0; given >= 0 && a < HeightOf(shape); a++) {
      PetscScalar *diagonal = builder.owned.value + (size_t)given * ValuesOf(shape) + PlaceInBlock(shape, a, a);

      *diagonal = dominance * (*diagonal + added[a]);
    }
    CsrBuilderCloseRow(&builder);
  }

  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderDeliver(&builder, inputs, upwinded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
