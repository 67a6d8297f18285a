#include "fields/unknowns.h"
#include "sparse/builder.h"
#include "sys/bulk.h"
#include "transfers/interpolate.h"
#include "transfers/select.h"

/* The coarse indices that one fine index draws on. The first is the parent when `coincides`. */
typedef struct {
  PetscInt  count, owner[2], local[2], extent[2];
  PetscReal weight[2];
  PetscBool coincides;
} Stencil;

static PetscInt AxisExtent(const Axis *axis, PetscInt rank, PetscInt centred)
{
  return PetscMin(axis->first[rank + 1], centred ? axis->cells : PETSC_MAX_INT) - axis->first[rank];
}

static Stencil AxisStencil(const Axis *fine, const Axis *coarse, PetscInt i, PetscInt centred, PetscBool linear)
{
  Stencil  stencil  = {.count = 1, .weight = {1, 0}, .coincides = PETSC_TRUE};
  PetscInt index[2] = {i / 2, 0};

  if (fine->cells == coarse->cells) index[0] = i;
  else if (!centred && i == fine->cells) index[0] = coarse->cells;
  else if (centred ? linear != PETSC_FALSE : i % 2 == 1) {
    index[1] = i % 2 ? i / 2 + 1 : i / 2 - 1;
    if (coarse->periodic) index[1] = (index[1] + coarse->cells) % coarse->cells;
    if (!centred) stencil = (Stencil){.count = 2, .weight = {0.5, 0.5}};
    else if (index[1] >= 0 && index[1] < coarse->cells) stencil = (Stencil){.count = 2, .weight = {0.75, 0.25}, .coincides = PETSC_TRUE};
  }
  for (PetscInt k = 0; k < stencil.count; k++) {
    while (coarse->first[stencil.owner[k] + 1] <= index[k]) stencil.owner[k]++;
    stencil.local[k]  = index[k] - coarse->first[stencil.owner[k]];
    stencil.extent[k] = AxisExtent(coarse, stencil.owner[k], centred);
  }
  return stencil;
}

/* Coarse points are numbered by rank, then variable, then position, so each rank can work out its neighbours' numbers. */
static PetscErrorCode NumberCoarsePoints(const Grid *grid, PetscInt **offsets)
{
  const Axis *x = &grid->axis[0], *y = &grid->axis[1], *z = &grid->axis[2];
  PetscInt   *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(x->ranks * y->ranks * z->ranks * grid->variables + 1, offsets));
  next = *offsets;
  for (PetscInt rank = 0; rank < x->ranks * y->ranks * z->ranks; rank++) {
    for (PetscInt v = 0; v < grid->variables; v++, next++) {
      next[1] = next[0] + AxisExtent(x, rank % x->ranks, grid->centred[v] & 1) * AxisExtent(y, rank / x->ranks % y->ranks, grid->centred[v] & 2) *
                            AxisExtent(z, rank / (x->ranks * y->ranks), grid->centred[v] & 4);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverse of that numbering on this rank, for increasing local numbers. */
static void LocateCoarsePoints(const Grid *grid, const PetscInt offsets[], PetscInt count, const PetscInt numbers[], GridPoint points[])
{
  for (PetscInt k = 0, v = 0; k < count; k++) {
    PetscInt rest;

    while (offsets[v + 1] - offsets[0] <= numbers[k]) v++;
    rest               = numbers[k] - (offsets[v] - offsets[0]);
    points[k].variable = v;
    for (int d = 0; d < 3; d++) {
      const Axis    *axis   = &grid->axis[d];
      const PetscInt extent = AxisExtent(axis, axis->rank, grid->centred[v] & (1 << d));

      points[k].index[d] = axis->first[axis->rank] + rest % extent;
      rest /= extent;
    }
  }
}

/* A coarse point is kept when a point of the field coincides with it, which leaves out fixed boundary values. */
static void AddRow(const Grid *coarse, const PetscInt offsets[], PetscInt variable, const Stencil *const s[3], CsrBuilder *builder, PetscInt keep[])
{
  const PetscInt before = builder->owned.count;

  for (PetscInt c = 0; c < s[2]->count; c++) {
    for (PetscInt b = 0; b < s[1]->count; b++) {
      for (PetscInt a = 0; a < s[0]->count; a++) {
        const PetscInt rank     = s[0]->owner[a] + coarse->axis[0].ranks * (s[1]->owner[b] + coarse->axis[1].ranks * s[2]->owner[c]);
        const PetscInt position = s[0]->local[a] + s[0]->extent[a] * (s[1]->local[b] + s[1]->extent[b] * s[2]->local[c]);

        CsrBuilderAdd(builder, offsets[rank * coarse->variables + variable] + position, s[0]->weight[a] * s[1]->weight[b] * s[2]->weight[c]);
        if (a + b + c == 0 && s[0]->coincides && s[1]->coincides && s[2]->coincides && builder->owned.count > before)
          keep[builder->owned.column[before]] = 1;
      }
    }
  }
}

/*
  Builds one field's interpolation, and replaces its points by the coarse ones. A point whose variable is negative gets no
  correction. Values are linear between nodes; across cells they are linear for the primal field and constant for multipliers.
*/
PetscErrorCode GridInterpolate(const Grid *fine, const Grid *coarse, int field, PetscInt *count, GridPoint **points, Mat *transfer)
{
  Stencil    *stencils[3];
  PetscInt   *offsets, *mine, *keep, *kept, columns, rows = *count;
  PetscMPIInt rank;
  CsrBuilder  builder;
  Mat         full;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    const Axis    *axis  = &fine->axis[d];
    const PetscInt first = axis->first[axis->rank], end = axis->first[axis->rank + 1];

    PetscCall(PetscMalloc1(2 * (end - first), &stencils[d]));
    for (PetscInt k = 0; k < 2 * (end - first); k++)
      if (k % 2 == 0 || first + k / 2 < axis->cells)
        stencils[d][k] = AxisStencil(axis, &coarse->axis[d], first + k / 2, k % 2, (PetscBool)(field == PRIMAL));
  }
  PetscCallMPI(MPI_Comm_rank(fine->comm, &rank));
  PetscCall(NumberCoarsePoints(coarse, &offsets));
  mine    = offsets + (size_t)rank * coarse->variables;
  columns = mine[coarse->variables] - mine[0];
  PetscCall(BulkCalloc(columns, &keep));
  PetscCall(CsrBuilderCreate(fine->comm, rows, columns, 8 * rows, 8 * rows, &builder));
  for (PetscInt i = 0; i < rows; i++) {
    const GridPoint *point = &(*points)[i];
    const Stencil   *along[3];

    if (point->variable >= 0) {
      for (int d = 0; d < 3; d++)
        along[d] = &stencils[d][2 * (point->index[d] - fine->axis[d].first[fine->axis[d].rank]) + ((fine->centred[point->variable] >> d) & 1)];
      AddRow(coarse, offsets, point->variable, along, &builder, keep);
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrBuilderFinish(&builder, &full));
  PetscCall(TransferSelect(full, rows, NULL, keep, transfer, count, &kept));
  PetscCall(PetscFree(*points));
  PetscCall(BulkMalloc(*count, points));
  LocateCoarsePoints(coarse, mine, *count, kept, *points);
  PetscCall(MatDestroy(&full));
  PetscCall(PetscFree(kept));
  PetscCall(PetscFree(keep));
  PetscCall(PetscFree(offsets));
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(stencils[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
