#include "elements/chains.h"
#include "fields/nodes.h"
#include "multigrid/hierarchy.h"
#include "multigrid/slowmodes.h"
#include "plan/cycle.h"
#include "plan/thresholds.h"
#include "sparse/aij.h"
#include "sparse/combine.h"
#include "sparse/exchange.h"
#include "sparse/product.h"
#include "sparse/recipe.h"
#include "sparse/reshape.h"
#include "sparse/upwind.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "system/joined.h"
#include "system/selfp.h"
#include "transfers/coarsener.h"

static PetscErrorCode SetFinest(Hierarchy *hierarchy, const System *system)
{
  System *finest = &hierarchy->cycle.levels[0].op.system;

  PetscFunctionBegin;
  finest->comm       = system->comm;
  finest->assembled  = PETSC_TRUE;
  finest->hermitianA = system->hermitianA;
  finest->adjoint    = system->adjoint;
  PetscCall(ShareMatrix(system->A, &finest->A));
  PetscCall(ShareMatrix(system->B, &finest->B));
  PetscCall(ShareMatrix(system->D, &finest->D));
  PetscCall(ShareMatrix(system->C, &finest->C));
  PetscCall(PetscObjectReference((PetscObject)system->diagonal));
  PetscCall(VecDestroy(&finest->diagonal));
  finest->diagonal = system->diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the plan choose the smoother, and forms what that and the coarse C will read. */
static PetscErrorCode CompleteOperator(Level *level, PetscInt depth, PetscBool sameCells, const Plan *plan)
{
  LevelOperator *op     = &level->op;
  const System  *system = &op->system;
  LevelFacts    *facts  = &level->facts;

  PetscFunctionBegin;
  facts->peclet = 0;
  op->kernels   = plan->kernels;
  op->band      = (PetscBool)(plan->band && (depth || !plan->cycle.bandless));
  op->sharesB   = (PetscBool)(plan->cycle.linear && !depth); /* where A takes most of a sweep's time */
  op->shift     = PlanIluShift(&plan->cycle, depth);
  if (op->nodes.size && !op->nodes.slot) PetscCall(NodesInterleaved(system->A, op->nodes.size, &op->nodes));
  if (!system->hermitianA) PetscCall(MeasurePeclet(system->A, &facts->peclet));
  if (op->nodes.size && !sameCells && (depth || !plan->cycle.linear)) PetscCall(MeasureFlatness(system->A, &op->nodes, &facts->flatShare));
  PetscCall(PetscInfo(system->A, "Level %" PetscInt_FMT ": Peclet number %g, share of flat rows %g\n", depth, (double)facts->peclet,
                      (double)facts->flatShare));
  level->smoother = PlanSmoother(plan, *facts);
  if (level->smoother != SMOOTHER_ILU) PetscCall(MatDestroy(&op->upwinded));
  else PetscCall(Upwind(system->A, PlanUpwinding(plan, depth, *facts), plan->cycle.linear ? quadraticDominance : 1, &op->upwinded));
  if (!op->weights) PetscCall(BulkVecLike(system->diagonal, &op->weights));
  PetscCall(op->upwinded ? MatGetDiagonal(op->upwinded, op->weights) : VecCopy(system->diagonal, op->weights));
  PetscCall(VecReciprocal(op->weights));
  if ((op->upwinded || plan->cycle.coarseC == COARSE_C_WITH_SELFP) && !plan->cycle.graphOfC)
    PetscCall(NegatedProduct(system->D, op->weights, system->B, &op->lumped));
  else PetscCall(MatDestroy(&op->lumped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormSelfp(Level *level, Mat *selfp)
{
  const LevelOperator *op = &level->op;

  PetscFunctionBegin;
  if (*selfp == op->lumped) PetscCall(MatDestroy(selfp));
  if (!op->lumped) PetscCall(SystemFormSelfp(&op->system, op->weights, NULL, level->steps + STEP_SELFP, selfp));
  else PetscCall(op->system.C ? Combine(1, op->lumped, op->system.C, selfp) : ShareMatrix(op->lumped, selfp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NegatedAdjoint(Mat matrix, Mat *result)
{
  Mat adjoint;

  PetscFunctionBegin;
  PetscCall(Transpose(matrix, &adjoint));
  if (PetscDefined(USE_COMPLEX)) PetscCall(MatConjugate(adjoint));
  PetscCall(MatScale(adjoint, -1));
  PetscCall(AdoptValues(&adjoint, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The coarse Schur complement lacks what the primal unknowns left on the fine level contribute, which is a fraction of the
  coarsened selfp. Without it, a multiplier that the coarse primal space barely sees gets a far too large correction.
*/
static PetscErrorCode CoarsenSelfp(Level *level, PetscReal fraction, Mat *coarseC)
{
  const Mat transfer = level->transfer[MULTIPLIER];

  PetscFunctionBegin;
  PetscCall(Combine(fraction, level->op.lumped, level->op.system.C, &level->steps[STEP_TERM]));
  PetscCall(GalerkinProduct(transfer, level->steps[STEP_TERM], transfer, coarseC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same from the factors of selfp, for a level with a C. */
static PetscErrorCode CoarsenFactors(Level *level, PetscBool sameCoupling, PetscReal fraction, Mat *coarseC)
{
  const System *fine     = &level->op.system;
  const Mat     transfer = level->transfer[MULTIPLIER];
  Mat          *steps    = level->steps;

  PetscFunctionBegin;
  if (!sameCoupling || !steps[STEP_RESTRICTED]) {
    if (!steps[STEP_RESTRICTED]) PetscCall(Transpose(transfer, &steps[STEP_RESTRICTED]));
    PetscCall(WeightedProduct(steps[STEP_RESTRICTED], NULL, fine->D, &steps[STEP_LEFT]));
    PetscCall(WeightedProduct(fine->B, NULL, transfer, &steps[STEP_RIGHT]));
  }
  PetscCall(WeightedProduct(steps[STEP_LEFT], level->op.weights, steps[STEP_RIGHT], &steps[STEP_TERM]));
  PetscCall(GalerkinProduct(transfer, fine->C, transfer, &steps[STEP_C]));
  PetscCall(Combine(-fraction, steps[STEP_TERM], steps[STEP_C], coarseC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormCoarseBlocks(Level *level, PetscInt depth, const CyclePlan *plan)
{
  const System *fine   = &level[0].op.system;
  System       *coarse = &level[1].op.system;
  const Mat    *P      = level->transfer;
  const Mat     left = LevelRestriction(level, PRIMAL), right = plan->coarseC == COARSE_C_GALERKIN ? left : P[PRIMAL]; /* of B and of D */
  PetscInt      primal, multipliers;
  PetscBool     held;

  PetscFunctionBegin;
  coarse->comm                 = fine->comm;
  coarse->assembled            = PETSC_TRUE;
  coarse->hermitianA           = fine->hermitianA;
  const PetscBool adjoint      = (PetscBool)(fine->adjoint && right == left);
  const PetscBool sameCoupling = (PetscBool)(StampIs(level->coarsened[0], fine->B) && StampIs(level->coarsened[1], fine->D) &&
                                             adjoint == coarse->adjoint && level->narrowD == (right == left));

  coarse->adjoint     = adjoint;
  level->coarsened[0] = StampOf(fine->B);
  level->coarsened[1] = StampOf(fine->D);
  level->narrowD      = (PetscBool)(right == left);
  PetscCall(CoarseOperator(left, fine->A, P[PRIMAL], &coarse->A));
  PetscCall(IsHeld(coarse->A, &held)); /* a product can then be repeated, and a transpose cannot */
  if (!coarse->diagonal) PetscCall(BulkVecsFor(coarse->A, NULL, &coarse->diagonal));
  PetscCall(MatGetDiagonal(coarse->A, coarse->diagonal));
  if (!sameCoupling) PetscCall(GalerkinProduct(P[MULTIPLIER], fine->D, right, &coarse->D));
  if (!sameCoupling) PetscCall(adjoint && !held ? NegatedAdjoint(coarse->D, &coarse->B) : GalerkinProduct(left, fine->B, P[MULTIPLIER], &coarse->B));
  PetscCall(MatGetSize(coarse->B, &primal, &multipliers));
  const PetscReal lost = PlanLostShare(plan, depth, (PetscReal)(multipliers * level->op.nodes.size) / (PetscReal)primal);

  if (plan->coarseC == COARSE_C_WITH_SELFP)
    PetscCall(plan->graphOfC ? CoarsenFactors(level, sameCoupling, lost, &coarse->C) : CoarsenSelfp(level, lost, &coarse->C));
  else if (fine->C) {
    PetscCall(GalerkinProduct(P[MULTIPLIER], fine->C, P[MULTIPLIER], &coarse->C));
    /* A stabilisation carries the squared mesh size, which a Galerkin product leaves at its fine value. */
    if (plan->coarseC == COARSE_C_RESCALED) PetscCall(MatScale(coarse->C, 4));
  } else PetscCall(MatDestroy(&coarse->C));
  for (int s = 0; s < STEP_COUNT && !held; s++) PetscCall(MatDestroy(&level->steps[s]));
  for (int b = 0; b < 2 && held; b++) PetscCall(StoredHold(b ? coarse->D : coarse->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The rows of quadratic elements hide how flat their cells are, so the level of their vertices speaks for them. Below flat cells, some
  aggregates stay flat where a partition cuts them, so those levels keep the lines.
*/
static PetscErrorCode Finish(Hierarchy *hierarchy, const Plan *plan)
{
  const PetscReal shifts[] = {1e4 * PETSC_MACHINE_EPSILON, PETSC_SQRT_MACHINE_EPSILON};
  Level          *finest = hierarchy->cycle.levels, *coarsest = &hierarchy->cycle.levels[hierarchy->cycle.count - 1];
  Mat             joined;

  PetscFunctionBegin;
  if (plan->cycle.linear) finest->facts.flatShare = finest[1].facts.flatShare;
  for (Level *level = finest; level < coarsest && (level == finest || !plan->finestOnly); level++) {
    if (level > finest && finest->smoother == SMOOTHER_LINES && level->op.nodes.size) level->facts.flatShare = finest->facts.flatShare;
    level->smoother = PlanSmoother(plan, level->facts);
    level->excess   = plan->cycle.inertial ? inertialOvercorrection - 1 : 0;
    level->stretch  = level == finest ? fineStretch : coarseStretch;
    level->sweeps   = PlanSweeps(&plan->cycle, (PetscInt)(level - finest));
    if (level->smoother != SMOOTHER_ILU && PlanSweepsQ(plan, finest->smoother, finest->op.nodes.size)) PetscCall(FormSelfp(level, &level->op.selfp));
    else PetscCall(MatDestroy(&level->op.selfp));
    if (level->op.selfp) PetscCall(FillEmptyRows(&level->op.selfp)); /* a fixed multiplier would rule out single precision */
  }
  hierarchy->cycle.twice = plan->cycle.inertial;
  hierarchy->cycle.plan  = plan;
  if (plan->finestOnly) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReopenAIJ(hierarchy->cycle.coarsest, &joined));
  PetscCall(SystemJoinBlocks(&coarsest->op.system, shifts, PETSC_FALSE, &joined));
  PetscCall(MoveToAIJ(&joined, &hierarchy->cycle.coarsest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The graph that the multipliers are aggregated on is selfp of the first level that needs one, coarsened along with them. */
static PetscErrorCode FindTransfers(Level *level, Coarsener *coarsener, PetscBool graphOfC, Mat *graph)
{
  const LevelOperator *op = &level->op;
  Mat                  fine;

  PetscFunctionBegin;
  if (!*graph && !coarsener->type->geometric && !graphOfC) PetscCall(FormSelfp(level, graph));
  PetscCall(CoarsenerNext(coarsener, op->upwinded ? op->upwinded : op->system.A, graphOfC ? op->system.C : *graph, level->transfer));
  if (!level->transfer[PRIMAL] || !*graph) PetscFunctionReturn(PETSC_SUCCESS);
  fine   = *graph;
  *graph = NULL;
  PetscCall(GalerkinProduct(level->transfer[MULTIPLIER], fine, level->transfer[MULTIPLIER], graph));
  PetscCall(MatDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `usable` is false, and nothing is kept, when coarsening stalls at a level too large to factor on one rank. */
PetscErrorCode HierarchyBuild(Hierarchy *hierarchy, System *system, const Plan *plan, PetscInt requestedLevels, PetscBool *usable)
{
  Coarsener coarsener;
  Mat       graph = NULL;
  PetscInt  primal, multipliers;

  PetscFunctionBegin;
  PetscCall(HierarchyReset(hierarchy));
  PetscCall(SetFinest(hierarchy, system));
  hierarchy->plan = plan->cycle;
  PetscCall(CoarsenerCreate(system->A, system, FIELD_COUNT, plan, &coarsener));
  coarsener.unsmoothed = plan->cycle.inertial;
  coarsener.narrow     = plan->cycle.narrow;
  hierarchy->algebraic = (PetscBool)!coarsener.type->geometric;
  for (Level *level = hierarchy->cycle.levels;; level++) {
    const PetscInt count = ++hierarchy->cycle.count;

    PetscCall(MatGetSize(level->op.system.B, &primal, &multipliers));
    if (requestedLevels ? count == requestedLevels : (count > 1 && primal + multipliers <= COARSEST_ROWS) || count == MAX_LEVELS) break;
    if (coarsener.component) PetscCall(NodesFind(level->op.system.A, coarsener.component, &level->op.nodes));
    PetscCall(CompleteOperator(level, count - 1, PETSC_FALSE, plan));
    if (level->smoother != SMOOTHER_ILU) PetscCall(ConsiderRotations(&coarsener, level->op.system.A, plan, &hierarchy->rotations));
    PetscCall(FindTransfers(level, &coarsener, plan->cycle.graphOfC, &graph));
    if (!level->transfer[PRIMAL]) break;
    PetscCall(FormCoarseBlocks(level, count - 1, &plan->cycle));
  }
  PetscCall(MatDestroy(&graph));
  PetscCall(CoarsenerDestroy(&coarsener));
  *usable = (PetscBool)(requestedLevels || primal + multipliers <= COARSEST_ROWS_LIMIT);
  PetscCall(*usable ? Finish(hierarchy, plan) : HierarchyReset(hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values on the old transfers. */
PetscErrorCode HierarchyRefresh(Hierarchy *hierarchy, const System *system, const Plan *plan)
{
  PetscFunctionBegin;
  PetscCall(SetFinest(hierarchy, system));
  for (PetscInt l = 0; l + 1 < hierarchy->cycle.count; l++) {
    PetscCall(CompleteOperator(&hierarchy->cycle.levels[l], l, (PetscBool)(system->refilled && system->sameCoupling), plan));
    if (plan->finestOnly) break;
    PetscCall(FormCoarseBlocks(&hierarchy->cycle.levels[l], l, &plan->cycle));
  }
  PetscCall(Finish(hierarchy, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyReset(Hierarchy *hierarchy)
{
  PetscFunctionBegin;
  PetscCall(CycleReset(&hierarchy->cycle));
  hierarchy->rotations = ROTATIONS_UNTRIED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
