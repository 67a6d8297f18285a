#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "blocks/approximation.h"
#include "blocks/defaults.h"
#include "blocks/inner.h"
#include "fields/unknowns.h"
#include "plan/solvers.h"
#include "plan/thresholds.h"
#include "sparse/aij.h"
#include "sparse/copies.h"
#include "sparse/direct.h"
#include "sparse/probe.h"
#include "sys/bulk.h"
#include "sys/object.h"

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp)
{
  const PetscObject owner = (PetscObject)inner->owner;

  PetscFunctionBegin;
  if (!inner->ksp) {
    PetscCall(KSPCreate(CommOf(owner), &inner->ksp));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)inner->ksp, owner, 1));
    PetscCall(PetscObjectSetOptions((PetscObject)inner->ksp, owner->options));
  }
  if (!inner->chosen.solver) {
    PetscCall(KSPSetOptionsPrefix(inner->ksp, owner->prefix));
    PetscCall(KSPAppendOptionsPrefix(inner->ksp, inner->prefix));
  }
  *ksp = inner->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool TypeWasChanged(void *object, const char left[])
{
  return (PetscBool)(object && ((PetscObject)object)->type_name && !HasType(object, left));
}

/* By the program, since the last set-up. */
PetscBool InnerWasChanged(const Inner *inner)
{
  return (PetscBool)(inner->ksp && (TypeWasChanged(inner->ksp, inner->kspType) || TypeWasChanged(inner->ksp->pc, inner->pcType)));
}

