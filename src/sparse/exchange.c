#include "sparse/exchange.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Where a row lies among the blocks that its rank offers. It travels as three integers. */
typedef struct {
  PetscInt rank, first, length;
} Stretch;

/* Creates one row for each stretch. Unless `kept` is NULL, also gives the way that their blocks came by. */
static PetscErrorCode Pull(MPI_Comm comm, Shape shape, const CsrArrays *offered, PetscInt count, const Stretch stretches[], CsrArrays *rows,
                           PetscSF *kept)
{
  PetscInt     total = 0;
  PetscSFNode *sources;
  PetscSF      sf;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) total += stretches[s].length;
  PetscCall(CsrArraysCreate(shape, count, total, rows));
  PetscCall(PetscMalloc1(total, &sources));
  for (PetscInt s = 0; s < count; s++) {
    for (PetscInt k = 0; k < stretches[s].length; k++) sources[rows->count++] = (PetscSFNode){stretches[s].rank, stretches[s].first + k};
    rows->start[s + 1] = rows->count;
  }
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraph(sf, offered->count, total, NULL, PETSC_OWN_POINTER, sources, PETSC_OWN_POINTER));
  PetscCall(PetscSFBcastBegin(sf, MPIU_INT, offered->column, rows->column, MPI_REPLACE));
  PetscCall(SendBlocks(sf, shape, offered->value, rows->value));
  PetscCall(PetscSFBcastEnd(sf, MPIU_INT, offered->column, rows->column, MPI_REPLACE));
  if (kept) *kept = sf;
  else PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Offer(const CsrView *view, PetscInt row, CsrArrays *offered)
{
  PetscFunctionBeginHot;
  PetscCall(CsrArraysReserve(offered, view->shape, CsrViewRowLength(view, row)));
  for (PetscInt k = view->owned.start[row]; k < view->owned.start[row + 1]; k++)
    CsrArraysAddBlock(offered, view->shape, view->firstColumn + view->owned.column[k], CsrPartBlock(&view->owned, view->shape, k).value);
  for (PetscInt k = view->ghost.start[row]; k < view->ghost.start[row + 1]; k++)
    CsrArraysAddBlock(offered, view->shape, view->ghostColumns[view->ghost.column[k]], CsrPartBlock(&view->ghost, view->shape, k).value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates one unsorted row for each leaf of `wanted`, whose roots are the view's rows. `kept` may be NULL. */
PetscErrorCode FetchRows(const CsrView *view, PetscSF wanted, CsrArrays *rows, Fetch *kept)
{
  const PetscInt *requests;
  PetscInt        count, asked = 0;
  PetscMPIInt     rank;
  MPI_Datatype    type;
  Stretch        *own, *stretches;
  CsrArrays       offered;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(CommOf(wanted), &rank));
  PetscCall(PetscSFGetGraph(wanted, NULL, &count, NULL, NULL));
  PetscCall(PetscSFComputeDegreeBegin(wanted, &requests));
  PetscCall(PetscSFComputeDegreeEnd(wanted, &requests));
  PetscCall(PetscMalloc2(view->rows, &own, count, &stretches));
  PetscCall(CsrArraysCreate(view->shape, 0, 0, &offered));
  for (PetscInt i = 0; i < view->rows; i++) {
    if (!requests[i]) continue;
    own[i] = (Stretch){rank, offered.count, CsrViewRowLength(view, i)};
    PetscCall(Offer(view, i, &offered));
    asked++;
  }
  PetscCall(GetBlockType(sizeof(Stretch) / sizeof(PetscInt), MPIU_INT, &type));
  PetscCall(PetscSFBcastBegin(wanted, type, own, stretches, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(wanted, type, own, stretches, MPI_REPLACE));
  PetscCall(Pull(CommOf(wanted), view->shape, &offered, count, stretches, rows, kept ? &kept->way : NULL));
  if (kept) {
    *kept         = (Fetch){.way = kept->way, .offered = offered.value};
    offered.value = NULL;
    PetscCall(BulkMalloc(asked, &kept->rows));
    for (PetscInt i = 0; i < view->rows; i++)
      if (requests[i]) kept->rows[kept->count++] = i;
  }
  PetscCall(CsrArraysDestroy(&offered));
  PetscCall(PetscFree2(own, stretches));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void CopyValues(Shape shape, const CsrView *view, PetscInt count, const PetscInt rows[], PetscScalar values[])
{
  const CsrPart parts[] = {view->owned, view->ghost};

  for (PetscInt r = 0; r < count; r++)
    FOR_SMALL (p, 2)
      for (PetscInt k = parts[p].start[rows ? rows[r] : r], end = parts[p].start[(rows ? rows[r] : r) + 1]; k < end; k++, values += ValuesOf(shape))
        FOR_SMALL (v, ValuesOf(shape)) values[v] = CsrPartValueIn(&parts[p], shape, k, v);
}

/* Of each row its owned blocks, then its ghost ones. `rows` is NULL for the first so many. */
void CopyRowValues(const CsrView *view, PetscInt count, const PetscInt rows[], PetscScalar values[])
{
  FOR_SHAPE(view->shape, CopyValues, view, count, rows, values);
}

PetscErrorCode SendBlocks(PetscSF way, Shape shape, const PetscScalar from[], PetscScalar to[])
{
  MPI_Datatype block;

  PetscFunctionBegin;
  PetscCall(GetBlockType(ValuesOf(shape), MPIU_SCALAR, &block));
  PetscCall(PetscSFBcastBegin(way, block, from, to, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(way, block, from, to, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a view in the same pattern. */
PetscErrorCode FetchAgain(const Fetch *fetch, const CsrView *view, PetscScalar values[])
{
  CopyRowValues(view, fetch->count, fetch->rows, fetch->offered);
  return SendBlocks(fetch->way, view->shape, fetch->offered, values);
}

PetscErrorCode FetchDestroy(Fetch *fetch)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&fetch->way));
  PetscCall(PetscFree(fetch->rows));
  PetscCall(PetscFree(fetch->offered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sends a row for each ghost column of a distributed view to its owner. Creates a row for each owned column, of all that came for it.
  Unless `way` is NULL, it can bring other values of the same blocks.
*/
PetscErrorCode ReturnRows(CsrView *view, Shape shape, const CsrArrays *ghostRows, CsrArrays *rows, PetscSF *way)
{
  const PetscInt *senders;
  PetscInt        count = 0, *start;
  PetscMPIInt     rank;
  MPI_Datatype    type;
  Stretch        *own, *stretches;

  PetscFunctionBegin;
  PetscCall(CsrViewGetHalo(view));
  PetscCallMPI(MPI_Comm_rank(CommOf(view->halo), &rank));
  PetscCall(PetscSFComputeDegreeBegin(view->halo, &senders));
  PetscCall(PetscSFComputeDegreeEnd(view->halo, &senders));
  for (PetscInt j = 0; j < view->columns; j++) count += senders[j];
  PetscCall(PetscMalloc2(view->ghosts, &own, count, &stretches));
  for (PetscInt g = 0; g < view->ghosts; g++) own[g] = (Stretch){rank, ghostRows->start[g], ghostRows->start[g + 1] - ghostRows->start[g]};
  PetscCall(GetBlockType(sizeof(Stretch) / sizeof(PetscInt), MPIU_INT, &type));
  PetscCall(PetscSFGatherBegin(view->halo, type, own, stretches));
  PetscCall(PetscSFGatherEnd(view->halo, type, own, stretches));
  PetscCall(Pull(CommOf(view->halo), shape, ghostRows, count, stretches, rows, way));
  PetscCall(PetscFree2(own, stretches));
  PetscCall(BulkMalloc(view->columns, &start));
  for (PetscInt j = 0, s = 0; j <= view->columns; j++) {
    start[j] = rows->start[s];
    if (j < view->columns) s += senders[j];
  }
  PetscCall(PetscFree(rows->start));
  rows->start = start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void PlaceTransposed(Shape shape, PetscInt rows, const CsrPart *part, PetscInt next[], CsrArrays *transpose)
{
  for (PetscInt i = 0; i < rows; i++) {
    for (PetscInt k = part->start[i], end = part->start[i + 1]; k < end; k++) {
      const PetscInt place = next[part->column[k]]++;
      PetscScalar   *block = transpose->value + (size_t)place * ValuesOf(shape);

      transpose->column[place] = i;
      FOR_BLOCK (shape, a, c) block[PlaceInBlock(TransposedShape(shape), c, a)] = CsrPartValueIn(part, shape, k, PlaceInBlock(shape, a, c));
    }
  }
}

/* Into the arrays that TransposeLocally() has created for the same pattern. */
void TransposeAgain(const CsrView *view, CsrArrays *transpose)
{
  const CsrPart *parts[] = {&view->owned, &view->ghost};
  const PetscInt columns = view->columns + view->ghosts;
  PetscInt      *next    = transpose->start + 1;

  for (PetscInt j = 0; j < columns + 2; j++) transpose->start[j] = 0;
  for (int p = 0; p < (view->ghosts ? 2 : 1); p++)
    for (PetscInt k = 0, end = parts[p]->start[view->rows]; k < end; k++) next[p * view->columns + parts[p]->column[k] + 1]++;
  for (PetscInt j = 0; j < columns; j++) next[j + 1] += next[j];
  FOR_SHAPE(view->shape, PlaceTransposed, view->rows, &view->owned, next, transpose);
  if (view->ghosts) FOR_SHAPE(view->shape, PlaceTransposed, view->rows, &view->ghost, next + view->columns, transpose);
}

/* Creates a row for each owned column and then for each ghost. Their columns are the view's local rows. */
PetscErrorCode TransposeLocally(const CsrView *view, CsrArrays *transpose)
{
  const PetscInt blocks = view->ghosts ? CsrViewBlocks(view) : view->owned.start[view->rows];

  PetscFunctionBegin;
  PetscCall(CsrArraysCreate(view->shape, view->columns + view->ghosts + 1, blocks, transpose));
  transpose->count = blocks;
  TransposeAgain(view, transpose);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of the local transpose that stand for ghosts go to their owners, where they make the ghost part. */
static PetscErrorCode ExchangeGhostRows(CsrView *view, CsrBuilder *builder)
{
  CsrArrays *local = &builder->owned, *received = &builder->ghost, sent = *local;

  PetscFunctionBegin;
  sent.start += view->columns;
  for (PetscInt k = sent.start[0]; k < sent.count; k++) sent.column[k] += builder->firstColumn;
  PetscCall(CsrArraysDestroy(received));
  PetscCall(ReturnRows(view, builder->shape, &sent, received, NULL));
  for (PetscInt j = 0; j < view->columns; j++) {
    received->count = received->start[j + 1];
    PetscCall(CsrArraysEndRow(received, builder->shape, j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Transpose(Mat matrix, Mat *transpose)
{
  CsrBuilder builder;
  CsrView    view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  PetscCall(CsrBuilderCreateInShape(CommOf(matrix), TransposedShape(view.shape), view.columns, view.rows, 0, 0, &builder));
  PetscCall(CsrArraysDestroy(&builder.owned));
  PetscCall(TransposeLocally(&view, &builder.owned));
  PetscCall(view.distributed ? ExchangeGhostRows(&view, &builder) : PetscArrayzero(builder.ghost.start, view.columns + 1));
  builder.owned.count = builder.owned.start[view.columns];
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}
