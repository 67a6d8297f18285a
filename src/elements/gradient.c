#include "elements/gradient.h"
#include "sparse/exchange.h"
#include "sparse/overlap.h"
#include "sparse/probe.h"
#include "sparse/scratch.h"
#include "sys/bulk.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* An edge's entry of B at one of its ends is at least this share of its largest. */
static const PetscReal weakestEnd = 0.4;

/* A guessed gradient with one or two wrong edges has less than this share of the energy of its edges alone. */
static const PetscReal promisingEnergy = 0.1;

/* A pivot below this share of its diagonal entry is zero. */
static const PetscReal nullPivot = PETSC_SQRT_MACHINE_EPSILON;

enum { SAMPLES = 32, LARGEST_STAR = 300 };

/* The star of a vertex is the edges in its row of D. Its gradient is the null vector of A that lives on those. */
typedef struct {
  CsrView    D;
  Overlap    A;     /* the rows of all edges, ghosts included */
  PetscInt  *ends;  /* a guess for each of those: the global multipliers where G is -1, and where it is 1; -1 for none */
  PetscInt  *place; /* of each column of `A` in the star, counted from 1 */
  PetscInt   size, edge[LARGEST_STAR], column[LARGEST_STAR]; /* each edge as a row of `A`, and as a column */
  PetscReal  coupling[LARGEST_STAR], entry[LARGEST_STAR];    /* in B, and in G */
  PetscReal *dense;
} Search;

/* The columns of the most negative and the most positive entry of a row, unless that is too weak. */
static void GuessEnds(const CsrView *B, PetscInt row, PetscInt ends[2])
{
  PetscReal size[2] = {0, 0};

  ends[0] = ends[1] = -1;
  FOR_ROW (entry, B, row) {
    const int side = PetscRealPart(entry.value) > 0;

    if (PetscAbsScalar(entry.value) <= size[side]) continue;
    size[side] = PetscAbsScalar(entry.value);
    ends[side] = entry.column;
  }
  for (int side = 0; side < 2; side++)
    if (size[side] < weakestEnd * size[1 - side]) ends[side] = -1;
}

static PetscReal GuessedEntry(const CsrView *B, const Cursor *edge, PetscInt vertex)
{
  PetscInt ends[2] = {-1, -1};

  if (!edge->ghost) GuessEnds(B, edge->column, ends);
  return (ends[1] == vertex) - (ends[0] == vertex);
}

/* Whether the guessed gradient of one vertex has little energy. */
static PetscBool IsNearlyCurlFree(const CsrView *A, const CsrView *B, const CsrView *D, PetscInt vertex)
{
  PetscReal energy = 0, size = 0;

  FOR_ROW (edge, D, vertex) {
    const PetscReal entry = GuessedEntry(B, &edge, vertex);

    if (entry == 0) continue;
    FOR_ROW (other, A, edge.column) {
      energy += entry * PetscRealPart(other.value) * GuessedEntry(B, &other, vertex);
      if (other.column == edge.column) size += PetscAbsScalar(other.value);
    }
  }
  return (PetscBool)(PetscAbsReal(energy) < promisingEnergy * size);
}