/* Whether the program or the options have named its PC or KSP type. */
PetscErrorCode InnerWasChosen(const Inner *inner, PetscBool *chosen)
{
  const char *const stems[] = {"pc_type", "ksp_type", "mg_", "pc_mg_"};
  char              stem[64];

  PetscFunctionBegin;
  *chosen = (PetscBool)(inner->customKSP || inner->customPC || InnerWasChanged(inner));
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(stems) && !*chosen; s++) {
    PetscCall(PetscSNPrintf(stem, sizeof(stem), "%s%s", inner->prefix, stems[s]));
    PetscCall(HasOptionsWith(inner->owner, stem, chosen));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a solve is nothing but one application of Jacobi's method or of the Gauss-Seidel kernel. */
PetscErrorCode InnerIsJust(const Inner *inner, Solver method, PetscBool *is)
{
  PetscFunctionBegin;
  *is = (PetscBool)(inner->chosen.solver == method && HasType(inner->ksp, KSPPREONLY) && !InnerWasChanged(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each reading adds the monitors that the options name, and PETSc allows only a few. */
static PetscErrorCode ReadOptions(Inner *inner)
{
  const KSP      ksp      = inner->ksp;
  const PetscInt monitors = ksp->numbermonitors;

  PetscFunctionBegin;
  PetscCall(KSPSetFromOptions(ksp));
  while (inner->optionsRead && ksp->numbermonitors > monitors) {
    const PetscInt last = --ksp->numbermonitors;

    if (ksp->monitordestroy[last]) PetscCall(ksp->monitordestroy[last](&ksp->monitorcontext[last]));
  }
  inner->optionsRead = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RememberTypes(Inner *inner)
{
  PetscFunctionBegin;
  PetscCall(PetscStrncpy(inner->kspType, ((PetscObject)inner->ksp)->type_name, sizeof(inner->kspType)));
  PetscCall(PetscStrncpy(inner->pcType, ((PetscObject)inner->ksp->pc)->type_name, sizeof(inner->pcType)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the plugin's own solvers read stored matrices. */
static PetscErrorCode SetOperators(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request)
{
  const Solver    solver = inner->chosen.solver;
  const PetscBool own    = (PetscBool)(solver == SOLVER_JACOBI || solver == SOLVER_GAUSS_SEIDEL || solver == SOLVER_MULTIGRID);

  PetscFunctionBegin;
  if (request->plan->exposed || !own) {
    PetscCall(GetAIJ(matrix, &matrix));
    PetscCall(GetAIJ(approximation, &approximation));
  }
  PetscCall(KSPSetOperators(inner->ksp, matrix, approximation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies inner->chosen, then the options, then what the resulting PC needs. `usable` is false if aggregation stalled. */
static PetscErrorCode Configure(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, PetscBool *usable)
{
  const PC pc     = inner->ksp->pc;
  PetscInt levels = 0;

  PetscFunctionBegin;
  *usable = PETSC_TRUE;
  if (!inner->customPC) {
    const SolverPlan preferred = inner->preferred;

    PetscCall(InnerReset(inner));
    inner->preferred = preferred;
    if (!inner->customKSP) PetscCall(ApplyDefaultKSP(inner->ksp, inner->chosen.solver, (PetscBool)(approximation != matrix), request));
    PetscCall(ApplyDefaultPC(pc, &inner->chosen, request));
  } else if (!((PetscObject)inner->ksp)->type_name) PetscCall(KSPSetType(inner->ksp, KSPPREONLY));
  PetscCall(RememberTypes(inner));
  PetscCall(SetOperators(inner, matrix, approximation, request));
  if (HasType(pc, PCMG) && inner->customPC) PetscCall(PCMGGetLevels(pc, &levels));
  if (HasType(pc, PCMG) ? levels < 2 : inner->chosen.solver == SOLVER_MULTIGRID)
    PetscCall(BlockMGBuild(&inner->hierarchy, pc, approximation, request->system, request->plan, usable));
  if (!*usable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadOptions(inner));
  PetscCall(RememberTypes(inner));
  if (inner->hierarchy.cycle.count && HasType(pc, PCMG)) PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_EXTERNAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomain solvers exist only after the set-up, and are factored later. */
static PetscErrorCode FactorSubdomains(PC pc)
{
  PetscInt count;
  KSP     *solvers;
  PC       local;

  PetscFunctionBegin;
  PetscCall(PCASMGetSubKSP(pc, &count, NULL, &solvers));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(KSPGetPC(solvers[k], &local));
    PetscCall(PCSetType(local, PCLU));
    PetscCall(PCFactorSetZeroPivot(local, 0));
    PetscCall(PCSetFromOptions(local));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorisation is of the block with its diagonal raised by the relative shift. */
static PetscErrorCode Prepare(Inner *inner, Mat matrix, Mat approximation, PetscReal shift, const InnerRequest *request, Failure *failure)
{
  const PC  pc = inner->ksp->pc;
  PetscBool library, factored;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &library, PCGAMG, PCHYPRE, PCML, PCHMG, PCPBJACOBI, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factored, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  if (factored && shift > 0)
    PetscCall(ShiftedCopy(approximation, shift, inner->chosen.shiftWhereConstrained && request->system ? request->system->B : NULL, &inner->shifted));
  PetscCall(SetOperators(inner, matrix, factored && shift > 0 ? inner->shifted : approximation, request));
  if (library) PetscCall(DescribeComponents(pc->pmat, request));
  failure->reason = pc->failedreason = PC_NOERROR;
  if (inner->chosen.solver == SOLVER_FACTORISATION) PetscCall(Factorise(pc, &inner->chosen.how, failure));
  if (!failure->reason) {
    PetscCall(KSPSetUp(inner->ksp));
    if (inner->chosen.solver == SOLVER_SCHWARZ) PetscCall(FactorSubdomains(pc));
    PetscCall(KSPSetUpOnBlocks(inner->ksp));
    PetscCall(FailureOfPC(pc, failure));
  }
  PetscCall(RememberTypes(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Factorisations differ in what they report, and some report nothing: an error that one step cannot remove gives a singular
  block away. Q only preconditions, so it is then regularised.
*/
static PetscErrorCode PrepareAndTry(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, Failure *failure)
{
  const PetscReal shift       = PetscMax(inner->chosen.shift, request->singular ? REGULARISATION : 0);
  const PetscBool onTrial     = (PetscBool)(inner->chosen.solver == SOLVER_FACTORISATION && shift == 0);
  PetscReal       contraction = 0;

  PetscFunctionBegin;
  PetscCall(Prepare(inner, matrix, approximation, shift, request, failure));
  if (onTrial && !failure->reason) PetscCall(MeasureContraction(approximation, inner->ksp->pc, 1, &contraction));
  if (contraction > poorFactor) PetscCall(FailureSet(failure, PC_FACTOR_NUMERIC_ZEROPIVOT, "its matrix is singular, or needs pivoting"));
  if (onTrial && failure->reason && failure->reason != PC_FACTOR_OUTMEMORY && request->field == MULTIPLIER) {
    PetscCall(PetscInfo(inner->owner, "Regularising the singular Q\n"));
    PetscCall(Prepare(inner, matrix, approximation, REGULARISATION, request, failure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindPreference(Inner *inner, Mat approximation, const InnerRequest *request, PetscBool *named)
{
  SolverPlan *plan     = &request->plan->solver[request->field];
  char        type[64] = "";
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(inner->ksp, &pc));
  if (TypeWasChanged(inner->ksp, inner->kspType)) inner->customKSP = PETSC_TRUE;
  if (TypeWasChanged(pc, inner->pcType)) inner->customPC = PETSC_TRUE;
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_type", type, sizeof(type), named));
  if (inner->customPC) *plan = (SolverPlan){.solver = SOLVER_CUSTOM, .reason = "the program set it up"};
  else if (*named) *plan = (SolverPlan){.solver = strcmp(type, PCMG) ? SOLVER_OPTIONS : SOLVER_MULTIGRID, .reason = "the user chose it"};
  else if (request->setInverse) *plan = (SolverPlan){.solver = SOLVER_INVERSE, .reason = "this Q comes with its own"};
  else PetscCall(PlanSolver(approximation, request->hermitian, request->field, request->plan));
  if (inner->customPC) *named = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSameSolver(const SolverPlan *a, const SolverPlan *b)
{
  return (PetscBool)(a->solver == b->solver && a->how.package == b->how.package && a->how.cholesky == b->how.cholesky && a->shift == b->shift);
}

static PetscBool IgnoresNearNull(const Inner *inner, const InnerRequest *request)
{
  return (PetscBool)(request->system && request->system->nearNull && inner->hierarchy.algebraic && inner->hierarchy.rotations != ROTATIONS_GIVEN);
}

/* Why the first choice of solver cannot stay, or NULL. */
static const char *Objection(const SolverPlan *plan, PetscBool coarsens)
{
  if (!coarsens) return "the block does not coarsen to a level that can be factored";
  if (plan->solver == SOLVER_FACTORISATION && plan->facts.tooLarge) return "its factor does not fit in memory";
  return plan->solver == SOLVER_MULTIGRID && plan->facts.contraction > weakContraction ? "the V-cycle failed its trial" : NULL;
}

/*
  The solver works on `matrix` and is built from `approximation`, which is the same unless the matrix has no entries.
  Gauss-Seidel multigrid cannot diverge on a Hermitian definite block; on another it must pass a trial, as it must where the
  program gave a near-null space that the cycle does not hold, and a library method could.
*/
PetscErrorCode InnerSetUp(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, Failure *failure)
{
  SolverPlan     *plan    = &request->plan->solver[request->field];
  const PetscBool changed = InnerWasChanged(inner);
  PetscBool       usable  = PETSC_TRUE, named;
  KSP             ksp;

  PetscFunctionBegin;
  failure->reason = PC_NOERROR;
  PetscCall(InnerGetKSP(inner, &ksp));
  PetscCall(FindPreference(inner, approximation, request, &named));
  inner->hierarchy.shift = request->singular ? nullSpaceShift : 0;
  if (!IsSameSolver(plan, &inner->preferred) || changed || request->plan->need != inner->need || request->plan->exposed != inner->exposed ||
      !request->sameStructure || request->hermitian != inner->hermitian) {
    if (inner->hierarchy.cycle.count && inner->customPC && HasType(ksp->pc, PCMG)) PetscCall(PCMGSetLevels(ksp->pc, 1, NULL));
    PetscCall(BlockMGReset(&inner->hierarchy));
    inner->preferred = inner->chosen = *plan;
    PetscCall(Configure(inner, matrix, approximation, request, &usable));
  } else if (inner->hierarchy.cycle.count) PetscCall(BlockMGRefresh(&inner->hierarchy, ksp->pc, approximation));
  inner->need      = request->plan->need;
  inner->exposed   = request->plan->exposed;
  inner->hermitian = request->hermitian;
  PetscCheck(usable || !named, CommOf(ksp), PETSC_ERR_SUP,
             "The block does not coarsen to a level that can be factored; choose another -%spc_type than mg", ((PetscObject)ksp)->prefix);
  if (usable) PetscCall(PrepareAndTry(inner, matrix, approximation, request, failure));
  if (inner->chosen.solver != plan->solver) *plan = inner->chosen; /* an earlier trial stands */
  if (usable && !failure->reason && !named && plan->solver == SOLVER_MULTIGRID && !request->singular &&
      (!request->hermitian || IgnoresNearNull(inner, request)))
    PetscCall(MeasureContraction(approximation, ksp->pc, 4, &plan->facts.contraction));
  if (failure->reason == PC_FACTOR_OUTMEMORY && plan->solver == SOLVER_FACTORISATION && !request->plan->escalation.factor[request->field])
    plan->facts.tooLarge = PETSC_TRUE;
  const char *objection = Objection(plan, usable);

  if (objection) {
    PetscCall(PetscInfo(inner->owner, "Changing the solver %s, because %s\n", inner->prefix, objection));
    PetscCall(PlanRobustSolver(approximation, objection, plan));
    inner->chosen = *plan;
    PetscCall(Configure(inner, matrix, approximation, request, &usable));
    PetscCall(PrepareAndTry(inner, matrix, approximation, request, failure));
  }
  plan->failure = failure->reason;
  if (request->field == PRIMAL) request->plan->outcome.rotations = inner->hierarchy.rotations;
  if (PetscDefined(USE_COMPLEX) && !inner->conjugate) PetscCall(BulkVecsFor(matrix, NULL, &inner->conjugate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Inner *inner, PetscBool transpose, Vec b, Vec x)
{
  const KSP ksp = inner->ksp;

  PetscFunctionBegin;
  if (inner->chosen.solver > SOLVER_OPTIONS && HasType(ksp, KSPPREONLY) && !ksp->numbermonitors) {
    PetscCall((transpose ? PCApplyTranspose : PCApply)(ksp->pc, b, x)); /* KSPSolve() would add a pass, and on some releases a reduction */
    ksp->its    = 1;
    ksp->reason = KSP_CONVERGED_ITS;
  } else PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  PetscCall(KSPCheckSolve(ksp, inner->owner, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not every factorisation has a transposed solve, and a Hermitian block needs none. */
PetscErrorCode InnerSolve(Inner *inner, PetscBool transpose, Vec b, Vec x)
{
  const PetscBool mirror =
    (PetscBool)(transpose && inner->hermitian && inner->chosen.solver > SOLVER_OPTIONS && inner->chosen.solver != SOLVER_MULTIGRID);

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(inner->event, inner->ksp, b, x, 0));
  if (mirror && inner->conjugate) {
    PetscCall(VecCopy(b, inner->conjugate));
    PetscCall(VecConjugate(inner->conjugate));
    PetscCall(Solve(inner, PETSC_FALSE, inner->conjugate, x));
    PetscCall(VecConjugate(x));
  } else PetscCall(Solve(inner, (PetscBool)(transpose && !mirror), b, x));
  PetscCall(PetscLogEventEnd(inner->event, inner->ksp, b, x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees what depends on the block's size, and keeps the choices. */
PetscErrorCode InnerReset(Inner *inner)
{
  PetscFunctionBegin;
  if (inner->hierarchy.cycle.count && HasType(inner->ksp->pc, PCMG)) PetscCall(PCMGSetLevels(inner->ksp->pc, 1, NULL));
  if (inner->ksp) PetscCall(KSPReset(inner->ksp));
  inner->preferred.solver = SOLVER_UNSET;
  PetscCall(BlockMGReset(&inner->hierarchy));
  PetscCall(MatDestroy(&inner->shifted));
  PetscCall(VecDestroy(&inner->conjugate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerDestroy(Inner *inner)
{
  PetscFunctionBegin;
  PetscCall(InnerReset(inner));
  PetscCall(KSPDestroy(&inner->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
