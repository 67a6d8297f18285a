#include "elements/cells.h"
#include "elements/gradient.h"
#include "elements/linear.h"
#include "fields/declared.h"
#include "fields/grid.h"
#include "fields/interleave.h"
#include "fields/unknowns.h"
#include "plan/facts.h"
#include "plan/thresholds.h"
#include "sparse/band.h"
#include "sparse/kernel.h"
#include "sparse/probe.h"
#include "sparse/scratch.h"
#include "sparse/upwind.h"
#include "sparse/view.h"
#include "sparse/width.h"
#include "sys/memory.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullproof.h"
#include "system/vectors.h"

UNROLLED void AddUpRow(Shape shape, const CsrView *view, PetscInt row, PetscScalar *sum)
{
  const PetscInt node  = row / HeightOf(shape);
  const int      a     = (int)(row % HeightOf(shape));
  PetscScalar    total = 0;

  FOR_SMALL (ghost, 2) {
    const CsrPart part = ghost ? view->ghost : view->owned;

    for (PetscInt k = part.start[node], end = part.start[node + 1]; k < end; k++)
      FOR_SMALL (c, WidthOf(shape))
        if (ShapeHolds(shape, a, c)) total += CsrPartValueIn(&part, shape, k, PlaceInBlock(shape, a, c));
  }
  *sum = total;
}