/* Other systems pay only for a few vertices on each rank. */
PetscErrorCode SystemSampleGradient(const System *system, PetscBool *promising)
{
  CsrView A, B, D;

  PetscFunctionBegin;
  *promising = PETSC_FALSE;
  PetscCall(CsrViewOpenNodes(system->A, &A));
  PetscCall(CsrViewOpenNodes(system->B, &B));
  PetscCall(CsrViewOpenNodes(system->D, &D));
  for (PetscInt s = 0; s < SAMPLES && D.rows && !*promising; s++) {
    const PetscInt vertex = (PetscInt)((NoiseAt(s, 18) + 1) / 2 * (PetscReal)D.rows) % D.rows;

    if (CsrViewRowLength(&D, vertex) * WidthOf(D.shape) <= LARGEST_STAR) *promising = IsNearlyCurlFree(&A, &B, &D, vertex);
  }
  PetscCall(CsrViewClose(&A));
  PetscCall(CsrViewClose(&B));
  PetscCall(CsrViewClose(&D));
  PetscCall(AnyRank(system->comm, promising));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GuessAllEnds(Search *self, Mat B)
{
  CsrView view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(B, &view));
  for (PetscInt i = 0; i < view.rows; i++) {
    PetscInt *ends = self->ends + 2 * i;

    GuessEnds(&view, i, ends);
    for (int side = 0; side < 2; side++)
      if (ends[side] >= 0) ends[side] = CsrViewGlobalColumn(&view, ends[side]);
  }
  PetscCall(CsrViewFetchGhosts(&self->D, MPIU_2INT, self->ends, self->ends + 2 * view.rows));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the edges with their guessed entries, the largest in D last. */
static void EnterStar(Search *self, PetscInt vertex, PetscInt globalVertex)
{
  for (PetscInt a = 0; a < self->size; a++) self->place[self->column[a]] = 0;
  self->size = 0;
  FOR_SCALAR_ROW (entry, &self->D, vertex) {
    PetscInt a = self->size++;

    for (; a > 0 && PetscAbsReal(self->coupling[a - 1]) > PetscAbsScalar(entry.value); a--) {
      self->coupling[a] = self->coupling[a - 1];
      self->edge[a]     = self->edge[a - 1];
    }
    self->coupling[a] = -PetscRealPart(entry.value);
    self->edge[a]     = entry.column;
  }
  for (PetscInt a = 0; a < self->size; a++) {
    const PetscInt *ends = self->ends + 2 * self->edge[a];

    self->entry[a]               = (ends[1] == globalVertex) - (ends[0] == globalVertex);
    self->column[a]              = OverlapLocalColumn(&self->A, CsrViewGlobalColumn(&self->D, self->edge[a]));
    self->place[self->column[a]] = a + 1;
  }
}

/* A vector without energy is a null vector of a semidefinite matrix, so the rows in which it is not zero are the proof. */
static PetscBool IsNullVector(const Search *self)
{
  const CsrPart *A     = &self->A.rows;
  PetscBool      empty = PETSC_TRUE;

  for (PetscInt a = 0; a < self->size; a++) {
    PetscScalar sum  = 0;
    PetscReal   size = 0;

    if (self->entry[a] == 0) continue;
    for (PetscInt k = A->start[self->edge[a]]; k < A->start[self->edge[a] + 1]; k++) {
      const PetscScalar term = self->place[A->column[k]] ? CsrPartValue(A, k) * self->entry[self->place[A->column[k]] - 1] : 0;

      sum += term;
      size += PetscAbsScalar(term);
    }
    if (!(PetscAbsScalar(sum) <= PROBE_AGREEMENT * size)) return PETSC_FALSE;
    empty = PETSC_FALSE;
  }
  return (PetscBool)(!empty || !self->size);
}

/* Gaussian elimination on the star. The entries whose pivots vanish are free, and keep their guess; they come late, where that is surest. */
static void SolveOnStar(Search *self)
{
  const CsrPart *A        = &self->A.rows;
  const PetscInt n        = self->size;
  PetscReal     *M        = self->dense;
  PetscInt       lastFree = 0;

  for (PetscInt a = 0; a < n; a++) {
    PetscReal *row = M + a * n;

    for (PetscInt b = 0; b < n; b++) row[b] = 0;
    for (PetscInt k = A->start[self->edge[a]]; k < A->start[self->edge[a] + 1]; k++)
      if (self->place[A->column[k]]) row[self->place[A->column[k]] - 1] = PetscRealPart(CsrPartValue(A, k));
    const PetscReal diagonal = row[a];

    for (PetscInt c = 0; c < a; c++) {
      const PetscReal factor = M[c * n + c] != 0 ? M[c * n + a] / M[c * n + c] : 0;

      for (PetscInt b = a; b < n && factor != 0; b++) row[b] -= factor * M[c * n + b];
    }
    if (!(row[a] > nullPivot * diagonal)) row[lastFree = a] = 0;
  }
  if (self->entry[lastFree] == 0) self->entry[lastFree] = 1;
  for (PetscInt a = n - 1; a >= 0; a--) {
    PetscReal sum = 0;

    for (PetscInt b = a + 1; b < n; b++) sum -= M[a * n + b] * self->entry[b];
    if (M[a * n + a] != 0) self->entry[a] = PetscClipInterval(PetscFloorReal(sum / M[a * n + a] + 0.5), -1, 1);
  }
}

/* The sign that gives the gradient a positive product with its column of B, which is a diagonal entry of the Laplacian. */
static PetscReal Orientation(const Search *self)
{
  PetscReal product = 0;

  for (PetscInt a = 0; a < self->size; a++) product += self->coupling[a] * self->entry[a];
  return product < 0 ? -1 : 1;
}

/* Creates the transposed gradient, unless some vertex has none. */
static PetscErrorCode FindGradients(Search *self, Mat *transpose)
{
  const CsrView *D      = &self->D;
  PetscBool      failed = PETSC_FALSE;
  PetscInt       first;
  CsrBuilder     builder;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(D->matrix, &first, NULL));
  PetscCall(CsrBuilderCreate(CommOf(D->matrix), D->rows, D->columns, D->owned.start[D->rows], D->ghost.start[D->rows], &builder));
  for (PetscInt vertex = 0; vertex < D->rows; vertex++) {
    if (CsrViewRowLength(D, vertex) > LARGEST_STAR) failed = PETSC_TRUE;
    if (!failed) EnterStar(self, vertex, first + vertex);
    if (!failed && !IsNullVector(self)) {
      SolveOnStar(self);
      failed = (PetscBool)!IsNullVector(self);
    }
    const PetscReal sign = Orientation(self);

    for (PetscInt a = 0; a < self->size && !failed; a++)
      if (self->entry[a] != 0) CsrBuilderAdd(&builder, CsrViewGlobalColumn(&self->D, self->edge[a]), sign * self->entry[a]);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrBuilderFinish(&builder, transpose));
  PetscCall(AnyRank(CommOf(D->matrix), &failed));
  if (failed) PetscCall(MatDestroy(transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row by row, on the gradient of a rough potential. */
static PetscErrorCode KeepsGradient(const System *system, PetscBool *keeps)
{
  PetscReal largest;
  Vec       potential, gradient, curl;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(system->B, &potential, NULL));
  PetscCall(ScratchVecsFor(system->A, &gradient, &curl));
  PetscCall(FillWithNoise(potential, 1));
  PetscCall(MatMult(system->elements.gradient, potential, gradient));
  PetscCall(MatMult(system->A, gradient, curl));
  PetscCall(VecPointwiseDivide(curl, curl, system->diagonal));
  PetscCall(VecNorm(curl, NORM_INFINITY, &largest));
  *keeps = (PetscBool)(largest <= PROBE_AGREEMENT);
  PetscCall(VecDestroy(&potential));
  PetscCall(VecDestroy(&gradient));
  PetscCall(VecDestroy(&curl));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the result in system->elements. New values need a new proof, since they may give A a mass term. */
PetscErrorCode SystemFindGradient(System *system)
{
  Search    self  = {.size = 0};
  PetscBool keeps = PETSC_FALSE;
  Mat       transpose;

  PetscFunctionBegin;
  if (system->elements.gradient && system->refilled) PetscCall(KeepsGradient(system, &keeps));
  if (keeps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&system->elements.gradient));
  PetscCall(CsrViewOpen(system->D, &self.D));
  PetscCall(OverlapCreate(&self.D, system->A, &self.A));
  PetscCall(PetscCalloc3(2 * (self.D.columns + self.D.ghosts + 1), &self.ends, OverlapColumns(&self.A) + 1, &self.place, LARGEST_STAR * LARGEST_STAR,
                         &self.dense));
  PetscCall(GuessAllEnds(&self, system->B));
  PetscCall(FindGradients(&self, &transpose));
  PetscCall(PetscInfo(system->A, "The gradient was %s\n", transpose ? "found" : "not found"));
  if (transpose) PetscCall(Transpose(transpose, &system->elements.gradient));
  PetscCall(MatDestroy(&transpose));
  PetscCall(PetscFree3(self.ends, self.place, self.dense));
  PetscCall(OverlapDestroy(&self.A));
  PetscCall(CsrViewClose(&self.D));
  PetscFunctionReturn(PETSC_SUCCESS);
}
