/* An entry off the diagonal belongs to the one cell that has both faces. Only the diagonal must be divided, so that each part stays definite. */
#include "elements/cells.h"
#include "sparse/probe.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* The cell of a fixed multiplier is missing, so the others need only hold this share of the entries. */
static const PetscReal fewestHeld = 0.98;

/* A step leaves a face at least the first share of its pivots, and goes at most the second of the way to a singular matrix. */
static const PetscReal sparedPivots = 0.3, boldestStep = 0.7;

/* A diagonal is divided once its parts exceed it by less than this share of their pivots. */
static const PetscReal tolerance = 1e-8;

enum { MOST_STEPS = 40, MOST_HALVINGS = 20 };

/* Over the cells of one face. All members are scalars, so that it travels as an array of them. */
typedef struct {
  PetscScalar diagonal, pivot, claim;
} Sums;

/* In place. False, with the matrix spoilt, unless it is positive definite. */
PetscBool InvertDefinite(PetscInt size, CellMatrix matrix)
{
  for (PetscInt c = 0; c < size; c++) {
    if (!(matrix[c][c] > 0)) return PETSC_FALSE;
    const PetscReal inverse = 1 / matrix[c][c];

    matrix[c][c] = 1;
    for (PetscInt b = 0; b < size; b++) matrix[c][b] *= inverse;
    for (PetscInt a = 0; a < size; a++) {
      const PetscReal factor = matrix[a][c];

      if (a == c) continue;
      matrix[a][c] = 0;
      for (PetscInt b = 0; b < size; b++) matrix[a][b] -= factor * matrix[c][b];
    }
  }
  return PETSC_TRUE;
}

/* What flows out of one cell flows into the other. */
static PetscBool IsFace(const CsrView *B, PetscInt row)
{
  PetscScalar sum   = 0;
  PetscReal   size  = 0;
  int         sides = 0;

  FOR_ROW (entry, B, row) {
    sum += entry.value;
    size += PetscAbsScalar(entry.value);
    sides++;
  }
  return (PetscBool)(sides < 2 || (sides == 2 && PetscAbsScalar(sum) <= PETSC_SQRT_MACHINE_EPSILON * size));
}

