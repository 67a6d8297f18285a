#include "sparse/builder.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "transfers/interpolate.h"

/* The places in the box that one fine index draws on, in rising order. */
typedef struct {
  PetscInt  count, place[2];
  PetscReal weight[2];
} Stencil;

/* It is kept if a node of the field coincides with it, which leaves out fixed boundary values. It then has the bits of that node. */
typedef struct {
  PetscInt number, bits;
} CoarseNode;

/* This rank's part of the coarse grid, with a margin along each axis that was halved. */
typedef struct {
  const Grid *fine, *coarse;
  PetscInt    margin[3], stride[4]; /* the last is between variables */
  CoarseNode *nodes;
  Stencil    *stencils[2][3]; /* constant across cells, and linear; for each owned fine index, of its node and of its cell */
} Box;

/* The nodes of a field on the fine grid. */
typedef struct {
  PetscInt   size, count;
  GridPoint *point;
  PetscInt  *bits; /* one for each row of a node that gets a correction; NULL for single rows */
} FineNodes;

/* In widths of a cell. The index may be one beyond either end of a periodic axis. */
static PetscReal Position(const Axis *axis, PetscInt i, PetscInt centred)
{
  const PetscInt shortEnds = i < 0 ? -1 : (i >= axis->cells) + (i + centred >= axis->cells);

  return (PetscReal)i + 0.5 * ((PetscReal)centred - (PetscReal)shortEnds * axis->shortfall);
}

/* Its places are coarse indices, which do not wrap around. */
static Stencil AxisStencil(const Axis *fine, const Axis *coarse, PetscInt i, PetscInt centred, int linear)
{
  const PetscInt parent = i / 2, other = i % 2 ? parent + 1 : parent - 1;

  if (fine->cells == coarse->cells) return (Stencil){1, {i}, {1}};
  if (!centred && i == fine->cells) return (Stencil){1, {coarse->cells}, {1}};
  if (centred ? linear && (coarse->periodic || (other >= 0 && other < coarse->cells)) : i % 2) {
    const PetscReal from  = Position(coarse, parent, centred),
                    share = (Position(fine, i, centred) / 2 - from) / (Position(coarse, other, centred) - from);

    if (share > PETSC_SQRT_MACHINE_EPSILON)
      return i % 2 ? (Stencil){2, {parent, other}, {1 - share, share}} : (Stencil){2, {other, parent}, {share, 1 - share}};
  }
  return (Stencil){1, {parent}, {1}};
}

static PetscInt BoxExtent(const Box *box, int d, PetscInt rank)
{
  return box->coarse->axis[d].first[rank + 1] - box->coarse->axis[d].first[rank] + 2 * box->margin[d];
}

