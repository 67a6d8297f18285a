#include "sparse/exchange.h"
#include "sparse/mirror.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sys/object.h"
#include "sys/reduce.h"

static const char borderKey[] = "GMESOR_border";

/* The transposed ghost blocks, on their way to the ranks that have their mirror images. */
typedef struct {
  Stamp     pattern;
  CsrArrays sent, received; /* the columns of the second are positions in this rank's ghost part, or -1 */
  PetscSF   way;
} Border;

/* `from` is a position, or -1 for zeros. */
UNROLLED void SetTransposed(Shape shape, const CsrPart *part, PetscInt from, PetscScalar mirror[], PetscInt k)
{
  FOR_BLOCK (shape, a, c)
    mirror[(size_t)k * ValuesOf(shape) + PlaceInBlock(shape, a, c)] = from >= 0 ? CsrPartValueIn(part, shape, from, PlaceInBlock(shape, c, a)) : 0;
}

/* Pairs each block below the diagonal with one of an earlier row. */
UNROLLED void MirrorOwned(Shape shape, PetscInt rows, CsrPart part, PetscInt cursor[], PetscScalar mirror[])
{
  const PetscInt *start = part.start, *column = part.column;

  for (PetscInt i = 0; i < rows && HeightOf(shape) == WidthOf(shape); i++) {
    PetscInt k = start[i];

    for (; k < start[i + 1] && column[k] < i; k++) {
      const PetscInt m = NextMirror(part, cursor, i, column[k]);

      SetTransposed(shape, &part, m, mirror, k);
      if (m >= 0) SetTransposed(shape, &part, k, mirror, m);
    }
    for (cursor[i] = k; k < start[i + 1]; k++) SetTransposed(shape, &part, column[k] == i ? k : -1, mirror, k);
  }
}

/* The ghost part, as the owned one of a matrix with a column for each ghost. */
static CsrView GhostsAlone(const CsrView *view)
{
  return (CsrView){.shape = view->shape, .rows = view->rows, .columns = view->ghosts, .owned = view->ghost};
}

static PetscErrorCode BorderDestroy(void *data)
{
  Border *self = (Border *)data;

  PetscFunctionBegin;
  PetscCall(CsrArraysDestroy(&self->sent));
  PetscCall(CsrArraysDestroy(&self->received));
  PetscCall(PetscSFDestroy(&self->way));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BorderCreate(CsrView *view, Border **border)
{
  const CsrView ghosts = GhostsAlone(view);
  Border       *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  *border = self;
  PetscCall(StampPattern(view->matrix, &self->pattern));
  PetscCall(TransposeLocally(&ghosts, &self->sent));
  for (PetscInt k = 0; k < self->sent.count; k++) self->sent.column[k] += view->firstColumn;
  PetscCall(ReturnRows(view, view->shape, &self->sent, &self->received, &self->way));
  for (PetscInt i = 0; i < view->rows; i++)
    for (PetscInt m = self->received.start[i]; m < self->received.start[i + 1]; m++)
      self->received.column[m] = CsrViewFindGhost(view, i, self->received.column[m]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is held keeps the way that they come by. */
PetscErrorCode MirrorGhosts(CsrView *view, PetscScalar mirror[])
{
  const size_t  values = (size_t)ValuesOf(view->shape);
  const CsrView ghosts = GhostsAlone(view);
  PetscBool     holds  = PETSC_TRUE, held;
  Border       *self;

  PetscFunctionBegin;
  if (!view->distributed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsHeld(view->matrix, &held));
  PetscCall(ObjectGetAttached(view->matrix, borderKey, (void **)&self));
  if (self) PetscCall(PatternHolds(self->pattern, view->matrix, &holds));
  PetscBool isNew = (PetscBool)(!self || !holds);

  if (self) PetscCall(AnyRank(CommOf(view->matrix), &isNew));
  if (self && !isNew) {
    TransposeAgain(&ghosts, &self->sent);
    PetscCall(SendBlocks(self->way, view->shape, self->sent.value, self->received.value));
  } else PetscCall(BorderCreate(view, &self));
  PetscCall(PetscArrayzero(mirror, (size_t)view->ghost.start[view->rows] * values));
  for (PetscInt m = 0; m < self->received.count; m++)
    for (size_t v = 0; v < values && self->received.column[m] >= 0; v++)
      mirror[(size_t)self->received.column[m] * values + v] = self->received.value[(size_t)m * values + v];
  if (isNew) PetscCall(held ? ObjectAttach(view->matrix, borderKey, self, BorderDestroy) : BorderDestroy(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a square matrix, in the order of its owned values and of its ghost values. */
PetscErrorCode MirrorEntries(CsrView *view, PetscScalar owned[], PetscScalar ghost[])
{
  PetscInt *cursor;

  PetscFunctionBegin;
  PetscCall(ScratchMalloc(view->matrix, view->rows, &cursor));
  FOR_SHAPE(view->shape, MirrorOwned, view->rows, view->owned, cursor, owned);
  PetscCall(ScratchFree(view->matrix, &cursor));
  PetscCall(MirrorGhosts(view, ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
