#include "elements/cells.h"
#include "elements/gradient.h"
#include "elements/linear.h"
#include "fields/declared.h"
#include "fields/grid.h"
#include "fields/unknowns.h"
#include "plan/facts.h"
#include "plan/thresholds.h"
#include "sparse/band.h"
#include "sparse/probe.h"
#include "sparse/upwind.h"
#include "sparse/view.h"
#include "sparse/width.h"
#include "sys/bulk.h"
#include "sys/memory.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullproof.h"
#include "system/vectors.h"

PetscErrorCode MeasureBlock(Mat matrix, PetscBool hermitian, BlockFacts *facts)
{
  enum { BINS = 48, BINS_PER_OCTAVE = 2 }; /* bin b holds excesses down to 2^(-b / BINS_PER_OCTAVE) */
  PetscReal      histogram[BINS] = {0}, rows = 0, below = 0;
  PetscInt       size, bin = BINS - 1;
  PetscMPIInt    ranks;
  CsrView        view;
  const CsrPart *parts[] = {&view.owned, &view.ghost};

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCallMPI(MPI_Comm_size(CommOf(matrix), &ranks));
  *facts = (BlockFacts){.hermitian = hermitian, .package = BestPackage(CommOf(matrix)), .ranks = (PetscReal)ranks, .rows = (PetscReal)size};
  PetscCall(IsAIJ(matrix, &facts->hasEntries));
  if (!facts->hasEntries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewOpen(matrix, &view));
  for (PetscInt i = 0, stride = view.rows > 20000 ? 53 : 1; i < view.rows; i += stride) {
    PetscScalar sum     = 0;
    PetscInt    entries = 0;
    PetscReal   excess;

    for (int p = 0; p < 2; p++)
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++, entries++) sum += parts[p]->value[k];
    if (entries < 2) continue;
    excess = PetscAbsScalar(sum) / PetscAbsScalar(CsrPartEntry(&view.owned, i, i));
    histogram[excess >= 1 ? 0 : excess > 0 ? (int)PetscMin(BINS - 1, 1 - BINS_PER_OCTAVE * PetscLog2Real(excess)) : BINS - 1] += (PetscReal)stride;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(matrix), BINS, histogram));
  for (int b = 0; b < BINS; b++) rows += histogram[b];
  for (; bin > 0 && below + histogram[bin] <= 0.1 * rows; bin--) below += histogram[bin];
  facts->excess = PetscPowReal(2, -(PetscReal)bin / BINS_PER_OCTAVE);
  PetscCall(CountEntries(matrix, &facts->entries));
  facts->diagonal = (PetscBool)(facts->entries <= (PetscReal)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A primal unknown that meets k multipliers puts k^2 entries into selfp. */
static PetscErrorCode MeasureCoupling(const System *system, SystemFacts *facts)
{
  PetscReal counts[3] = {0, 0, 0}; /* entries of B, of selfp and of C */
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(system->B, &view));
  for (PetscInt i = 0; i < view.rows; i++) {
    const PetscReal length = (PetscReal)CsrViewRowLength(&view, i);

    counts[0] += length;
    counts[1] += length * length;
  }
  PetscCall(CsrViewClose(&view));
  for (int block = 0; block < (system->C ? 2 : 1); block++) {
    PetscCall(CsrViewOpen(block ? system->C : system->D, &view));
    for (PetscInt i = 0; i < view.rows; i++) facts->longestRow = PetscMax(facts->longestRow, (PetscReal)CsrViewRowLength(&view, i));
    if (block) counts[2] = (PetscReal)(view.owned.start[view.rows] + view.ghost.start[view.rows]);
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
  PetscCall(SystemCreateVecs(system, pair));
  PetscCall(BulkVecLike(pair[PRIMAL], &image));
  PetscCall(VecGetLocalSize(image, &rows));
  PetscCall(FillWithNoise(pair[PRIMAL], 11));
  PetscCall(VecPointwiseMult(pair[PRIMAL], pair[PRIMAL], system->fields.unknowns.active[PRIMAL]));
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

PetscErrorCode MeasureSystem(const System *system, SystemFacts *facts)
{
  const Unknowns *unknowns = &system->fields.unknowns;
  PetscInt        primal, multipliers;

  PetscFunctionBegin;
  PetscCall(MatGetSize(system->B, &primal, &multipliers));
  *facts = (SystemFacts){.primal             = (PetscReal)primal,
                         .multipliers        = (PetscReal)multipliers,
                         .assembled          = system->assembled,
                         .hermitian          = system->hermitianA,
                         .hasC               = (PetscBool)(system->C != NULL),
                         .hasMassMatrix      = (PetscBool)(system->P22 != NULL),
                         .operatorHasEntries = (PetscBool)(system->described.id != 0),
                         .plex               = (PetscBool)(unknowns->dm && HasType(unknowns->dm, DMPLEX))};
  PetscCall(MeasureBlock(system->A, system->hermitianA, &facts->A));
  facts->whole = facts->A;
  facts->whole.rows += facts->multipliers;
  facts->whole.hermitian = (PetscBool)(system->hermitianA && system->adjoint);
  facts->zeroDiagonal    = (PetscBool)(system->filled != NULL);
  if (system->assembled) PetscCall(MeasureCoupling(system, facts));
  if (!system->hermitianA && facts->A.hasEntries) PetscCall(MeasurePeclet(system->A, &facts->peclet));
  PetscCall(UnknownsOnGrid(unknowns, &facts->structured, &facts->staggered));
  PetscCall(HasCoarserDM(unknowns->dm, &facts->dmCoarsens));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what tells curl-curl from a mass-like A. */
PetscErrorCode MeasureGauge(System *system, SystemFacts *facts)
{
  PetscFunctionBegin;
  if (!system->assembled || system->C || system->filled || !facts->whole.hermitian) PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(BulkVecsFor(matrix, NULL, &diagonal));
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
  PetscBool       found = PETSC_FALSE;

  PetscFunctionBegin;
  if (plain && facts->longestRow <= MOST_FACES) PetscCall(SystemHasCells(system, &found));
  if (found && system->C) PetscCall(IsNonnegativeDiagonal(system->C, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelAttach(system->A, kernels ? kernels : PC_GMESOR_KERNELS_SINGLE, KERNEL_RELAX));
  PetscCall(MeasureContraction(system->A, NULL, sweepTrialSteps, &facts->A.contraction));
  PetscCall(PetscInfo(system->A, "A lies on the faces of cells, and a sweep shrinks an error by %g\n", (double)facts->A.contraction));
  facts->hybrid = (PetscBool)(facts->A.contraction > hybridContraction);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what only multigrid on the whole system depends on. */
PetscErrorCode MeasureForMultigrid(System *system, Mat pmat, SystemFacts *facts)
{
  BlockFacts C = {.excess = 1};

  PetscFunctionBegin;
  if (!system->C && !facts->staggered) PetscCall(HasCheckerboards(system, &facts->checkerboards));
  if (facts->checkerboards) PetscCall(SystemFindLinear(system, pmat));
  if (system->elements.linear) facts->checkerboards = PETSC_FALSE; /* the vertices of quadratic elements have zeros in B too */
  PetscCall(HasJump(system->A, system->diagonal, jumpFactor, &facts->jump));
  if (system->C) PetscCall(MeasureBlock(system->C, PETSC_FALSE, &C));
  facts->stabilised = (PetscBool)(C.excess < stabilisationExcess);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a sample of rows. A row is held if the entries of its own component do not cancel. */
static PetscErrorCode MeasureStrain(const System *system, const Components *components, SystemFacts *facts)
{
  enum { ROWS, HELD, OWN, ACROSS, SUMS };
  PetscReal sums[SUMS] = {0}, extremes[2] = {0, -PETSC_MAX_REAL};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(system->A, &view));
  for (PetscInt i = 0; i < view.rows; i += SampleStride(view.rows)) {
    const PetscReal diagonal = PetscAbsScalar(CsrPartEntry(&view.owned, i, i)), weight = (PetscReal)SampleStride(view.rows);
    PetscScalar     sum = 0;

    if (!CsrViewRowIsCoupled(&view, i) || diagonal == 0) continue;
    for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++) {
      sums[components->label[view.owned.column[k]] == components->label[i] ? OWN : ACROSS] += PetscAbsScalar(view.owned.value[k]) / diagonal;
      sum += view.owned.value[k];
    }
    for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++) sum += view.ghost.value[k];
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
  if (components->count > 1 && components->count <= MOST_COMPONENTS) PetscCall(MeasureStrain(system, components, facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what only a factorisation depends on. */
PetscErrorCode MeasureForFactorisation(const System *system, SystemFacts *facts)
{
  PetscFunctionBegin;
  PetscCall(AvailableMemory(system->comm, &facts->memory));
  if (facts->whole.width > 0 || !system->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureWidthOfBlocks((const Mat[]){system->A, system->B, system->D, system->C}, &facts->whole.width));
  PetscCall(SystemProveNullSpace(system, &facts->nullSpaceProven));
  if (facts->whole.hermitian && system->C) PetscCall(IsHermitianOnProbe(system->C, NULL, &facts->whole.hermitian));
  PetscFunctionReturn(PETSC_SUCCESS);
}