static PetscErrorCode BoxCreate(const Grid *fine, const Grid *coarse, Box *box)
{
  PetscFunctionBegin;
  *box = (Box){.fine = fine, .coarse = coarse, .stride = {1}};
  for (int d = 0; d < 3; d++) {
    const Axis    *axis  = &fine->axis[d];
    const PetscInt first = axis->first[axis->rank], count = 2 * (axis->first[axis->rank + 1] - first);

    box->margin[d]     = axis->cells != coarse->axis[d].cells;
    box->stride[d + 1] = box->stride[d] * BoxExtent(box, d, axis->rank);
    PetscCall(PetscCalloc2(count, &box->stencils[0][d], count, &box->stencils[1][d]));
    for (PetscInt k = 0; k < 2 * count; k++) {
      const PetscInt i = first + k % count / 2, centred = k % 2;
      Stencil       *stencil = &box->stencils[k / count][d][k % count];

      if (!centred || i < axis->cells) *stencil = AxisStencil(axis, &coarse->axis[d], i, centred, k >= count);
      for (int e = 0; e < 2; e++) stencil->place[e] = (stencil->place[e] - coarse->axis[d].first[axis->rank] + box->margin[d]) * box->stride[d];
    }
  }
  PetscCall(BulkCalloc(box->stride[3] * coarse->variables, &box->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void FindStencils(const Box *box, int linear, const GridPoint *point, const Stencil *along[3])
{
  FOR_SMALL (d, 3) {
    const Axis *axis = &box->fine->axis[d];

    along[d] = box->stencils[linear][d] + 2 * (point->index[d] - axis->first[axis->rank]) + (box->fine->centred[point->variable] >> d & 1);
  }
}

/* Creates a point for each row of the coarse nodes that are kept, and numbers those nodes on this rank. */
static PetscErrorCode KeepNodes(Box *box, const FineNodes *fine, PetscInt *kept, GridPoint **points)
{
  const Axis *axis = box->coarse->axis;
  GridPoint   at;

  PetscFunctionBegin;
  for (PetscInt n = 0; n < fine->count; n++) {
    const Stencil *s[3];

    if (fine->point[n].variable < 0) continue;
    FindStencils(box, 0, &fine->point[n], s);
    if (s[0]->count + s[1]->count + s[2]->count == 3)
      box->nodes[fine->point[n].variable * box->stride[3] + s[0]->place[0] + s[1]->place[0] + s[2]->place[0]].bits = fine->bits ? fine->bits[n] : 1;
  }
  *kept = 0;
  PetscCall(BulkMalloc(fine->size * PetscMin(fine->count, box->stride[3] * box->coarse->variables), points));
  for (at.variable = 0; at.variable < box->coarse->variables; at.variable++) {
    for (PetscInt z = box->margin[2]; z < BoxExtent(box, 2, axis[2].rank) - box->margin[2]; z++) {
      for (PetscInt y = box->margin[1]; y < BoxExtent(box, 1, axis[1].rank) - box->margin[1]; y++) {
        CoarseNode *line = box->nodes + at.variable * box->stride[3] + z * box->stride[2] + y * box->stride[1];

        for (PetscInt x = box->margin[0]; x < box->stride[1] - box->margin[0]; x++) {
          if (!line[x].bits) continue;
          FOR_SMALL (d, 3) at.index[d] = (d == 0 ? x : d == 1 ? y : z) - box->margin[d] + axis[d].first[axis[d].rank];
          for (PetscInt a = 0; a < fine->size; a++) {
            (*points)[*kept * fine->size + a]          = at;
            (*points)[*kept * fine->size + a].variable = line[x].bits >> a & 1 ? at.variable + a : -1;
          }
          line[x].number = (*kept)++;
        }
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a place of the box lies in that of its owner, whose size is also given. False if it is outside the grid. */
static PetscBool FindOwner(const Box *box, const PetscInt place[3], PetscSFNode *owner, PetscInt *size)
{
  *owner = (PetscSFNode){0, 0};
  *size  = 1;
  for (int d = 2; d >= 0; d--) {
    const Axis *axis = &box->coarse->axis[d];
    PetscInt    i = place[d] - box->margin[d] + axis->first[axis->rank], rank = 0;

    if (axis->periodic) i = (i + axis->cells) % axis->cells;
    if (i < 0 || i >= axis->first[axis->ranks]) return PETSC_FALSE;
    while (axis->first[rank + 1] <= i) rank++;
    owner->rank  = owner->rank * axis->ranks + rank;
    owner->index = owner->index * BoxExtent(box, d, rank) + i - axis->first[rank] + box->margin[d];
    *size *= BoxExtent(box, d, rank);
  }
  return PETSC_TRUE;
}

/* Makes the numbers global, and fetches the nodes in the margin. */
static PetscErrorCode FillMargin(Box *box, PetscInt kept)
{
  const Grid    *grid  = box->coarse;
  const PetscInt total = box->stride[3] * grid->variables;
  PetscInt       first, count = 0, size, *leaves;
  PetscSFNode   *owners, owner;
  PetscSF        sf;

  PetscFunctionBegin;
  PetscCall(OffsetOfRank(grid->comm, kept, &first));
  for (PetscInt k = 0; k < total && first; k++) box->nodes[k].number += first;
  PetscCall(BulkMalloc(total, &leaves));
  PetscCall(BulkMalloc(total, &owners));
  for (PetscInt line = 0; line < box->stride[3]; line += box->stride[1]) {
    PetscInt  place[3] = {0, line % box->stride[2] / box->stride[1], line / box->stride[2]};
    PetscBool inner    = PETSC_TRUE;

    for (int d = 1; d < 3; d++)
      if (place[d] < box->margin[d] || place[d] >= BoxExtent(box, d, grid->axis[d].rank) - box->margin[d]) inner = PETSC_FALSE;
    for (; place[0] < box->stride[1] && (!inner || box->margin[0]); place[0] += inner ? box->stride[1] - 1 : 1) {
      if (!FindOwner(box, place, &owner, &size)) continue;
      for (PetscInt v = 0; v < grid->variables; v++, owner.index += size) {
        leaves[count]   = v * box->stride[3] + line + place[0];
        owners[count++] = owner;
      }
    }
  }
  PetscCall(PetscSFCreate(grid->comm, &sf));
  PetscCall(PetscSFSetGraph(sf, total, count, leaves, PETSC_OWN_POINTER, owners, PETSC_OWN_POINTER));
  PetscCall(PetscSFBcastBegin(sf, MPIU_2INT, box->nodes, box->nodes, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_2INT, box->nodes, box->nodes, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each weight to the components that both of its nodes have. Tells whether the columns rise. */
UNROLLED void AddRow(Shape shape, const CoarseNode nodes[], const Stencil *const s[3], PetscInt bits, CsrBuilder *builder, int *sorted)
{
  PetscInt last = -1;

  for (PetscInt c = 0; c < s[2]->count && shape == DiagonalShape(HeightOf(shape)); c++) {
    for (PetscInt b = 0; b < s[1]->count; b++) {
      for (PetscInt a = 0; a < s[0]->count; a++) {
        const CoarseNode node = nodes[s[2]->place[c] + s[1]->place[b] + s[0]->place[a]];
        const PetscInt   own  = node.number - builder->firstColumn;

        if (!node.bits) continue;
        PetscScalar *block = own >= 0 && own < builder->columns ? CsrArraysNewBlock(&builder->owned, shape, own)
                                                                : CsrArraysNewBlock(&builder->ghost, shape, node.number);

        FOR_SMALL (e, HeightOf(shape))
          block[e] = shape == SHAPE_1X1 || (bits & node.bits) >> e & 1 ? s[0]->weight[a] * s[1]->weight[b] * s[2]->weight[c] : 0;
        *sorted &= node.number > last;
        last = node.number;
      }
    }
  }
}

static PetscErrorCode CreateTransfer(const Box *box, int linear, const FineNodes *fine, PetscInt kept, Mat *transfer)
{
  CsrBuilder builder;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreateInShape(box->fine->comm, DiagonalShape(fine->size), fine->count, kept, 8 * fine->count, 8 * fine->count, &builder));
  for (PetscInt n = 0; n < fine->count; n++) {
    const GridPoint *point = &fine->point[n];
    const Stencil   *along[3];
    int              sorted = 1;

    if (point->variable >= 0) {
      FindStencils(box, linear, point, along);
      FOR_SHAPE(builder.shape, AddRow, box->nodes + point->variable * box->stride[3], along, fine->bits ? fine->bits[n] : 1, &builder, &sorted);
    }
    if (sorted) CsrBuilderCloseRow(&builder);
    else PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces single rows by nodes of this size, unless the rows of one of those are not at one point. */
static PetscErrorCode GroupRows(const Grid *grid, PetscInt size, FineNodes *rows)
{
  FineNodes nodes = {size, rows->count / size, NULL, NULL};
  PetscBool apart = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(nodes.count, &nodes.point));
  PetscCall(BulkCalloc(nodes.count, &nodes.bits));
  for (PetscInt n = 0; n < nodes.count; n++) {
    nodes.point[n].variable = -1;
    for (PetscInt a = 0; a < size; a++) {
      GridPoint first = rows->point[n * size + a];

      if (first.variable < 0) continue;
      first.variable -= a;
      if (first.variable < 0 || grid->centred[first.variable] != grid->centred[first.variable + a]) apart = PETSC_TRUE;
      if (nodes.bits[n] && memcmp(&nodes.point[n], &first, sizeof(first)) != 0) apart = PETSC_TRUE;
      nodes.point[n] = first;
      nodes.bits[n] |= 1 << a;
    }
  }
  PetscCall(AnyRank(grid->comm, &apart));
  if (apart) PetscCall(PetscFree(nodes.bits));
  PetscCall(apart ? PetscFree(nodes.point) : PetscFree(rows->point));
  if (!apart) *rows = nodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Builds one field's interpolations, and replaces its points by the coarse ones. A point whose variable is negative gets no correction.
  Values are linear between nodes; across cells they are `constant` or `linear`, either of which may be NULL.
  Where each `size` rows are at one point, so are the coarse ones, and a fixed one has an empty column.
*/
PetscErrorCode GridInterpolate(const Grid *fine, const Grid *coarse, PetscInt size, PetscInt *count, GridPoint **points, Mat *constant, Mat *linear)
{
  FineNodes nodes = {1, *count, *points, NULL};
  PetscInt  kept;
  Box       box;

  PetscFunctionBegin;
  if (size > 1) PetscCall(GroupRows(fine, size, &nodes));
  PetscCall(BoxCreate(fine, coarse, &box));
  PetscCall(KeepNodes(&box, &nodes, &kept, points));
  PetscCall(FillMargin(&box, kept));
  if (constant) PetscCall(CreateTransfer(&box, 0, &nodes, kept, constant));
  if (linear) PetscCall(CreateTransfer(&box, 1, &nodes, kept, linear));
  *count = kept * nodes.size;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree2(box.stencils[0][d], box.stencils[1][d]));
  PetscCall(PetscFree(box.nodes));
  PetscCall(PetscFree(nodes.point));
  PetscCall(PetscFree(nodes.bits));
  PetscFunctionReturn(PETSC_SUCCESS);
}
