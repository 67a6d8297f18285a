#include "sparse/builder.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "transfers/interpolate.h"
#include "transfers/select.h"

/* The coarse indices that one fine index draws on, in rising order unless they wrap around. */
typedef struct {
  PetscInt  count, owner[2], local[2], extent[2];
  PetscReal weight[2];
  PetscInt  parent; /* the one that it coincides with, or -1 */
} Stencil;

static PetscInt AxisExtent(const Axis *axis, PetscInt rank, PetscInt centred)
{
  return PetscMin(axis->first[rank + 1], centred ? axis->cells : PETSC_MAX_INT) - axis->first[rank];
}

/* In widths of a cell. The index may be one beyond either end of a periodic axis. */
static PetscReal Position(const Axis *axis, PetscInt i, PetscInt centred)
{
  const PetscInt shortEnds = i < 0 ? -1 : (i >= axis->cells) + (i + centred >= axis->cells);

  return (PetscReal)i + 0.5 * ((PetscReal)centred - (PetscReal)shortEnds * axis->shortfall);
}

static Stencil AxisStencil(const Axis *fine, const Axis *coarse, PetscInt i, PetscInt centred, PetscBool linear)
{
  Stencil  stencil  = {.count = 1, .weight = {1, 0}};
  PetscInt index[2] = {i / 2, 0};

  if (fine->cells == coarse->cells) index[0] = i;
  else if (!centred && i == fine->cells) index[0] = coarse->cells;
  else if (centred ? linear != PETSC_FALSE : i % 2 == 1) {
    const PetscInt  parent = 1 - i % 2, other = i % 2 ? i / 2 + 1 : i / 2 - 1;
    const PetscReal from  = Position(coarse, i / 2, centred),
                    share = (Position(fine, i, centred) / 2 - from) / (Position(coarse, other, centred) - from);

    if (share > PETSC_SQRT_MACHINE_EPSILON && (!centred || coarse->periodic || (other >= 0 && other < coarse->cells))) {
      stencil                    = (Stencil){.count = 2, .parent = centred ? parent : -1};
      index[parent]              = i / 2;
      index[1 - parent]          = coarse->periodic ? (other + coarse->cells) % coarse->cells : other;
      stencil.weight[parent]     = 1 - share;
      stencil.weight[1 - parent] = share;
    }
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
static void AddRow(const Grid *coarse, const PetscInt offsets[], PetscInt variable, const Stencil *const s[3], PetscInt mark, CsrBuilder *builder,
                   PetscInt keep[])
{
  for (PetscInt c = 0; c < s[2]->count; c++) {
    for (PetscInt b = 0; b < s[1]->count; b++) {
      const PetscInt *first =
        offsets + coarse->axis[0].ranks * (s[1]->owner[b] + coarse->axis[1].ranks * s[2]->owner[c]) * coarse->variables + variable;
      const PetscInt line   = s[1]->local[b] + s[1]->extent[b] * s[2]->local[c];
      const PetscInt parent = b == s[1]->parent && c == s[2]->parent ? s[0]->parent : -1;

      for (PetscInt a = 0; a < s[0]->count; a++) {
        const PetscInt column = first[s[0]->owner[a] * coarse->variables] + s[0]->local[a] + s[0]->extent[a] * line,
                       own    = column - builder->firstColumn;

        CsrBuilderAdd(builder, column, s[0]->weight[a] * s[1]->weight[b] * s[2]->weight[c]);
        if (a == parent && own >= 0 && own < builder->columns) keep[own] = mark;
      }
    }
  }
}

/* Replaces the points, and their marks unless those are NULL. A coarse point takes the mark of the one that it coincides with. */
static PetscErrorCode InterpolatePoints(const Grid *fine, const Grid *coarse, PetscBool linear, PetscInt *count, GridPoint **points, PetscInt marks[],
                                        Mat *transfer)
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
      if (k % 2 == 0 || first + k / 2 < axis->cells) stencils[d][k] = AxisStencil(axis, &coarse->axis[d], first + k / 2, k % 2, linear);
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
      AddRow(coarse, offsets, point->variable, along, marks ? marks[i] : 1, &builder, keep);
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrBuilderFinish(&builder, &full));
  PetscCall(TransferSelect(full, rows, NULL, keep, transfer, count, &kept));
  PetscCall(PetscFree(*points));
  PetscCall(BulkMalloc(*count, points));
  LocateCoarsePoints(coarse, mine, *count, kept, *points);
  for (PetscInt k = 0; k < *count && marks; k++) marks[k] = keep[kept[k]];
  PetscCall(MatDestroy(&full));
  PetscCall(PetscFree(kept));
  PetscCall(PetscFree(keep));
  PetscCall(PetscFree(offsets));
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(stencils[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a point for each node of this size, and a bit for each of its rows that gets a correction. Clears `found` if those are not one point's. */
static PetscErrorCode GroupPoints(const Grid *grid, PetscInt size, PetscInt count, const GridPoint rows[], GridPoint **nodes, PetscInt **bits,
                                  PetscBool *found)
{
  PetscBool apart = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(count / size, nodes));
  PetscCall(BulkCalloc(count / size, bits));
  for (PetscInt n = 0; n < count / size; n++) {
    GridPoint *node = *nodes + n;

    node->variable = -1;
    for (PetscInt a = 0; a < size; a++) {
      GridPoint first = rows[n * size + a];

      if (first.variable < 0) continue;
      first.variable -= a;
      if (first.variable < 0 || grid->centred[first.variable] != grid->centred[first.variable + a]) apart = PETSC_TRUE;
      if ((*bits)[n] && memcmp(node, &first, sizeof(first)) != 0) apart = PETSC_TRUE;
      *node = first;
      (*bits)[n] |= 1 << a;
    }
  }
  PetscCall(AnyRank(grid->comm, &apart));
  *found = (PetscBool)!apart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each weight to the components that both of its nodes have. */
static PetscErrorCode ExpandWeights(PetscInt size, const PetscInt rowBits[], const PetscInt columnBits[], Mat *transfer)
{
  CsrView        view;
  const CsrPart *parts[] = {&view.owned, &view.ghost};
  CsrBuilder     builder;
  PetscInt      *ghostBits;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(*transfer, &view));
  PetscCall(BulkMalloc(view.ghosts, &ghostBits));
  PetscCall(CsrViewFetchGhosts(&view, MPIU_INT, columnBits, ghostBits));
  PetscCall(CsrBuilderCreateInShape(CommOf(*transfer), DiagonalShape(size), view.rows, view.columns, view.owned.start[view.rows],
                                    view.ghost.start[view.rows], &builder));
  for (PetscInt i = 0; i < view.rows; i++) {
    for (int p = 0; p < 2; p++) {
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
        const PetscInt j = parts[p]->column[k], bits = rowBits[i] & (p ? ghostBits : columnBits)[j];
        PetscScalar   *block = CsrArraysNewBlock(p ? &builder.ghost : &builder.owned, builder.shape, p ? view.ghostColumns[j] : j);

        for (PetscInt a = 0; a < size; a++) block[a] = bits >> a & 1 ? parts[p]->value[k] : 0;
      }
    }
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(PetscFree(ghostBits));
  PetscCall(CsrViewClose(&view));
  PetscCall(MatDestroy(transfer));
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Builds one field's interpolation, and replaces its points by the coarse ones. A point whose variable is negative gets no
  correction. Values are linear between nodes; across cells they are `linear` too, or else constant.
  Where each `size` rows are at one point, so are the coarse ones, and a fixed one has an empty column.
*/
PetscErrorCode GridInterpolate(const Grid *fine, const Grid *coarse, PetscBool linear, PetscInt size, PetscInt *count, GridPoint **points,
                               Mat *transfer)
{
  PetscInt  *rowBits = NULL, *bits, nodeCount = *count / size;
  GridPoint *nodes   = NULL;
  PetscBool  byNodes = PETSC_FALSE;

  PetscFunctionBegin;
  if (size > 1) PetscCall(GroupPoints(fine, size, *count, *points, &nodes, &rowBits, &byNodes));
  if (!byNodes) PetscCall(InterpolatePoints(fine, coarse, linear, count, points, NULL, transfer));
  else {
    PetscCall(BulkMalloc(nodeCount, &bits));
    PetscCall(PetscArraycpy(bits, rowBits, nodeCount));
    PetscCall(InterpolatePoints(fine, coarse, linear, &nodeCount, &nodes, bits, transfer));
    PetscCall(ExpandWeights(size, rowBits, bits, transfer));
    *count = size * nodeCount;
    for (PetscInt i = 0; i < *count; i++) {
      (*points)[i]          = nodes[i / size];
      (*points)[i].variable = bits[i / size] >> i % size & 1 ? nodes[i / size].variable + i % size : -1;
    }
    PetscCall(PetscFree(bits));
  }
  PetscCall(PetscFree(nodes));
  PetscCall(PetscFree(rowBits));
  PetscFunctionReturn(PETSC_SUCCESS);
}
