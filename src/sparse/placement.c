#include "sparse/builder.h"
#include "sparse/placement.h"
#include "sparse/recipe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

static const char placementKey[] = "GMESOR_placement";

/* For the owned values of an origin, or for its ghost ones. Those with no place must stay zero, and are listed last in `from`. */
typedef struct {
  PetscInt *from, *to, placed, listed;
  PetscInt  blocks; /* of that part */
} Moves;

typedef struct {
  Stamp pattern;
  Moves part[2];
} Route;

typedef struct {
  Stamp    pattern; /* of the copy */
  PetscInt count;
  Route   *routes;
} Placement;

static PetscErrorCode Destroy(void *data)
{
  Placement *self = (Placement *)data;

  PetscFunctionBegin;
  for (PetscInt m = 0; m < 2 * self->count; m++) {
    PetscCall(PetscFree(self->routes[m / 2].part[m % 2].from));
    PetscCall(PetscFree(self->routes[m / 2].part[m % 2].to));
  }
  PetscCall(PetscFree(self->routes));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const CsrPart *PartOf(const CsrView *view, int ghost)
{
  return ghost ? &view->ghost : &view->owned;
}

static PetscInt InOrigin(const Origin *origin, int side, PetscInt index)
{
  const PetscInt own = index - origin->offset[side];

  if (origin->at[side]) return origin->at[side][index];
  return own >= 0 && own < (side == OF_ROWS ? ScalarRows(origin->view) : ScalarColumns(origin->view)) ? own : -1;
}

/* In one part of those rows that the copy has. */
static PetscInt64 CountValues(const Origin *origin, int ghost, PetscInt rows)
{
  const PetscInt *start  = PartOf(origin->view, ghost)->start;
  const int       height = HeightOf(origin->view->shape);
  PetscInt64      blocks = 0;

  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt row = InOrigin(origin, OF_ROWS, i);

    if (row >= 0) blocks += start[row / height + 1] - start[row / height];
  }
  return blocks * (ValuesOf(origin->view->shape) / height);
}

