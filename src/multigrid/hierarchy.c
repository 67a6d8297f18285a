#include "multigrid/coarsener.h"
#include "multigrid/hierarchy.h"
#include "plan/thresholds.h"
#include "sparse/adopt.h"
#include "sparse/combine.h"
#include "sparse/pieces.h"
#include "sparse/product.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/stamp.h"
#include "system/joined.h"
#include "system/selfp.h"
#include "system/vectors.h"

static const char levelKey[] = "GMESOR_level";

/* The level that a matrix belongs to, or NULL. */
PetscErrorCode LevelOfMatrix(Mat matrix, Level **level)
{
  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(matrix, levelKey, (void **)level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Straight after smoothing, the kernel still holds half of A x for the smoother's own vectors. */
PetscErrorCode LevelResidual(Mat matrix, Vec b, Vec x, Vec r)
{
  const PetscScalar *arrays[3];
  PetscScalar       *residual;
  PetscInt           primal;
  Level             *level;

  PetscFunctionBegin;
  PetscCall(LevelOfMatrix(matrix, &level));
  const System   *system       = &level->system;
  const PetscBool justSmoothed = (PetscBool)(system->smoothedParts && StampIs(system->smoothed, x));

  PetscCall(MatGetLocalSize(system->A, &primal, NULL));
  PetscCall(VecGetArrayRead(b, &arrays[0]));
  PetscCall(VecGetArrayRead(x, &arrays[1]));
  PetscCall(VecGetArrayWrite(r, &residual));
  arrays[2] = residual;
  for (int v = 0; v < 3; v++)
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecPlaceArray(level->views[v][f], f && primal ? arrays[v] + primal : arrays[v]));
  PetscCall(SystemResidual(system, level->views[0], justSmoothed ? system->smoothedParts : level->views[1], level->views[2]));
  for (int v = 0; v < 3; v++)
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecResetArray(level->views[v][f]));
  PetscCall(VecRestoreArrayWrite(r, &residual));
  PetscCall(VecRestoreArrayRead(x, &arrays[1]));
  PetscCall(VecRestoreArrayRead(b, &arrays[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Share(Mat from, Mat *to)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)from));
  PetscCall(MatDestroy(to));
  *to = from;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFinest(Hierarchy *hierarchy, const System *system)
{
  System *finest = &hierarchy->levels[0].system;
  Vec    *active = &finest->fields.unknowns.active[MULTIPLIER];

  PetscFunctionBegin;
  finest->comm       = system->comm;
  finest->assembled  = PETSC_TRUE;
  finest->hermitianA = system->hermitianA;
  finest->adjoint    = system->adjoint;
  PetscCall(Share(system->A, &finest->A));
  PetscCall(Share(system->B, &finest->B));
  PetscCall(Share(system->D, &finest->D));
  PetscCall(Share(system->C, &finest->C));
  PetscCall(PetscObjectReference((PetscObject)system->diagonal));
  PetscCall(VecDestroy(&finest->diagonal));
  finest->diagonal = system->diagonal;
  if (!*active) PetscCall(PetscObjectReference((PetscObject)(*active = system->fields.unknowns.active[MULTIPLIER])));

  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NegatedAdjoint(Mat matrix, Mat *result)
{
  Mat adjoint;

  PetscFunctionBegin;
  PetscCall(MatHermitianTranspose(matrix, MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(MatScale(adjoint, -1));
  PetscCall(AdoptValues(&adjoint, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The coarse Schur complement lacks what the primal unknowns left on the fine level contribute, which is a fraction of the
  coarsened selfp. Without it, a multiplier that the coarse primal space barely sees gets a far too large correction.
*/
static PetscErrorCode CoarsenSelfp(const System *fine, Mat transfer, Mat selfp, Mat *coarseC)
{
  const PetscReal fraction = 0.2;
  Mat             own = NULL, term = NULL, inherited = NULL;

  PetscFunctionBegin;
  if (!selfp) PetscCall(SystemFormSelfp(fine, NULL, NULL, PETSC_FALSE, &own));
  PetscCall(GalerkinProduct(transfer, selfp ? selfp : own, transfer, &term));
  PetscCall(MatScale(term, fraction));
  if (fine->C) {
    PetscCall(GalerkinProduct(transfer, fine->C, transfer, &inherited));
    PetscCall(AddInto(inherited, &term));
  }
  PetscCall(AdoptValues(&term, coarseC));
  PetscCall(MatDestroy(&inherited));
  PetscCall(MatDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `selfp` is the level's B^T diag(A)^{-1} B if that is at hand, else NULL. */
static PetscErrorCode FormCoarseBlocks(const Hierarchy *hierarchy, Level *level, Mat selfp)
{
  const System *fine   = &level[0].system;
  System       *coarse = &level[1].system;
  const Mat    *P      = level->transfer;

  PetscFunctionBegin;
  coarse->comm       = fine->comm;
  coarse->assembled  = PETSC_TRUE;
  coarse->hermitianA = fine->hermitianA;
  coarse->adjoint    = fine->adjoint;
  PetscCall(GalerkinProduct(P[PRIMAL], fine->A, P[PRIMAL], &coarse->A));
  if (!coarse->diagonal) PetscCall(BulkVecsFor(coarse->A, NULL, &coarse->diagonal));
  PetscCall(MatGetDiagonal(coarse->A, coarse->diagonal));
  PetscCall(GalerkinProduct(P[MULTIPLIER], fine->D, P[PRIMAL], &coarse->D));
  if (fine->adjoint) PetscCall(NegatedAdjoint(coarse->D, &coarse->B));
  else PetscCall(GalerkinProduct(P[PRIMAL], fine->B, P[MULTIPLIER], &coarse->B));
  if (hierarchy->coarseC == COARSE_C_WITH_SELFP) PetscCall(CoarsenSelfp(fine, P[MULTIPLIER], selfp, &coarse->C));
  else if (fine->C) {
    PetscCall(GalerkinProduct(P[MULTIPLIER], fine->C, P[MULTIPLIER], &coarse->C));
    /* A stabilisation carries the squared mesh size, which a Galerkin product leaves at its fine value. */
    if (hierarchy->coarseC == COARSE_C_RESCALED) PetscCall(MatScale(coarse->C, 4));
  } else PetscCall(MatDestroy(&coarse->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormNest(Level *level)
{
  System  *system   = &level->system;
  Mat      blocks[] = {system->A, system->B, system->D, system->C};
  PetscInt count[FIELD_COUNT];

  PetscFunctionBegin;
  PetscCall(MatDestroy(&level->matrix));
  PetscCall(MatCreateNest(system->comm, FIELD_COUNT, NULL, FIELD_COUNT, NULL, blocks, &level->matrix));
  PetscCall(ObjectAttach(level->matrix, levelKey, level, NULL));
  PetscCall(StampMatrix(level->matrix, &system->source));
  PetscCall(MatGetLocalSize(system->B, &count[PRIMAL], &count[MULTIPLIER]));
  for (int v = 0; v < 3; v++)
    for (int f = 0; f < FIELD_COUNT; f++)
      if (!level->views[v][f]) PetscCall(VecCreateMPIWithArray(system->comm, 1, count[f], PETSC_DETERMINE, NULL, &level->views[v][f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormMatrices(Hierarchy *hierarchy)
{
  Level *coarsest = &hierarchy->levels[hierarchy->count - 1];

  PetscFunctionBegin;
  for (PetscInt l = 0; l + 1 < hierarchy->count; l++) PetscCall(FormNest(&hierarchy->levels[l]));
  PetscCall(SystemJoinBlocks(&coarsest->system, (const PetscReal[]){1e4 * PETSC_MACHINE_EPSILON, PETSC_SQRT_MACHINE_EPSILON}, PETSC_FALSE,
                             &coarsest->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `usable` is false, and nothing is kept, when coarsening stalls at a level too large to factor on one rank. */
PetscErrorCode HierarchyBuild(Hierarchy *hierarchy, System *system, const Plan *plan, PetscInt requestedLevels, PetscBool *usable)
{
  Coarsener *coarsener;
  Mat        graph = NULL, selfp = NULL;
  PetscInt   primal, multipliers;

  PetscFunctionBegin;
  PetscCall(HierarchyReset(hierarchy));
  PetscCall(SetFinest(hierarchy, system));
  hierarchy->coarseC = plan->coarseC;
  PetscCall(CoarsenerCreate(system->A, system, FIELD_COUNT, plan, &coarsener));
  hierarchy->algebraic = CoarsenerIsAlgebraic(coarsener);
  for (Level *level = hierarchy->levels;; level++) {
    const PetscInt count = ++hierarchy->count;

    PetscCall(MatGetSize(level->system.B, &primal, &multipliers));
    if (requestedLevels ? count == requestedLevels : (count > 1 && primal + multipliers <= COARSEST_ROWS) || count == MAX_LEVELS) break;
    if (!graph && CoarsenerIsAlgebraic(coarsener)) {
      PetscCall(SystemFormSelfp(&level->system, NULL, NULL, PETSC_TRUE, &graph));
      if (!level->system.C) PetscCall(Share(graph, &selfp));
    }
    PetscCall(CoarsenerNext(coarsener, level->system.A, graph, level->transfer));
    if (!level->transfer[PRIMAL]) break;
    if (graph) {
      Mat fine = graph;

      graph = NULL;
      PetscCall(GalerkinProduct(level->transfer[MULTIPLIER], fine, level->transfer[MULTIPLIER], &graph));
      PetscCall(MatDestroy(&fine));
    }
    PetscCall(FormCoarseBlocks(hierarchy, level, selfp));
    PetscCall(MatDestroy(&selfp));
    PetscCall(JoinBlocks((const Mat[]){level->transfer[PRIMAL], NULL, NULL, level->transfer[MULTIPLIER]}, &level->interpolation));
  }
  PetscCall(MatDestroy(&graph));
  PetscCall(MatDestroy(&selfp));
  PetscCall(CoarsenerDestroy(&coarsener));
  *usable = (PetscBool)(requestedLevels || primal + multipliers <= COARSEST_ROWS_LIMIT);
  PetscCall(*usable ? FormMatrices(hierarchy) : HierarchyReset(hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values on the old transfers. */
PetscErrorCode HierarchyRefresh(Hierarchy *hierarchy, const System *system, const Plan *plan)
{
  PetscFunctionBegin;
  hierarchy->coarseC = plan->coarseC;
  PetscCall(SetFinest(hierarchy, system));
  for (PetscInt l = 0; l + 1 < hierarchy->count; l++) PetscCall(FormCoarseBlocks(hierarchy, &hierarchy->levels[l], NULL));
  PetscCall(FormMatrices(hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyReset(Hierarchy *hierarchy)
{
  PetscFunctionBegin;
  for (Level *level = hierarchy->levels; level < hierarchy->levels + MAX_LEVELS; level++) {
    PetscCall(MatDestroy(&level->matrix));
    PetscCall(MatDestroy(&level->interpolation));
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(MatDestroy(&level->transfer[f]));
    for (int v = 0; v < 3; v++) PetscCall(PairDestroy(level->views[v]));
    PetscCall(SystemReset(&level->system));
  }
  hierarchy->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
