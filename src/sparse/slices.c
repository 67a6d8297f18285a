#include "sparse/slices.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"

/* Slices pay up to this factor of padding, where a row also counts as so many entries. */
static const PetscReal mostPadding = 1.6, rowOverhead = 3;

/* The first group from this one on that has room. `onward` leads past those that are full. */
static inline int32_t FindRoom(int32_t onward[], int32_t group)
{
  while (onward[group] != group) group = onward[group] = onward[onward[group]];
  return group;
}

/* Puts each row into the first group with room that comes after those of all its earlier neighbours. Gives the number of groups. */
static int32_t Schedule(int32_t rows, CsrPart part, int32_t length[][SIDES], int32_t group[], int32_t size[], int32_t onward[])
{
  int32_t count = 0;

  onward[0] = size[0] = 0;
  for (int32_t i = 0; i < rows; i++) {
    const PetscInt *column = part.column + part.start[i], *end = part.column + part.start[i + 1];
    int32_t         latest = group[i] - 1;

    for (; column < end && *column < i; column++) latest = PetscMax(latest, group[*column]);
    const int32_t own = FindRoom(onward, latest + 1);

    length[i][BEFORE] = (int32_t)(column - part.column - part.start[i]);
    column += column < end && *column == i;
    length[i][AFTER] = (int32_t)(end - column);
    for (; column < end; column++) group[*column] = PetscMax(group[*column], own + 1);
    group[i] = own;
    if (own == count) {
      onward[++count] = own + 1;
      size[count]     = 0;
    }
    if (++size[own] == GROUP) onward[own] = own + 1;
  }
  return count;
}