/* Creates the copy's global column, or -1, for each owned one of the origin and then for each ghost. */
static PetscErrorCode NameColumns(const Origin *origin, PetscInt first, PetscInt count, PetscInt **names)
{
  CsrView       *view    = origin->view;
  const PetscInt columns = ScalarColumns(view);

  PetscFunctionBegin;
  PetscCall(BulkMalloc(columns + ScalarGhosts(view), names));
  for (PetscInt j = 0; j < columns; j++) (*names)[j] = -1;
  for (PetscInt j = 0; j < count; j++)
    if (InOrigin(origin, OF_COLUMNS, j) >= 0) (*names)[InOrigin(origin, OF_COLUMNS, j)] = first + j;
  PetscCall(CsrViewFetchGhostBlocks(view, WidthOf(view->shape), MPIU_INT, *names, *names + columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `names` starts at the columns of that part. */
static PetscErrorCode RecordPart(const Origin *origin, int ghost, const PetscInt names[], const CsrView *copy, Moves *moves)
{
  const CsrPart *part   = PartOf(origin->view, ghost);
  const Shape    shape  = origin->view->shape;
  const int      height = HeightOf(shape), width = WidthOf(shape);
  const PetscInt room = (PetscInt)CountValues(origin, ghost, copy->rows);

  PetscFunctionBegin;
  PetscCall(BulkMalloc(room, &moves->from));
  PetscCall(BulkMalloc(room, &moves->to));
  PetscInt last = room;

  for (PetscInt i = 0; i < copy->rows && room; i++) {
    const PetscInt row = InOrigin(origin, OF_ROWS, i), node = row / height;
    const int      a = (int)(row % height);

    if (row < 0) continue;
    for (PetscInt k = part->start[node]; k < part->start[node + 1]; k++) {
      for (int c = 0; c < width; c++) {
        const PetscInt name = names[part->column[k] * width + c];

        if (name < 0 || !ShapeHolds(shape, a, c)) continue;
        const PetscInt to = ghost ? CsrViewFindGhost(copy, i, name) : CsrViewFindBlock(copy, i, name - copy->firstColumn);

        if (to >= 0) moves->to[moves->placed] = to;
        moves->from[to >= 0 ? moves->placed++ : --last] = k * ValuesOf(shape) + PlaceInBlock(shape, a, c);
      }
    }
  }
  PetscCall(PetscArraymove(moves->from + moves->placed, moves->from + last, room - last));
  moves->listed = moves->placed + room - last;
  moves->blocks = part->start[origin->view->rows];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordRoute(const Origin *origin, const CsrView *copy, Route *route)
{
  const CsrView *view  = origin->view;
  PetscInt      *names = NULL;

  PetscFunctionBegin;
  PetscCheck(CsrViewBlocks(view) < PETSC_MAX_INT / ValuesOf(view->shape), PETSC_COMM_SELF, PETSC_ERR_SUP, TOO_MANY);
  PetscCall(NameColumns(origin, copy->firstColumn, copy->columns, &names));
  for (int ghost = 0; ghost < 2; ghost++)
    PetscCall(RecordPart(origin, ghost, ghost ? names + ScalarColumns(view) : names, copy, &route->part[ghost]));
  PetscCall(PetscFree(names));
  PetscCall(StampPattern(view->matrix, &route->pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(const Collage *collage, Mat copy, Placement **placement)
{
  Placement *self;
  CsrView    view;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  PetscCall(ObjectAttach(copy, placementKey, self, Destroy));
  PetscCall(PetscCalloc1(collage->count, &self->routes));
  self->count = collage->count;
  PetscCall(CsrViewOpenNodes(copy, &view));
  for (PetscInt o = 0; o < self->count; o++) PetscCall(RecordRoute(&collage->origins[o], &view, &self->routes[o]));
  PetscCall(CsrViewClose(&view));
  PetscCall(StampPattern(copy, &self->pattern));
  *placement = self;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL unless there is one for these patterns on all ranks. */
static PetscErrorCode Find(const Collage *collage, Mat copy, Placement **placement)
{
  Placement *self;

  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(copy, placementKey, (void **)&self));
  PetscBool holds = (PetscBool)(self && self->count == collage->count);

  if (holds) PetscCall(PatternHolds(self->pattern, copy, &holds));
  for (PetscInt o = 0; o < collage->count && holds; o++) {
    const CsrView *view = collage->origins[o].view;

    PetscCall(PatternHolds(self->routes[o].pattern, view->matrix, &holds));
    for (int ghost = 0; ghost < 2; ghost++)
      if (self->routes[o].part[ghost].blocks != PartOf(view, ghost)->start[view->rows]) holds = PETSC_FALSE;
  }
  PetscBool changed = (PetscBool)!holds;

  PetscCall(AnyRank(CommOf(copy), &changed));
  *placement = changed ? NULL : self;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells whether all that has no place is zero. */
static PetscBool Move(Moves moves, CsrPart part, PetscScalar values[])
{
  int zero = 1;

  for (PetscInt m = 0; m < moves.placed; m++) values[moves.to[m]] = CsrPartValue(&part, moves.from[m]);
  for (PetscInt m = moves.placed; m < moves.listed; m++) zero &= CsrPartValue(&part, moves.from[m]) == 0;
  return (PetscBool)zero;
}

/* Gives the copy the origins' values, and zeros elsewhere. Tells whether they fit. */
static PetscErrorCode Place(const Collage *collage, Mat copy, PetscBool *done)
{
  Placement *self   = NULL;
  PetscBool  misfit = PETSC_FALSE;
  Stored    *stored;

  PetscFunctionBegin;
  PetscCall(StoredGet(copy, &stored));
  PetscCall(Find(collage, copy, &self));
  if (!self) PetscCall(Record(collage, copy, &self));
  for (int ghost = 0; ghost < 2; ghost++) {
    const CsrArrays *arrays = ghost ? &stored->ghost : &stored->owned;

    PetscCall(PetscArrayzero(arrays->value, arrays->count));
    for (PetscInt o = 0; o < collage->count; o++)
      if (!Move(self->routes[o].part[ghost], *PartOf(collage->origins[o].view, ghost), arrays->value)) misfit = PETSC_TRUE;
  }
  PetscCall(AnyRank(collage->comm, &misfit));
  PetscCall(StoredNoteChange(copy));
  *done = (PetscBool)!misfit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void AddRow(Shape shape, const CsrView *view, PetscInt row, const PetscInt names[], PetscBool withZeros, CsrBuilder *builder)
{
  const PetscInt node = row / HeightOf(shape);
  const int      a    = (int)(row % HeightOf(shape));

  for (int ghost = 0; ghost < 2; ghost++) {
    const CsrPart *part  = PartOf(view, ghost);
    const PetscInt first = ghost ? ScalarColumns(view) : 0;

    for (PetscInt k = part->start[node], end = part->start[node + 1]; k < end; k++) {
      FOR_SMALL (c, WidthOf(shape)) {
        const PetscInt name = names[first + part->column[k] * WidthOf(shape) + c];

        if (name < 0 || !ShapeHolds(shape, a, c)) continue;
        const PetscScalar value = CsrPartValueIn(part, shape, k, PlaceInBlock(shape, a, c));

        if (withZeros || shape == SHAPE_1X1 || value != 0) CsrBuilderAdd(builder, name, value);
      }
    }
  }
}

static void AddDiagonalIfAbsent(CsrBuilder *builder)
{
  for (PetscInt k = builder->owned.count - 1; k >= builder->owned.start[builder->row]; k--)
    if (builder->owned.column[k] == builder->row) return;
  CsrArraysAdd(&builder->owned, builder->row, 0);
}

/* `withZeros` keeps those that only fill a block. */
static PetscErrorCode Build(const Collage *collage, PetscBool withZeros, Mat *copy)
{
  const PetscInt rows    = collage->size[OF_ROWS];
  PetscInt64     room[2] = {rows, 0};
  PetscInt     **names;
  CsrBuilder     builder;

  PetscFunctionBegin;
  for (PetscInt o = 0; o < 2 * collage->count; o++) room[o % 2] += CountValues(&collage->origins[o / 2], (int)(o % 2), rows);
  PetscCheck(room[0] + room[1] < PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP, TOO_MANY);
  PetscCall(CsrBuilderCreate(collage->comm, rows, collage->size[OF_COLUMNS], (PetscInt)room[0], (PetscInt)room[1], &builder));
  PetscCall(PetscMalloc1(collage->count, &names));
  for (PetscInt o = 0; o < collage->count; o++) PetscCall(NameColumns(&collage->origins[o], builder.firstColumn, builder.columns, &names[o]));
  for (PetscInt i = 0; i < rows; i++) {
    for (PetscInt o = 0; o < collage->count; o++) {
      const CsrView *view = collage->origins[o].view;
      const PetscInt row  = InOrigin(&collage->origins[o], OF_ROWS, i);

      if (row >= 0) FOR_SHAPE(view->shape, AddRow, view, row, names[o], withZeros, &builder);
    }
    if (collage->diagonal) AddDiagonalIfAbsent(&builder);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  for (PetscInt o = 0; o < collage->count; o++) PetscCall(PetscFree(names[o]));
  PetscCall(PetscFree(names));
  PetscCall(CsrBuilderUpdate(&builder, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Creates the copy, or updates one of the same sizes. At first it leaves out the zeros that fill a block. Once one of them has become an
  entry, it has a place for all.
*/
PetscErrorCode CopyEntries(const Collage *collage, Mat *copy)
{
  Stored   *stored = NULL;
  PetscBool done   = PETSC_FALSE;

  PetscFunctionBegin;
  if (*copy && collage->held) PetscCall(StoredFind(*copy, &stored));
  const PetscBool tried = (PetscBool)(stored && stored->shape == SHAPE_1X1);

  if (tried) PetscCall(Place(collage, *copy, &done));
  if (!done) PetscCall(Build(collage, tried, copy));
  if (collage->held) PetscCall(StoredHold(*copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
