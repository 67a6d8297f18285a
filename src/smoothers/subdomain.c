#include "smoothers/subdomain.h"
#include "sparse/exchange.h"
#include "sparse/recipe.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/sorted.h"

enum { OWNED, GHOST, FETCHED, PARTS };

/* What one block of the subdomain is copied from. */
typedef struct {
  Fetch     fetch;
  CsrArrays fetched;
  PetscInt *place;  /* in the copy, or -1, of the blocks of each part in turn */
  Stamp     copied; /* the matrix, as it then was */
} Sources;

/* The nodes of other ranks that this one's rows reach, in two blocks that stand above each other. Creates their list. */
static PetscErrorCode PatchCreate(const CsrView *top, const CsrView *bottom, Patch *patch, PetscInt **ghosts)
{
  PetscInt    count = top->ghosts + bottom->ghosts;
  PetscLayout columns;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(count, ghosts));
  PetscCall(PetscArraycpy(*ghosts, top->ghostColumns, top->ghosts));
  PetscCall(PetscArraycpy(*ghosts + top->ghosts, bottom->ghostColumns, bottom->ghosts));
  PetscCall(SortWithoutRepeats(&count, ghosts));
  *patch = (Patch){.size = WidthOf(top->shape), .owned = top->columns, .count = top->columns + count};
  while (patch->before < count && (*ghosts)[patch->before] < top->firstColumn) patch->before++;
  PetscCall(MatGetLayouts(top->matrix, NULL, &columns));
  PetscCall(CreateHalo(columns, patch->size, count, *ghosts, &patch->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the subdomain, or -1. */
static inline PetscInt LocalColumn(const CsrView *view, const Patch *columns, const PetscInt ghosts[], PetscInt global)
{
  const PetscInt own = global - view->firstColumn, count = columns->count - columns->owned;

  if (own >= 0 && own < columns->owned) return columns->before + own;
  const PetscInt g = FindInSorted(count, ghosts, global);

  return !count || ghosts[g] != global ? -1 : g < columns->before ? g : g + columns->owned;
}

static PetscErrorCode SourcesDestroy(void *data)
{
  Sources *self = (Sources *)data;

  PetscFunctionBegin;
  PetscCall(FetchDestroy(&self->fetch));
  PetscCall(CsrArraysDestroy(&self->fetched));
  PetscCall(PetscFree(self->place));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds row r of the subdomain to the builder. If that is NULL, notes instead where `local` has its blocks. */
static void VisitRow(Sources *self, const CsrView *view, const Patch *rows, const Patch *columns, const PetscInt ghosts[], PetscInt r,
                     CsrBuilder *builder, const CsrView *local)
{
  const CsrPart   parts[PARTS] = {view->owned, view->ghost, CsrPartOf(&self->fetched)};
  const PetscInt  first[PARTS] = {0, view->owned.start[view->rows], CsrViewBlocks(view)};
  const PetscBool own          = (PetscBool)(r >= rows->before && r < rows->before + rows->owned);
  const PetscInt  i            = own ? r - rows->before : r < rows->before ? r : r - rows->owned;

  for (int p = own ? OWNED : FETCHED; p <= (own ? GHOST : FETCHED); p++) {
    for (PetscInt k = parts[p].start[i]; k < parts[p].start[i + 1]; k++) {
      const PetscInt j =
        LocalColumn(view, columns, ghosts, own ? CsrViewGlobalColumn(view, p * view->columns + parts[p].column[k]) : parts[p].column[k]);

      if (!builder) self->place[first[p] + k] = j < 0 ? -1 : CsrViewFindBlock(local, r, j);
      else if (j >= 0) CsrArraysAddBlock(&builder->owned, view->shape, j, CsrPartBlock(&parts[p], view->shape, k).value);
    }
  }
}

/* Has the copy keep its sources if the first input is held. */
static PetscErrorCode CopyBlock(const Mat inputs[MOST_INPUTS], const CsrView *view, const Patch *rows, const Patch *columns, const PetscInt ghosts[],
                                Mat *local)
{
  Sources   *self;
  CsrBuilder builder;
  CsrView    copy;
  PetscBool  held;

  PetscFunctionBegin;
  PetscCall(IsHeld(inputs[0], &held));
  PetscCall(PetscNew(&self));
  PetscCall(FetchRows(view, rows->halo, &self->fetched, held ? &self->fetch : NULL));
  const PetscInt blocks = CsrViewBlocks(view) + self->fetched.count;

  PetscCall(CsrBuilderCreateInShape(PETSC_COMM_SELF, view->shape, rows->count, columns->count, blocks, 0, &builder));
  for (PetscInt r = 0; r < rows->count; r++) {
    VisitRow(self, view, rows, columns, ghosts, r, &builder, NULL);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(MatDestroy(local));
  PetscCall(CsrBuilderFinish(&builder, local));
  if (held) {
    self->copied = StampOf(view->matrix);
    PetscCall(BulkMalloc(blocks, &self->place));
    PetscCall(CsrViewOpenNodes(*local, &copy));
    for (PetscInt r = 0; r < rows->count; r++) VisitRow(self, view, rows, columns, ghosts, r, NULL, &copy);
    PetscCall(CsrViewClose(&copy));
  }
  PetscCall(held ? RecipeRecord(*local, inputs, self, SourcesDestroy) : SourcesDestroy(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void PlaceBlocks(Shape shape, CsrPart part, PetscInt count, const PetscInt place[], PetscScalar values[])
{
  for (PetscInt k = 0; k < count; k++)
    if (place[k] >= 0)
      FOR_SMALL (v, ValuesOf(shape)) values[(size_t)place[k] * ValuesOf(shape) + v] = CsrPartValueIn(&part, shape, k, v);
}

static PetscErrorCode RefillBlock(Sources *self, Mat block, Mat local)
{
  Stored *stored;
  CsrView view;

  PetscFunctionBegin;
  if (StampIs(self->copied, block)) PetscFunctionReturn(PETSC_SUCCESS);
  self->copied = StampOf(block);
  PetscCall(StoredGet(local, &stored));
  PetscCall(CsrViewOpenNodes(block, &view));
  PetscCall(FetchAgain(&self->fetch, &view, self->fetched.value));
  const CsrPart   parts[PARTS]  = {view.owned, view.ghost, CsrPartOf(&self->fetched)};
  const PetscInt  counts[PARTS] = {view.owned.start[view.rows], view.ghost.start[view.rows], self->fetched.count};
  const PetscInt *place         = self->place;

  for (int p = 0; p < PARTS; place += counts[p++]) FOR_SHAPE(view.shape, PlaceBlocks, parts[p], counts[p], place, stored->owned.value);
  PetscCall(CsrViewClose(&view));
  PetscCall(StoredNoteChange(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyBlocks(const Mat blocks[4], Subdomain *self, Mat local[4])
{
  PetscInt *ghosts[FIELD_COUNT];
  CsrView   views[4];
  Shape     shapes[3];

  PetscFunctionBegin;
  PetscCall(SubdomainReset(self));
  for (int b = 0; b < 3; b++) PetscCall(GetShape(blocks[b], &shapes[b]));
  const PetscBool byNodes = (PetscBool)(shapes[1] == DenseShape(HeightOf(shapes[0]), 1) && shapes[2] == TransposedShape(shapes[1]));

  for (int b = 0; b < 4; b++) PetscCall((byNodes ? CsrViewOpenNodes : CsrViewOpen)(blocks[b], &views[b]));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(PatchCreate(&views[f], &views[FIELD_COUNT + f], &self->patch[f], &ghosts[f]));
  for (int b = 0; b < 4; b++) {
    PetscCall(CopyBlock(byNodes ? blocks : (const Mat[MOST_INPUTS]){NULL}, &views[b], &self->patch[b / FIELD_COUNT], &self->patch[b % FIELD_COUNT],
                        ghosts[b % FIELD_COUNT], &local[b]));
    PetscCall(CsrViewClose(&views[b]));
  }
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(PetscFree(ghosts[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates the subdomain's four sequential blocks, which the caller destroys. */
PetscErrorCode SubdomainSetUp(const Mat blocks[4], Subdomain *self, Mat local[4])
{
  PetscBool changed = PETSC_FALSE; /* on any rank, as the subdomain has other ranks' rows */
  Sources  *sources[4];

  PetscFunctionBegin;
  if (!IsDistributed(blocks[0])) {
    for (int b = 0; b < 4; b++) PetscCall(ShareMatrix(blocks[b], &local[b]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int b = 0; b < 4; b++) {
    PetscCall(RecipeFind(local[b], blocks, (void **)&sources[b]));
    if (!sources[b]) changed = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(blocks[0]), &changed));
  if (changed) PetscCall(CopyBlocks(blocks, self, local));
  for (int b = 0; b < 4 && !changed; b++) PetscCall(RefillBlock(sources[b], blocks[b], local[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes one of the subdomain's vectors like the level's, in its precision and its unit. */
static PetscErrorCode MatchVector(const Patch *patch, Entries like, Vec *local)
{
  Entries present;

  PetscFunctionBegin;
  PetscCall(WorkRead(*local, &present));
  PetscCall(WorkEndRead(*local, &present));
  if (*local && present.single == like.single && present.unit == like.unit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(local));
  PetscCall(WorkCreate(PETSC_COMM_SELF, patch->count * patch->size, like.single ? like.unit : 0, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts of a transposed solve start at zero. */
static PetscErrorCode Enter(Patch *patch, PetscBool transpose, Vec rhs)
{
  Entries      from, to;
  MPI_Datatype node;

  PetscFunctionBegin;
  PetscCall(WorkRead(rhs, &from));
  PetscCall(MatchVector(patch, from, &patch->in));
  if (transpose) PetscCall(WorkZero(patch->in));
  PetscCall(WorkWrite(patch->in, &to));
  const size_t bytes = (size_t)patch->size * EntrySize(from.single);
  char        *own   = (char *)to.values + (size_t)patch->before * bytes;

  if (!transpose) {
    PetscCall(GetBlockType(patch->size, from.single ? MPI_FLOAT : MPIU_SCALAR, &node));
    PetscCall(PetscSFBcastBegin(patch->halo, node, from.values, to.values, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(patch->halo, node, from.values, to.values, MPI_REPLACE));
    PetscCall(PetscMemmove(own + (size_t)patch->owned * bytes, own, (size_t)(patch->count - patch->owned - patch->before) * bytes));
  }
  PetscCall(PetscMemcpy(own, from.values, (size_t)patch->owned * bytes));
  PetscCall(WorkEndWrite(patch->in, &to));
  PetscCall(WorkEndRead(rhs, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts of a transposed solve, which is in full precision, are added to their owners. */
static PetscErrorCode Leave(Patch *patch, PetscBool transpose, Entries to)
{
  Entries      from;
  MPI_Datatype node;

  PetscFunctionBegin;
  PetscCall(WorkWrite(patch->out, &from));
  const size_t bytes = (size_t)patch->size * EntrySize(from.single);
  char        *own   = (char *)from.values + (size_t)patch->before * bytes;

  PetscCall(PetscMemcpy(to.values, own, (size_t)patch->owned * bytes));
  if (transpose) {
    PetscCall(PetscMemmove(own, own + (size_t)patch->owned * bytes, (size_t)(patch->count - patch->owned - patch->before) * bytes));
    PetscCall(GetBlockType(patch->size, MPIU_SCALAR, &node));
    PetscCall(PetscSFReduceBegin(patch->halo, node, from.values, to.values, MPIU_SUM));
    PetscCall(PetscSFReduceEnd(patch->halo, node, from.values, to.values, MPIU_SUM));
  }
  PetscCall(WorkEndWrite(patch->out, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a solver of those blocks. */
PetscErrorCode SubdomainSolve(Subdomain *self, LocalSolve solve, void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT],
                              Vec const solution[FIELD_COUNT])
{
  Patch  *patch = self->patch;
  Entries results[FIELD_COUNT];

  PetscFunctionBegin;
  if (!patch[PRIMAL].halo) {
    PetscCall(solve(data, transpose, rhs, solution));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(Enter(&patch[f], transpose, rhs[f]));
    PetscCall(WorkWrite(solution[f], &results[f]));
    PetscCall(MatchVector(&patch[f], results[f], &patch[f].out));
  }
  PetscCall(solve(data, transpose, (const Vec[]){patch[PRIMAL].in, patch[MULTIPLIER].in}, (const Vec[]){patch[PRIMAL].out, patch[MULTIPLIER].out}));
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(Leave(&patch[f], transpose, results[f]));
    PetscCall(WorkEndWrite(solution[f], &results[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainReset(Subdomain *self)
{
  PetscFunctionBegin;
  for (Patch *patch = self->patch; patch < self->patch + FIELD_COUNT; patch++) {
    PetscCall(VecDestroy(&patch->in));
    PetscCall(VecDestroy(&patch->out));
    PetscCall(PetscSFDestroy(&patch->halo));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