/* Lists the rows group by group, and leaves the end of each group in `ends`. */
static PetscErrorCode GroupForSweeps(int32_t rows, const CsrPart *part, Slices *self, int32_t order[], int32_t ends[], int32_t *count)
{
  int32_t *group, *onward;

  PetscFunctionBegin;
  PetscCall(BulkCalloc(rows, &group));
  PetscCall(BulkMalloc(rows + 1, &onward));
  *count = Schedule(rows, *part, self->length, group, ends, onward);
  for (int32_t g = 0, first = 0; g < *count; g++) {
    const int32_t size = ends[g];

    ends[g] = first;
    first += size;
  }
  for (int32_t i = 0; i < rows; i++) order[ends[group[i]]++] = i;
  PetscCall(PetscFree(group));
  PetscCall(PetscFree(onward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts a group into slices. Its rows are sorted roughly by length, and then by that before the diagonal. Counting each row's rank needs no branch. */
VECTORISED static void AddSlices(int32_t size, const int32_t rows[], Slices *self)
{
  enum { LONGEST = 4095 };
  int32_t *sorted = self->row + (size_t)self->count * LANES, keys[GROUP] = {0}, rank[GROUP] = {0};
  int      unsorted = 0;

  for (int32_t k = 0; k < size; k++) {
    const int32_t *length = self->length[rows[k]];

    keys[k] = (PetscMin((length[BEFORE] + length[AFTER]) / 4, LONGEST) * (LONGEST + 1) + PetscMin(length[BEFORE], LONGEST)) * GROUP + GROUP - 1 - k;
  }
  for (int k = 1; k < GROUP; k++) unsorted |= keys[k] > keys[k - 1];
  for (int j = 0; j < GROUP && unsorted; j++)
    for (int k = 0; k < GROUP; k++) rank[k] += keys[j] > keys[k];
  for (int32_t k = 0; k < size; k++) sorted[unsorted ? rank[k] : k] = rows[k];
  for (int32_t k = size; k % LANES; k++) sorted[k] = sorted[k - k % LANES];
  for (int32_t first = 0; first < size; first += LANES, self->count++) {
    FOR_SMALL (side, SIDES) {
      int32_t longest = 0;

      FOR_SMALL (lane, LANES) longest = PetscMax(longest, self->length[sorted[first + lane]][side]);
      self->steps[side][self->count + 1] = self->steps[side][self->count] + longest;
    }
  }
}

/* Leaves one lane if more would not pay. */
static PetscErrorCode TrySideBySide(int32_t rows, const CsrPart *part, PetscBool forSweeps, Slices *self)
{
  const PetscReal affordable = mostPadding * ((PetscReal)part->start[rows] + rowOverhead * (PetscReal)rows) / LANES;
  int32_t        *order, *ends, groups = (rows + GROUP - 1) / GROUP, count = 0;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, &order));
  PetscCall(BulkMalloc(rows + 1, &ends));
  if (forSweeps) PetscCall(GroupForSweeps(rows, part, self, order, ends, &groups));
  for (int32_t i = 0; i < rows && !forSweeps; i++) order[i] = i;
  for (int32_t g = 0; g < groups && !forSweeps; g++) ends[g] = PetscMin(rows, (g + 1) * GROUP);
  for (int32_t g = 0; g < groups; g++) count += (ends[g] - (g ? ends[g - 1] : 0) + LANES - 1) / LANES;
  if ((PetscReal)count * LANES < 2 * mostPadding * (PetscReal)rows && affordable < 1 << 28) {
    PetscCall(BulkMalloc((size_t)count * LANES, &self->row));
    for (int side = 0; side < SIDES; side++) PetscCall(BulkCalloc(count, &self->steps[side]));
    for (int32_t g = 0, first = 0; g < groups; first = ends[g++]) AddSlices(ends[g] - first, order + first, self);
    if ((PetscReal)self->steps[BEFORE][count] + (PetscReal)self->steps[AFTER][count] + (rowOverhead + 1) * count <= affordable) self->lanes = LANES;
  }
  if (self->lanes == 1) PetscCall(PetscFree(self->row));
  for (int side = 0; side < SIDES && self->lanes == 1; side++) PetscCall(PetscFree(self->steps[side]));
  PetscCall(PetscFree(order));
  PetscCall(PetscFree(ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MeasureRows(int32_t rows, CsrPart part, PetscBool split, int32_t length[][SIDES])
{
  for (int32_t i = 0; i < rows; i++) {
    const PetscInt end = part.start[i + 1], middle = split ? CsrPartFind(&part, i, i) : end;

    length[i][BEFORE] = (int32_t)(middle - part.start[i]);
    length[i][AFTER]  = (int32_t)(end - middle - (middle < end && part.column[middle] == i));
  }
}

/* The caller frees the arrays. */
PetscErrorCode SlicesArrange(PetscInt rows, const CsrPart *part, Layout layout, PetscBool sideBySide, Slices *self)
{
  const PetscInt most = layout == LAYOUT_LISTED ? PetscMin(rows, part->start[rows]) : rows;

  PetscFunctionBegin;
  *self = (Slices){.lanes = 1};
  PetscCall(BulkMalloc(rows, &self->length));
  if (!sideBySide || layout != LAYOUT_SWEEPS) MeasureRows((int32_t)rows, *part, (PetscBool)(layout >= LAYOUT_TRIANGLES), self->length);
  if (sideBySide && (layout == LAYOUT_PRODUCTS || layout == LAYOUT_SWEEPS))
    PetscCall(TrySideBySide((int32_t)rows, part, (PetscBool)(layout == LAYOUT_SWEEPS), self));
  if (self->lanes > 1) PetscFunctionReturn(PETSC_SUCCESS);
  self->count = 0;
  if (layout == LAYOUT_LISTED) PetscCall(BulkMalloc(most, &self->row));
  for (int side = 0; side < SIDES; side++) PetscCall(BulkCalloc(most, &self->steps[side]));
  for (int32_t i = 0; i < rows; i++) {
    if (self->row && !self->length[i][BEFORE]) continue;
    if (self->row) self->row[self->count] = i;
    FOR_SMALL (side, SIDES) self->steps[side][self->count + 1] = self->steps[side][self->count] + self->length[i][side];
    self->count++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the lengths alone. */
PetscErrorCode SlicesMeasure(PetscInt rows, const CsrPart *part, Layout layout, int32_t (**length)[SIDES])
{
  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, length));
  MeasureRows((int32_t)rows, *part, (PetscBool)(layout >= LAYOUT_TRIANGLES), *length);
  PetscFunctionReturn(PETSC_SUCCESS);
}
