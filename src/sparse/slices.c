#include "sparse/slices.h"
#include "sys/bulk.h"

/* Slices pay up to this factor of padding, where a row also counts as so many entries. */
static const PetscReal mostPadding = 1.6, rowOverhead = 3;

/* The first group from this one on that has room. `onward` leads past those that are full. */
static inline int32_t FindRoom(int32_t onward[], int32_t group)
{
  while (onward[group] != group) group = onward[group] = onward[onward[group]];
  return group;
}

/* Puts each row into the first group with room that comes after those of all its earlier neighbours. Gives the number of groups. */
static int32_t Schedule(int32_t rows, const CsrPart *part, int32_t split[], int32_t group[], int32_t size[], int32_t onward[])
{
  const PetscInt *column = part->column;
  int32_t         count  = 0;

  onward[0] = size[0] = 0;
  for (int32_t i = 0; i < rows; i++) {
    PetscInt k = part->start[i], end = part->start[i + 1];
    int32_t  earliest = group[i];

    for (; k < end && column[k] < i; k++) earliest = PetscMax(earliest, group[column[k]] + 1);
    const int32_t own = FindRoom(onward, earliest);

    split[i] = (int32_t)(k - part->start[i]);
    for (; k < end; k++) group[column[k]] = PetscMax(group[column[k]], own + 1);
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
static PetscErrorCode GroupForSweeps(int32_t rows, const CsrPart *part, int32_t split[], int32_t order[], int32_t ends[], int32_t *count)
{
  int32_t *group, *onward;

  PetscFunctionBegin;
  PetscCall(BulkCalloc(rows, &group));
  PetscCall(BulkMalloc(rows + 1, &onward));
  *count = Schedule(rows, part, split, group, ends, onward);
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

/* The longest rows come first, by the part before the diagonal and then by the rest. */
static void SortGroup(const CsrPart *part, const int32_t split[], int32_t size, int32_t rows[])
{
  uint64_t keys[GROUP];

  for (int32_t k = 0; k < size; k++) {
    const int32_t  row   = rows[k];
    const uint64_t key   = (uint64_t)split[row] << 32 | (uint64_t)(part->start[row + 1] - part->start[row]);
    int32_t        place = k;

    for (; place > 0 && keys[place - 1] < key; place--) {
      keys[place] = keys[place - 1];
      rows[place] = rows[place - 1];
    }
    keys[place] = key;
    rows[place] = row;
  }
}

/* Creates the list of the rows in the order of the groups. A sweep in it has the result of the natural order, and loops of like length in turn. */
PetscErrorCode OrderForSweeps(PetscInt rows, const CsrPart *part, int32_t **order)
{
  int32_t *split, *ends, groups;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, order));
  PetscCall(BulkMalloc(rows, &split));
  PetscCall(BulkMalloc(rows + 1, &ends));
  PetscCall(GroupForSweeps((int32_t)rows, part, split, *order, ends, &groups));
  for (int32_t g = 0, first = 0; g < groups; first = ends[g++]) SortGroup(part, split, ends[g] - first, *order + first);
  PetscCall(PetscFree(split));
  PetscCall(PetscFree(ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddSlices(const CsrPart *part, int32_t size, int32_t rows[], Slices *self)
{
  SortGroup(part, self->split, size, rows);
  for (int32_t first = 0; first < size; first += LANES, self->count++) {
    PetscInt longest = 0, after[2];

    for (int32_t lane = 0; lane < LANES; lane++) {
      const int32_t row = rows[first + lane < size ? first + lane : first];

      SliceRowRange(self, part, row, 1, after);
      self->row[self->count * LANES + lane] = row;
      longest                               = PetscMax(longest, after[1] - after[0]);
    }
    self->steps[0][self->count + 1] = self->steps[0][self->count] + self->split[rows[first]];
    self->steps[1][self->count + 1] = self->steps[1][self->count] + (int32_t)longest;
  }
}

PetscErrorCode SlicesDestroy(Slices *slices)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(slices->row));
  PetscCall(PetscFree(slices->split));
  for (int after = 0; after < 2; after++) PetscCall(PetscFree(slices->steps[after]));
  slices->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives no slices if they would not pay. */
PetscErrorCode SlicesArrange(PetscInt rows, const CsrPart *part, PetscBool forSweeps, Slices *slices)
{
  const PetscReal affordable = mostPadding * ((PetscReal)part->start[rows] + rowOverhead * (PetscReal)rows) / LANES;
  int32_t        *order, *ends, groups = (int32_t)((rows + GROUP - 1) / GROUP), count = 0;

  PetscFunctionBegin;
  *slices = (Slices){.count = 0};
  if (affordable >= 1 << 28) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkMalloc(rows, &slices->split));
  PetscCall(BulkMalloc(rows, &order));
  PetscCall(BulkMalloc(rows + 1, &ends));
  if (forSweeps) PetscCall(GroupForSweeps((int32_t)rows, part, slices->split, order, ends, &groups));
  for (int32_t i = 0; i < rows && !forSweeps; i++) {
    order[i]         = i;
    ends[i / GROUP]  = i + 1;
    slices->split[i] = (int32_t)(part->start[i + 1] - part->start[i]);
  }
  for (int32_t g = 0; g < groups; g++) count += (ends[g] - (g ? ends[g - 1] : 0) + LANES - 1) / LANES;
  if ((PetscReal)count * LANES < 2 * mostPadding * (PetscReal)rows) {
    PetscCall(BulkMalloc((size_t)count * LANES, &slices->row));
    for (int after = 0; after < 2; after++) PetscCall(BulkCalloc(count, &slices->steps[after]));
    for (int32_t g = 0, first = 0; g < groups; first = ends[g++]) AddSlices(part, ends[g] - first, order + first, slices);
  }
  if (!slices->count || (PetscReal)slices->steps[0][count] + (PetscReal)slices->steps[1][count] + (rowOverhead + 1) * count > affordable)
    PetscCall(SlicesDestroy(slices));
  PetscCall(PetscFree(order));
  PetscCall(PetscFree(ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}