PetscErrorCode MeasureBlock(Mat matrix, PetscBool hermitian, BlockFacts *facts)
{
  enum { BINS = 48, BINS_PER_OCTAVE = 2 }; /* bin b holds excesses down to 2^(-b / BINS_PER_OCTAVE) */
  PetscReal   histogram[BINS] = {0}, rows = 0, below = 0;
  PetscInt    size, bin = BINS - 1;
  PetscMPIInt ranks;
  CsrView     view;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCallMPI(MPI_Comm_size(CommOf(matrix), &ranks));
  *facts = (BlockFacts){.hermitian = hermitian, .package = BestPackage(CommOf(matrix)), .ranks = (PetscReal)ranks, .rows = (PetscReal)size};
  PetscCall(HasRows(matrix, &facts->hasEntries));
  if (!facts->hasEntries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewOpenNodes(matrix, &view));
  for (PetscInt i = 0, stride = ScalarRows(&view) > 20000 ? SampleStride(ScalarRows(&view)) : 1; i < ScalarRows(&view); i += stride) {
    PetscScalar sum = 0;

    if (!CsrViewRowIsCoupled(&view, i)) continue;
    FOR_SHAPE(view.shape, AddUpRow, &view, i, &sum);
    const PetscReal excess = PetscAbsScalar(sum) / PetscAbsScalar(ScalarEntry(&view, i, i));

    histogram[excess >= 1 ? 0 : excess > 0 ? (int)PetscMin(BINS - 1, 1 - BINS_PER_OCTAVE * PetscLog2Real(excess)) : BINS - 1] += (PetscReal)stride;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(matrix), BINS, histogram));
  for (int b = 0; b < BINS; b++) rows += histogram[b];
  for (int median = 0; median < 2; median++) {
    for (; bin > 0 && below + histogram[bin] <= (median ? 0.5 : 0.1) * rows; bin--) below += histogram[bin];
    *(median ? &facts->medianExcess : &facts->excess) = PetscPowReal(2, -(PetscReal)bin / BINS_PER_OCTAVE);
  }
  facts->coupledShare = rows / PetscMax(facts->rows, 1);
  PetscCall(CountEntries(matrix, &facts->entries));
  facts->diagonal = (PetscBool)(facts->entries <= (PetscReal)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial of Gauss-Seidel, unless there has been one. */
PetscErrorCode MeasureSweeps(Mat matrix, PCGMESORKernels kernels, BlockFacts *facts)
{
  PetscFunctionBegin;
  if (facts->contraction > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelAttach(matrix, kernels ? kernels : PC_GMESOR_KERNELS_SINGLE, KERNEL_RELAX));
  PetscCall(MeasureContraction(matrix, NULL, sweepTrialSteps, &facts->contraction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some rows of a mass matrix may sum to zero, as for BDM or quadratic elements. If most do not, a trial tells it from a partial Laplacian. */
PetscErrorCode MeasureMass(Mat matrix, PCGMESORKernels kernels, BlockFacts *facts)
{
  PetscFunctionBegin;
  if (!facts->hermitian || facts->excess >= massLikeExcess || facts->medianExcess < massLikeExcess) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureSweeps(matrix, kernels, facts));
  if (facts->contraction <= massContraction) facts->excess = facts->medianExcess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ratio of the largest diagonal entry to the smallest, on a sample. */
PetscErrorCode MeasureSpread(Mat matrix, PetscReal *spread)
{
  PetscReal extremes[2] = {0, -PETSC_MAX_REAL};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  for (PetscInt i = 0; i < ScalarRows(&view); i += SampleStride(ScalarRows(&view))) {
    extremes[0] = PetscMax(extremes[0], PetscAbsScalar(ScalarEntry(&view, i, i)));
    extremes[1] = PetscMax(extremes[1], -PetscAbsScalar(ScalarEntry(&view, i, i)));
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(MaxOverRanks(CommOf(matrix), 2, extremes));
  *spread = extremes[1] < 0 ? -extremes[0] / extremes[1] : PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A primal node that meets k multipliers puts k^2 entries into selfp. */
static PetscErrorCode MeasureCoupling(const System *system, SystemFacts *facts)
{
  PetscReal counts[3] = {0, 0, 0}; /* entries of B, of selfp and of C */
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(system->B, &view));
  for (PetscInt i = 0; i < view.rows; i++) {
    const PetscReal length = (PetscReal)CsrViewRowLength(&view, i);

    counts[0] += HeightOf(view.shape) * length;
    counts[1] += length * length;
  }
  PetscCall(CsrViewClose(&view));
  for (int block = 0; block < (system->C ? 2 : 1); block++) {
    PetscCall(CsrViewOpenNodes(block ? system->C : system->D, &view));
    for (PetscInt i = 0; i < view.rows; i++)
      facts->longestRow = PetscMax(facts->longestRow, (PetscReal)CsrViewRowLength(&view, i) * WidthOf(view.shape));
    if (block) counts[2] = (PetscReal)CsrViewBlocks(&view);
    PetscCall(CsrViewClose(&view));
  }
  PetscCall(SumOverRanks(system->comm, 3, counts));
  PetscCall(MaxOverRanks(system->comm, 1, &facts->longestRow));
  facts->whole.entries += 2 * counts[0] + counts[2];
  facts->couplingEntries = counts[0];
  facts->selfpEntries    = counts[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Central differences on a collocated grid split the multipliers into sub-grids that B never connects, and the modes that
  alternate between them have no coarse counterpart. Two steps through B then miss most of an unknown's neighbours in A.
*/
static PetscErrorCode HasCheckerboards(const System *system, PetscBool *found)
{
  const PetscScalar *neighbour, *reached;
  PetscScalar       *seed;
  PetscInt           rows;
  PetscReal          counts[2] = {0, 0};
  Vec                pair[FIELD_COUNT], image;

  PetscFunctionBegin;
  PetscCall(SystemBorrowVecs(system, pair));
  PetscCall(ScratchVecsFor(system->B, NULL, &image));
  PetscCall(VecGetLocalSize(image, &rows));
  PetscCall(FillWithNoise(pair[PRIMAL], 11));
  PetscCall(UnknownsMask(&system->fields.unknowns, PRIMAL, pair[PRIMAL]));
  PetscCall(VecGetArray(pair[PRIMAL], &seed));
  for (PetscInt i = 0; i < rows; i++)
    if (PetscRealPart(seed[i]) < 0.995) seed[i] = 0;
  PetscCall(VecRestoreArray(pair[PRIMAL], &seed));
  PetscCall(MatMult(system->A, pair[PRIMAL], image));
  for (int step = 0; step < 2; step++) {
    PetscCall(MatMult(system->D, pair[PRIMAL], pair[MULTIPLIER]));
    PetscCall(MatMult(system->B, pair[MULTIPLIER], pair[PRIMAL]));
    PetscCall(VecNormalize(pair[PRIMAL], NULL));
  }
  PetscCall(VecGetArrayRead(image, &neighbour));
  PetscCall(VecGetArrayRead(pair[PRIMAL], &reached));
  for (PetscInt i = 0; i < rows; i++) counts[reached[i] != 0] += neighbour[i] != 0;
  PetscCall(VecRestoreArrayRead(pair[PRIMAL], &reached));
  PetscCall(VecRestoreArrayRead(image, &neighbour));
  PetscCall(SumOverRanks(system->comm, 2, counts));
  *found = (PetscBool)(counts[0] > counts[1]);
  PetscCall(VecDestroy(&image));
  PetscCall(PairDestroy(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a Laplacian one entry stands out, and the others cancel it. A divergence has several of about the same size. */
static PetscErrorCode HasLaplacianRows(Mat D, PetscBool *found)
{
  PetscReal tally[2] = {0, 0};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(D, &view));
  for (PetscInt i = 0; i < view.rows; i += SampleStride(view.rows)) {
    PetscReal   largest = 0, second = 0, size = 0;
    PetscScalar sum = 0;

    FOR_ROW (entry, &view, i) {
      second  = PetscMax(second, PetscMin(largest, PetscAbsScalar(entry.value)));
      largest = PetscMax(largest, PetscAbsScalar(entry.value));
      size += PetscAbsScalar(entry.value);
      sum += entry.value;
    }
    if (size > 0) tally[largest > laplacianCentre * size && second < laplacianRest * largest && PetscAbsScalar(sum) < massLikeExcess * largest]++;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(D), 2, tally));
  *found = (PetscBool)(tally[1] > 2 * tally[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the last set-up's facts still hold where they rest on the patterns and on B and D alone, or matter only to new transfers. */
static PetscBool KeepsStructure(const System *system)
{
  return (PetscBool)(system->refilled && system->sameCoupling);
}

/* A trial of the sweeps stands while the rows of A sum up alike. */
static PetscErrorCode MeasureValues(const System *system, PCGMESORKernels kernels, PetscBool smoother, SystemFacts *facts)
{
  const BlockFacts before = facts->A;

  PetscFunctionBegin;
  PetscCall(MeasureBlock(system->A, system->hermitianA, &facts->A));
  if (facts->A.medianExcess == before.medianExcess && facts->A.hermitian == before.hermitian) facts->A.contraction = before.contraction;
  if (!smoother && !system->filled) PetscCall(MeasureMass(system->A, kernels, &facts->A));
  facts->hermitian = system->hermitianA;
  facts->hinges = facts->nullSpaceProven = facts->nullSpaceTried = PETSC_FALSE;
  facts->peclet = facts->memory = 0;
  if (facts->A.hasEntries && facts->A.excess < massLikeExcess) PetscCall(HasJump(system->A, system->diagonal, hingeContrast, &facts->hinges));
  if (!system->hermitianA && facts->A.hasEntries) PetscCall(MeasurePeclet(system->A, &facts->peclet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the blocks were read again. Rounded entries can hide a slight lack of symmetry. */
void NoteSymmetry(const System *system, SystemFacts *facts)
{
  if (!system->hermitianA) facts->hermitian = facts->A.hermitian = PETSC_FALSE;
  if (!system->hermitianA || !system->adjoint) facts->whole.hermitian = PETSC_FALSE;
}

/* `facts` comes with those of the last set-up. */
PetscErrorCode MeasureSystem(const System *system, PCGMESORKernels kernels, PetscBool smoother, SystemFacts *facts)
{
  const Unknowns *unknowns = &system->fields.unknowns;
  const PetscReal width    = system->refilled ? facts->whole.width : 0;
  PetscInt        primal, multipliers;

  PetscFunctionBegin;
  if (KeepsStructure(system) && facts->hermitian == system->hermitianA && facts->hasMassMatrix == (system->P22 != NULL)) {
    const PetscBool massLike = (PetscBool)(facts->A.excess >= massLikeExcess);

    PetscCall(MeasureValues(system, kernels, smoother, facts));
    facts->carried = (PetscBool)(massLike == (facts->A.excess >= massLikeExcess) && !facts->gauged);
    if (facts->carried) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(system->B, &primal, &multipliers));
  *facts = (SystemFacts){.primal             = (PetscReal)primal,
                         .multipliers        = (PetscReal)multipliers,
                         .assembled          = system->assembled,
                         .hasC               = (PetscBool)(system->C != NULL),
                         .hasMassMatrix      = (PetscBool)(system->P22 != NULL),
                         .operatorHasEntries = (PetscBool)(system->described.id != 0),
                         .plex               = (PetscBool)(unknowns->dm && HasType(unknowns->dm, DMPLEX))};
  PetscCall(MeasureValues(system, kernels, smoother, facts));
  facts->whole       = facts->A;
  facts->whole.width = width;
  facts->whole.rows += facts->multipliers;
  facts->whole.hermitian = (PetscBool)(system->hermitianA && system->adjoint);
  facts->zeroDiagonal    = (PetscBool)(system->filled != NULL);
  if (system->assembled) PetscCall(MeasureCoupling(system, facts));
  if (system->assembled && (facts->A.diagonal || facts->A.excess >= massLikeExcess)) PetscCall(HasLaplacianRows(system->D, &facts->fourthOrder));
  PetscCall(UnknownsOnGrid(unknowns, &facts->structured, &facts->staggered));
  PetscCall(HasCoarserDM(unknowns->dm, &facts->dmCoarsens));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether MeasureGauge() is worth its cost, and the blocks in full precision that it needs. */
PetscErrorCode MayBeGauged(const System *system, const SystemFacts *facts, PetscBool *promising)
{
  PetscFunctionBegin;
  *promising = PETSC_FALSE;
  if (!facts->carried && system->assembled && !system->C && !system->filled && facts->whole.hermitian)
    PetscCall(SystemSampleGradient(system, promising));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what tells curl-curl from a mass-like A. */
PetscErrorCode MeasureGauge(System *system, SystemFacts *facts)
{
  PetscFunctionBegin;
  if (!facts->whole.hermitian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemFindGradient(system));
  facts->gauged = (PetscBool)(system->elements.gradient != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsNonnegativeDiagonal(Mat matrix, PetscBool *holds)
{
  PetscReal entries, smallest;
  PetscInt  rows;
  Vec       diagonal;

  PetscFunctionBegin;
  PetscCall(CountEntries(matrix, &entries));
  PetscCall(MatGetSize(matrix, &rows, NULL));
  PetscCall(ScratchVecsFor(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(VecMin(diagonal, NULL, &smallest));
  PetscCall(VecDestroy(&diagonal));
  *holds = (PetscBool)(entries <= (PetscReal)rows && smallest >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds whether the fluxes of a mixed method are better eliminated cell by cell. */
PetscErrorCode MeasureCells(const System *system, PCGMESORKernels kernels, SystemFacts *facts)
{
  const PetscBool plain = (PetscBool)(system->assembled && !system->filled && facts->whole.hermitian && !facts->A.diagonal);
  PetscBool       found = facts->cells;

  PetscFunctionBegin;
  if (plain && !facts->carried && facts->longestRow <= (PetscReal)(MOST_FACES * system->nodeSize)) PetscCall(SystemHasCells(system, &found));
  facts->cells  = found;
  facts->hybrid = PETSC_FALSE;
  if (found && system->C) PetscCall(IsNonnegativeDiagonal(system->C, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureSweeps(system->A, kernels, &facts->A));
  PetscCall(PetscInfo(system->A, "A lies on the faces of cells, and a sweep shrinks an error by %g\n", (double)facts->A.contraction));
  facts->hybrid = (PetscBool)(facts->A.contraction > hybridContraction);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what only multigrid on the whole system depends on. */
PetscErrorCode MeasureForMultigrid(System *system, Mat pmat, SystemFacts *facts)
{
  BlockFacts C = {.excess = 1};

  PetscFunctionBegin;
  if (!system->C && !facts->staggered && !facts->checkerboardsSought) PetscCall(HasCheckerboards(system, &facts->checkerboards));
  facts->checkerboardsSought = PETSC_TRUE;
  if (facts->checkerboards) PetscCall(SystemFindLinear(system, pmat));
  if (system->elements.linear) facts->checkerboards = PETSC_FALSE; /* the vertices of quadratic elements have zeros in B too */
  PetscCall(HasJump(system->A, system->diagonal, jumpFactor, &facts->jump));
  if (system->C) PetscCall(MeasureBlock(system->C, PETSC_FALSE, &C));
  facts->stabilised = (PetscBool)(C.excess < stabilisationExcess);
  facts->laplacianC = (PetscBool)(C.medianExcess < stabilisationExcess && C.coupledShare > throughoutShare);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a sample of rows. A row is held if the entries of its own component do not cancel. */
static PetscErrorCode MeasureStrain(const System *system, const Components *components, SystemFacts *facts)
{
  enum { ROWS, HELD, OWN, ACROSS, SUMS };
  PetscReal sums[SUMS] = {0}, extremes[2] = {0, -PETSC_MAX_REAL};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(system->A, &view));
  for (PetscInt i = 0, stride = SampleStride(ScalarRows(&view)); i < ScalarRows(&view); i += stride) {
    const PetscReal diagonal = PetscAbsScalar(ScalarEntry(&view, i, i)), weight = (PetscReal)stride;
    PetscScalar     sum = 0;

    if (!CsrViewRowIsCoupled(&view, i) || diagonal == 0) continue;
    FOR_ROW (entry, &view, i) {
      if (!entry.ghost) sums[components->label[entry.column] == components->label[i] ? OWN : ACROSS] += PetscAbsScalar(entry.value) / diagonal;
      sum += entry.value;
    }
    sums[ROWS] += weight;
    sums[HELD] += weight * PetscMin(PetscAbsScalar(sum) / diagonal, 1);
    extremes[0] = PetscMax(extremes[0], diagonal);
    extremes[1] = PetscMax(extremes[1], -diagonal);
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(system->comm, SUMS, sums));
  PetscCall(MaxOverRanks(system->comm, 2, extremes));
  const PetscReal dimension = (PetscReal)components->count;

  facts->strainForm = (PetscBool)(sums[ACROSS] > strainShare * sums[OWN]);
  facts->contrast   = -extremes[0] / extremes[1];
  facts->heldShare  = sums[HELD] / PetscMax(dimension * PetscPowReal(sums[ROWS] / dimension, 1 - 1 / dimension), 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what only algebraic transfers for A depend on. */
PetscErrorCode MeasureForAggregation(System *system, Mat pmat, SystemFacts *facts)
{
  const Components *components;

  PetscFunctionBegin;
  PetscCall(SystemGetComponents(system, &components));
  PetscCall(SystemFindLinear(system, pmat));
  facts->quadratic = (PetscBool)(system->elements.linear != NULL);
  facts->cubic     = (PetscBool)(facts->quadratic && system->elements.cubic);
  if (!(facts->carried && facts->contrast > 0) && components->count > 1 && components->count <= MOST_COMPONENTS)
    PetscCall(MeasureStrain(system, components, facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasSharedNodes(const System *system, Mat amat, PetscBool *found)
{
  const Fields  *fields   = &system->fields;
  const PetscInt count    = fields->unknowns.count[MULTIPLIER];
  PetscReal      tally[2] = {0, 0};
  CsrView        view;

  PetscFunctionBegin;
  PetscCall(HasRows(amat, found));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewOpenBorrowing(amat, system->A, &view));
  for (PetscInt k = 0; k < count; k += SampleStride(count)) {
    const PetscInt i      = fields->unknowns.rows[MULTIPLIER][k];
    int            shared = 0;

    FOR_ROW (entry, &view, i) {
      const PetscInt j = entry.column;

      if (!entry.ghost && fields->field[j] == PRIMAL && CsrViewRowLength(&view, j) == CsrViewRowLength(&view, i) && entry.value != 0)
        shared |= view.owned.start[j] < view.owned.start[j + 1] && RowsReachEquallyFar(&view.owned, i, j, 1);
    }
    tally[shared]++;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(amat), 2, tally));
  *found = (PetscBool)(tally[1] > 9 * tally[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what only a factorisation depends on. */
PetscErrorCode MeasureForFactorisation(const System *system, Mat amat, SystemFacts *facts)
{
  const PetscBool known = (PetscBool)(facts->memory > 0); /* for these values */

  PetscFunctionBegin;
  PetscCall(AvailableMemory(system->comm, &facts->memory));
  if (known || !system->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  if (facts->whole.width == 0) PetscCall(MeasureWidthOfBlocks((const Mat[]){system->A, system->B, system->D, system->C}, &facts->whole.width));
  if (facts->fourthOrder) PetscCall(HasSharedNodes(system, amat, &facts->sharedNodes));
  PetscCall(SystemProveNullSpace(system, &facts->nullSpaceProven));
  if (facts->whole.hermitian && system->C) PetscCall(IsHermitianOnProbe(system->C, NULL, &facts->whole.hermitian));
  PetscFunctionReturn(PETSC_SUCCESS);
}