static PetscBool ShareACell(const CsrView *B, PetscInt i, PetscInt j)
{
  FOR_ROW (first, B, i)
    FOR_ROW (second, B, j)
      if (first.column == second.column) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A quick test on a sample. A staggered grid has faces too, but its A links those of different cells. */
PetscErrorCode SystemHasCells(const System *system, PetscBool *found)
{
  enum { LINKS, HELD, STRANGERS, TALLIES };
  PetscReal tally[TALLIES] = {0};
  CsrView   A, B;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(system->A, &A));
  PetscCall(CsrViewOpenNodes(system->B, &B));
  for (PetscInt i = 0; i < ScalarRows(&A) && tally[STRANGERS] == 0; i += SampleStride(ScalarRows(&A))) {
    tally[STRANGERS] += !IsFace(&B, i);
    FOR_ROW (entry, &A, i) {
      if (entry.ghost || entry.column == i) continue;
      tally[LINKS]++;
      tally[HELD] += ShareACell(&B, i, entry.column);
    }
  }
  PetscCall(CsrViewClose(&A));
  PetscCall(CsrViewClose(&B));
  PetscCall(SumOverRanks(system->comm, TALLIES, tally));
  *found = (PetscBool)(tally[STRANGERS] == 0 && tally[HELD] > fewestHeld * tally[LINKS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt FaceCount(const Cells *self)
{
  return self->D.columns + self->D.ghosts;
}

/* Copies the cell's entries of B, and its rows and columns of A. Gives the number of those off the diagonal, or -1 if any is complex. */
static PetscInt ReadCell(const CsrView *D, const Overlap *A, PetscInt row, Cell *cell)
{
  PetscInt  column[MOST_FACES] = {0}, links = 0;
  PetscReal imaginary = 0;

  FOR_SCALAR_ROW (entry, D, row) {
    column[cell->count]           = entry.ghost ? OverlapLocalColumn(A, CsrViewGlobalColumn(D, entry.column)) : entry.column;
    cell->face[cell->count]       = entry.column;
    cell->coupling[cell->count++] = -PetscRealPart(entry.value);
    imaginary += PetscAbsReal(PetscImaginaryPart(entry.value));
  }
  for (PetscInt a = 0; a < cell->count; a++) {
    for (PetscInt k = A->rows.start[cell->face[a]]; k < A->rows.start[cell->face[a] + 1]; k++) {
      for (PetscInt b = 0; b < cell->count; b++) {
        if (A->rows.column[k] != column[b]) continue;
        cell->mass[a][b] = PetscRealPart(CsrPartValue(&A->rows, k));
        imaginary += PetscAbsReal(PetscImaginaryPart(CsrPartValue(&A->rows, k)));
        links += a != b;
      }
    }
  }
  return imaginary == 0 ? links : -1;
}

static PetscErrorCode OpenRowsOfA(Cells *self, Mat A)
{
  PetscBool holds = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(A, &self->A.view));
  const Mat matrices[] = {self->A.view.matrix, self->D.matrix};

  for (int m = 0; m < 2; m++) PetscCall(PatternHolds(self->patterns[m], matrices[m], &holds));
  for (int m = 0; m < 2; m++) PetscCall(StampPattern(matrices[m], &self->patterns[m]));
  PetscBool changed = (PetscBool)!holds;

  PetscCall(AnyRank(CommOf(A), &changed));
  if (changed) PetscCall(OverlapDestroy(&self->A));
  PetscCall(changed ? OverlapCreate(&self->D, A, &self->A) : OverlapRefill(&self->A.view, &self->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCells(Cells *self, const System *system, PetscBool *found)
{
  enum { LINKS, HELD, STRANGERS, TALLIES };
  PetscReal tally[TALLIES] = {0};
  PetscBool held;
  CsrView   B;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(system->B, &B));
  PetscCall(OpenRowsOfA(self, system->A));
  for (PetscInt i = 0; i < B.rows; i++) {
    self->sides[i] = CsrViewRowLength(&B, i);
    tally[STRANGERS] += !IsFace(&B, i);
    tally[LINKS] += (PetscReal)OverlapRowLength(&self->A, i) - 1;
  }
  PetscCall(CsrViewFetchGhosts(&self->D, MPIU_INT, self->sides, self->sides + B.rows));
  for (PetscInt c = 0; c < self->D.rows; c++) {
    Cell          *cell  = &self->cell[c];
    const PetscInt links = CsrViewRowLength(&self->D, c) <= MOST_FACES ? ReadCell(&self->D, &self->A, c, cell) : -1;

    tally[links < 0 ? STRANGERS : HELD] += (PetscReal)PetscAbsInt(links);
    for (PetscInt a = 0; a < cell->count; a++) self->diagonal[cell->face[a]] = cell->mass[a][a];
  }
  PetscCall(IsHeld(system->A, &held));
  PetscCall(held ? CsrViewClose(&self->A.view) : CellsDestroy(self));
  PetscCall(CsrViewClose(&B));
  PetscCall(SumOverRanks(system->comm, TALLIES, tally));
  *found = (PetscBool)(tally[STRANGERS] == 0 && tally[HELD] >= fewestHeld * tally[LINKS] && tally[HELD] <= tally[LINKS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddUpSides(Cells *self, Sums sums[])
{
  const PetscInt size = sizeof(Sums) / sizeof(PetscScalar);

  PetscFunctionBegin;
  PetscCall(CsrViewReturnGhostBlocks(&self->D, size, &sums[self->D.columns].diagonal, &sums->diagonal));
  PetscCall(CsrViewFetchGhostBlocks(&self->D, size, MPIU_SCALAR, sums, sums + self->D.columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the cell this diagonal if that leaves it definite. The pivot of a face is how much its entry alone could then lose. */
static PetscBool TryDiagonal(Cell *cell, const PetscReal diagonal[], PetscReal pivot[])
{
  CellMatrix inverse;

  memcpy(inverse, cell->mass, sizeof(inverse));
  for (PetscInt a = 0; a < cell->count; a++) inverse[a][a] = diagonal[a];
  if (!InvertDefinite(cell->count, inverse)) return PETSC_FALSE;
  for (PetscInt a = 0; a < cell->count; a++) {
    cell->mass[a][a] = diagonal[a];
    pivot[a]         = 1 / inverse[a][a];
  }
  return PETSC_TRUE;
}

/*
  For unit fluxes, the matrix of a simplex with a constant coefficient is a Gram matrix with zero row sums, plus a known share of its
  trace in every entry. So the entries off the diagonal tell those on it.
*/
static PetscBool TrySimplex(const Cells *self, PetscInt faces, Cell *cell, PetscReal pivot[])
{
  PetscReal sum[MOST_FACES] = {0}, total = 0, diagonal[MOST_FACES];

  if (cell->count != faces) return PETSC_FALSE;
  for (PetscInt a = 0; a < faces; a++) {
    for (PetscInt b = 0; b < faces; b++) sum[a] += a == b ? 0 : cell->mass[a][b] / (cell->coupling[a] * cell->coupling[b]);
    total += sum[a];
  }
  for (PetscInt a = 0; a < faces; a++) {
    diagonal[a] = -(total / 2 + sum[a]) * PetscSqr(cell->coupling[a]);
    if (!(diagonal[a] <= (1 + tolerance) * self->diagonal[cell->face[a]])) return PETSC_FALSE;
  }
  return TryDiagonal(cell, diagonal, pivot);
}

/* The simplices with this many faces take their own diagonal, and all other cells what those leave. False unless each is definite. */
static PetscErrorCode Start(Cells *self, PetscInt faces, Sums sums[], PetscReal pivots[][MOST_FACES], PetscBool *definite)
{
  PetscBool failed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sums, FaceCount(self)));
  for (PetscInt c = 0; c < self->D.rows; c++) {
    Cell *cell = &self->cell[c];

    pivots[c][0] = 0;
    if (!TrySimplex(self, faces, cell, pivots[c])) continue;
    for (PetscInt a = 0; a < cell->count; a++) sums[cell->face[a]].diagonal += cell->mass[a][a];
  }
  PetscCall(AddUpSides(self, sums));
  for (PetscInt c = 0; c < self->D.rows; c++) {
    Cell     *cell = &self->cell[c];
    PetscReal whole[MOST_FACES], rest[MOST_FACES];

    for (PetscInt a = 0; a < cell->count; a++) {
      whole[a] = self->diagonal[cell->face[a]];
      rest[a]  = whole[a] - PetscRealPart(sums[cell->face[a]].diagonal);
    }
    if (pivots[c][0] == 0 && !TryDiagonal(cell, rest, pivots[c]) && !TryDiagonal(cell, whole, pivots[c])) failed = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(self->D.matrix), &failed));
  *definite = (PetscBool)!failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells share the pivots of a face nearly equally. A strictly equal share would starve the soft one at a jump. */
static PetscReal Claim(PetscReal pivot)
{
  return PetscSqrtReal(PetscSqrtReal(pivot));
}

static PetscReal Excess(const Cells *self, const Sums sums[], PetscInt face)
{
  return PetscRealPart(sums[face].diagonal) - self->diagonal[face];
}

/* Moves towards the cell's share of the pivots that its faces will have without their excess. */
static void MoveDiagonal(const Cells *self, const Sums sums[], const PetscBool settled[], Cell *cell, PetscReal pivot[])
{
  PetscReal change[MOST_FACES], diagonal[MOST_FACES], unused[MOST_FACES], largest = 0, step = 1;
  Cell      beyond = *cell;

  for (PetscInt a = 0; a < cell->count; a++) {
    const PetscInt  face = cell->face[a];
    const PetscReal both = PetscRealPart(sums[face].pivot), left = PetscMax(both - Excess(self, sums, face), sparedPivots * both);

    change[a] = settled[face] ? 0 : left * Claim(pivot[a]) / PetscRealPart(sums[face].claim) - pivot[a];
    largest   = PetscMax(largest, PetscAbsReal(change[a]));
  }
  for (int halving = 0; halving < MOST_HALVINGS && largest > 0; halving++, step /= 2) {
    for (PetscInt a = 0; a < cell->count; a++) diagonal[a] = cell->mass[a][a] + step / boldestStep * change[a];
    if (!TryDiagonal(&beyond, diagonal, unused)) continue;
    for (PetscInt a = 0; a < cell->count; a++) diagonal[a] = cell->mass[a][a] + step * change[a];
    (void)TryDiagonal(cell, diagonal, pivot);
    return;
  }
}

/* Faces that are right from the start stay as they are. Gives the largest excess that is left, relative to the pivots. */
static PetscErrorCode RemoveExcess(Cells *self, Sums sums[], PetscReal pivots[][MOST_FACES], PetscReal *worst)
{
  PetscBool *settled;

  PetscFunctionBegin;
  PetscCall(ScratchCalloc(self->D.matrix, FaceCount(self), &settled));
  for (int step = 0;; step++) {
    PetscCall(PetscArrayzero(sums, FaceCount(self)));
    for (PetscInt c = 0; c < self->D.rows; c++) {
      for (PetscInt a = 0; a < self->cell[c].count; a++) {
        Sums *sum = &sums[self->cell[c].face[a]];

        *sum = (Sums){sum->diagonal + self->cell[c].mass[a][a], sum->pivot + pivots[c][a], sum->claim + Claim(pivots[c][a])};
      }
    }
    PetscCall(AddUpSides(self, sums));
    *worst = 0;
    for (PetscInt face = 0; face < FaceCount(self); face++) {
      const PetscReal excess = self->diagonal[face] > 0 ? PetscAbsReal(Excess(self, sums, face)) / PetscRealPart(sums[face].pivot) : 0;

      if (!step) settled[face] = (PetscBool)(excess <= tolerance);
      *worst = PetscMax(*worst, excess);
    }
    PetscCall(MaxOverRanks(CommOf(self->D.matrix), 1, worst));
    if (*worst <= tolerance || step == MOST_STEPS) break;
    for (PetscInt c = 0; c < self->D.rows; c++) MoveDiagonal(self, sums, settled, &self->cell[c], pivots[c]);
  }
  PetscCall(ScratchFree(self->D.matrix, &settled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Any definite parts will do, and well-balanced ones suit multigrid better than the true ones. So the first attempt starts with the whole
  diagonal in each cell. It stalls under extreme anisotropy, where the formula for simplices leaves only the boundary to be divided.
*/
static PetscErrorCode DivideDiagonal(Cells *self, PetscBool *definite)
{
  PetscReal(*pivots)[MOST_FACES], worst = PETSC_MAX_REAL, faces = 0;
  Sums *sums;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < self->D.rows; c++) faces = PetscMax(faces, (PetscReal)self->cell[c].count);
  PetscCall(MaxOverRanks(CommOf(self->D.matrix), 1, &faces));
  PetscCall(ScratchMalloc(self->D.matrix, self->D.rows, &pivots));
  PetscCall(ScratchMalloc(self->D.matrix, FaceCount(self), &sums));
  for (int attempt = 0; attempt < (faces <= 4 ? 2 : 1) && *definite && worst > tolerance; attempt++) {
    PetscCall(Start(self, attempt ? (PetscInt)faces : -1, sums, pivots, definite));
    if (*definite) PetscCall(RemoveExcess(self, sums, pivots, &worst));
    PetscCall(PetscInfo(self->D.matrix, "The cells exceed the diagonal of A by %g of their pivots\n", (double)worst));
  }
  PetscCall(ScratchFree(self->D.matrix, &pivots));
  PetscCall(ScratchFree(self->D.matrix, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells' diagonals may add up to more than A's. They must be closed even if none were found. */
PetscErrorCode CellsOpen(const System *system, Cells *self, PetscBool *found)
{
  PetscFunctionBegin;
  PetscCall(CsrViewOpen(system->D, &self->D));
  PetscCall(ScratchCalloc(self->D.matrix, self->D.rows, &self->cell));
  PetscCall(ScratchCalloc(self->D.matrix, FaceCount(self), &self->diagonal));
  PetscCall(ScratchMalloc(self->D.matrix, FaceCount(self), &self->sides));
  PetscCall(ReadCells(self, system, found));
  if (*found) PetscCall(DivideDiagonal(self, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellsClose(Cells *self)
{
  PetscFunctionBegin;
  PetscCall(ScratchFree(self->D.matrix, &self->cell));
  PetscCall(ScratchFree(self->D.matrix, &self->diagonal));
  PetscCall(ScratchFree(self->D.matrix, &self->sides));
  PetscCall(CsrViewClose(&self->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is kept between uses. */
PetscErrorCode CellsDestroy(Cells *self)
{
  self->patterns[0].id = 0;
  return OverlapDestroy(&self->A);
}
