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
static PetscErrorCode CompleteOperator(Level *level, PetscInt depth, const Plan *plan)
{
  LevelOperator *op     = &level->op;
  const System  *system = &op->system;
  LevelFacts    *facts  = &level->facts;

  PetscFunctionBegin;
  *facts      = (LevelFacts){0, 0};
  op->kernels = plan->kernels;
  op->band    = (PetscBool)(plan->band && (depth || !plan->cycle.bandless));
  op->sharesB = (PetscBool)(plan->cycle.linear && !depth); /* where A takes most of a sweep's time */
  op->shift   = PlanIluShift(&plan->cycle, depth);
  if (op->nodes.size && !op->nodes.slot) PetscCall(NodesInterleaved(system->A, op->nodes.size, &op->nodes));
  if (!system->hermitianA) PetscCall(MeasurePeclet(system->A, &facts->peclet));
  if (op->nodes.size && (depth || !plan->cycle.linear)) PetscCall(MeasureFlatness(system->A, &op->nodes, &facts->flatShare));
  PetscCall(PetscInfo(system->A, "Level %" PetscInt_FMT ": Peclet number %g, share of flat rows %g\n", depth, (double)facts->peclet,
                      (double)facts->flatShare));
  level->smoother = PlanSmoother(plan, *facts);
  PetscCall(MatDestroy(&op->upwinded));
  PetscCall(MatDestroy(&op->lumped));
  PetscCall(MatDestroy(&op->selfp));
  if (level->smoother == SMOOTHER_ILU)
    PetscCall(Upwind(system->A, PlanUpwinding(plan, depth, *facts), plan->cycle.linear ? quadraticDominance : 1, &op->upwinded));
  if (!op->weights) PetscCall(BulkVecLike(system->diagonal, &op->weights));
  PetscCall(op->upwinded ? MatGetDiagonal(op->upwinded, op->weights) : VecCopy(system->diagonal, op->weights));
  PetscCall(VecReciprocal(op->weights));
  if ((op->upwinded || plan->cycle.coarseC == COARSE_C_WITH_SELFP) && !plan->cycle.graphOfC)
    PetscCall(SystemFormSelfp(system, op->weights, NULL, PETSC_FALSE, &op->lumped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSelfp(const LevelOperator *op, Mat *selfp)
{
  PetscFunctionBegin;
  PetscCall(op->lumped ? ShareMatrix(op->lumped, selfp) : SystemFormSelfp(&op->system, NULL, NULL, PETSC_FALSE, selfp));
  if (op->system.C) PetscCall(AddInto(op->system.C, selfp));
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
static PetscErrorCode CoarsenSelfp(const LevelOperator *fine, Mat transfer, PetscReal fraction, Mat *coarseC)
{
  Mat term;

  PetscFunctionBegin;
  PetscCall(ScalarCopy(fine->lumped, &term));
  PetscCall(MatScale(term, fraction));
  if (fine->system.C) PetscCall(AddInto(fine->system.C, &term));
  PetscCall(GalerkinProduct(transfer, term, transfer, coarseC));
  PetscCall(MatDestroy(&term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same from the factors of selfp, for a level with a C. */
static PetscErrorCode CoarsenFactors(const LevelOperator *fine, Mat transfer, PetscReal fraction, Mat *coarseC)
{
  enum { RESTRICTED, LEFT, RIGHT, TERM, SUM, MATRICES };
  Mat m[MATRICES] = {NULL};

  PetscFunctionBegin;
  PetscCall(Transpose(transfer, &m[RESTRICTED]));
  PetscCall(WeightedProduct(m[RESTRICTED], NULL, fine->system.D, &m[LEFT]));
  PetscCall(WeightedProduct(fine->system.B, NULL, transfer, &m[RIGHT]));
  PetscCall(WeightedProduct(m[LEFT], fine->weights, m[RIGHT], &m[TERM]));
  PetscCall(MatScale(m[TERM], -fraction));
  PetscCall(GalerkinProduct(transfer, fine->system.C, transfer, &m[SUM]));
  PetscCall(AddInto(m[TERM], &m[SUM]));
  PetscCall(AdoptValues(&m[SUM], coarseC));
  for (int k = 0; k < MATRICES; k++) PetscCall(MatDestroy(&m[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormCoarseBlocks(Level *level, PetscInt depth, const CyclePlan *plan)
{
  const System *fine   = &level[0].op.system;
  System       *coarse = &level[1].op.system;
  const Mat    *P      = level->transfer;
  const Mat     left = LevelRestriction(level, PRIMAL), right = plan->coarseC == COARSE_C_GALERKIN ? left : P[PRIMAL]; /* of B and of D */
  PetscInt      primal, multipliers;

  PetscFunctionBegin;
  coarse->comm       = fine->comm;
  coarse->assembled  = PETSC_TRUE;
  coarse->hermitianA = fine->hermitianA;
  coarse->adjoint    = (PetscBool)(fine->adjoint && right == left);
  PetscCall(CoarseOperator(left, fine->A, P[PRIMAL], &coarse->A));
  if (!coarse->diagonal) PetscCall(BulkVecsFor(coarse->A, NULL, &coarse->diagonal));
  PetscCall(MatGetDiagonal(coarse->A, coarse->diagonal));
  PetscCall(GalerkinProduct(P[MULTIPLIER], fine->D, right, &coarse->D));
  PetscCall(coarse->adjoint ? NegatedAdjoint(coarse->D, &coarse->B) : GalerkinProduct(left, fine->B, P[MULTIPLIER], &coarse->B));
  PetscCall(MatGetSize(coarse->B, &primal, &multipliers));
  const PetscReal lost = PlanLostShare(plan, depth, (PetscReal)(multipliers * level->op.nodes.size) / (PetscReal)primal);

  if (plan->coarseC == COARSE_C_WITH_SELFP) PetscCall((plan->graphOfC ? CoarsenFactors : CoarsenSelfp)(&level->op, P[MULTIPLIER], lost, &coarse->C));
  else if (fine->C) {
    PetscCall(GalerkinProduct(P[MULTIPLIER], fine->C, P[MULTIPLIER], &coarse->C));
    /* A stabilisation carries the squared mesh size, which a Galerkin product leaves at its fine value. */
    if (plan->coarseC == COARSE_C_RESCALED) PetscCall(MatScale(coarse->C, 4));
  } else PetscCall(MatDestroy(&coarse->C));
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
    if (level->smoother != SMOOTHER_ILU && PlanSweepsQ(plan, finest->smoother, finest->op.nodes.size))
      PetscCall(CreateSelfp(&level->op, &level->op.selfp));
    if (level->op.selfp) PetscCall(FillEmptyRows(&level->op.selfp)); /* a fixed multiplier would rule out single precision */
  }
  hierarchy->cycle.twice = plan->cycle.inertial;
  hierarchy->cycle.plan  = plan;
  if (plan->finestOnly) PetscFunctionReturn(PETSC_SUCCESS);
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
  if (!*graph && !coarsener->type->geometric && !graphOfC) PetscCall(CreateSelfp(op, graph));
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
    PetscCall(CompleteOperator(level, count - 1, plan));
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
    PetscCall(CompleteOperator(&hierarchy->cycle.levels[l], l, plan));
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
