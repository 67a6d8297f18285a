#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "blocks/approximation.h"
#include "blocks/defaults.h"
#include "blocks/inner.h"
#include "plan/thresholds.h"
#include "sparse/combine.h"
#include "sparse/probe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp)
{
  const PetscObject owner = (PetscObject)inner->owner;

  PetscFunctionBegin;
  if (!inner->ksp) {
    PetscCall(KSPCreate(CommOf(owner), &inner->ksp));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)inner->ksp, owner, 1));
    PetscCall(PetscObjectSetOptions((PetscObject)inner->ksp, owner->options));
  }
  if (!inner->method) {
    PetscCall(KSPSetOptionsPrefix(inner->ksp, owner->prefix));
    PetscCall(KSPAppendOptionsPrefix(inner->ksp, inner->prefix));
  }
  *ksp = inner->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool InnerWasChanged(const Inner *inner)
{
  return (PetscBool)(inner->method && (!HasType(inner->ksp, inner->kspType) || !HasType(inner->ksp->pc, inner->pcType)));
}

/* Whether a solve is nothing but one application of Jacobi's method or of the Gauss-Seidel kernel. */
PetscErrorCode InnerIsJust(const Inner *inner, Solver method, PetscBool *is)
{
  PetscFunctionBegin;
  *is = (PetscBool)(inner->method == method && HasType(inner->ksp, KSPPREONLY) && !InnerWasChanged(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperators(Inner *inner, Mat matrix, Mat approximation, PetscBool shift)
{
  PetscBool factored;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)inner->ksp->pc, &factored, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  if (shift && factored) {
    PetscCall(ShiftedCopy(approximation, REGULARISATION, &inner->shifted));
    approximation = inner->shifted;
  }
  PetscCall(KSPSetOperators(inner->ksp, matrix, approximation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies inner->method, then the options, then what the resulting PC needs. `usable` is false if aggregation stalled. */
static PetscErrorCode Configure(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, PetscBool *usable)
{
  PetscInt levels = 0;
  PC       pc;

  PetscFunctionBegin;
  *usable = PETSC_TRUE;
  PetscCall(KSPGetPC(inner->ksp, &pc));
  if (inner->method != SOLVER_CUSTOM) {
    PetscCall(InnerReset(inner));
    PetscCall(ApplyDefaults(inner->ksp, inner->method, approximation, (PetscBool)(approximation != matrix), request));
  } else if (!((PetscObject)inner->ksp)->type_name) PetscCall(KSPSetType(inner->ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(inner->ksp, matrix, approximation));
  if (HasType(pc, PCMG) && inner->method == SOLVER_CUSTOM) PetscCall(PCMGGetLevels(pc, &levels));
  if (HasType(pc, PCMG) && levels < 2)
    PetscCall(BlockMGBuild(&inner->hierarchy, pc, approximation, request->system, request->transfers, request->kernels, usable));
  if (!*usable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetFromOptions(inner->ksp));
  if (inner->hierarchy.levels) PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_EXTERNAL));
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

static PetscErrorCode Prepare(Inner *inner, Mat matrix, Mat approximation, PetscBool shift, const InnerRequest *request, PCFailedReason *reason)
{
  PetscReal worst;
  PetscBool library;
  PC        pc = inner->ksp->pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &library, PCGAMG, PCHYPRE, PCML, PCHMG, PCPBJACOBI, ""));
  if (library) PetscCall(DescribeComponents(approximation, request));
  PetscCall(SetOperators(inner, matrix, approximation, shift));
  pc->failedreason = PC_NOERROR;
  PetscCall(KSPSetUp(inner->ksp));
  if (inner->method == SOLVER_SCHWARZ) PetscCall(FactorSubdomains(pc));
  PetscCall(KSPSetUpOnBlocks(inner->ksp));
  worst = pc->failedreason == PC_SETUP_ERROR ? PC_SUBPC_ERROR : pc->failedreason;
  PetscCall(MaxOverRanks(CommOf(pc), 1, &worst));
  *reason = (PCFailedReason)worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorisations differ in what they report, and some report nothing: an error that one step cannot remove gives a singular block away. */
static PetscErrorCode PrepareAndTry(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, PCFailedReason *reason)
{
  const PetscBool direct      = (PetscBool)(inner->method == SOLVER_CHOLESKY || inner->method == SOLVER_LU);
  PetscReal       contraction = 0;

  PetscFunctionBegin;
  PetscCall(Prepare(inner, matrix, approximation, request->singular, request, reason));
  if (direct && !*reason && !request->singular) PetscCall(MeasureContraction(approximation, inner->ksp->pc, 1, &contraction));
  if (contraction > 1e-4) *reason = PC_FACTOR_NUMERIC_ZEROPIVOT;
  inner->provedSingular = PETSC_FALSE;
  if (inner->hierarchy.levels && !*reason && !request->singular)
    PetscCall(BlockMGIsSingular(&inner->hierarchy, inner->ksp->pc, &inner->provedSingular));
  if (*reason && direct && request->mayShift && !request->singular) {
    PetscCall(PetscInfo(inner->owner, "Regularising the singular block of %s\n", inner->prefix));
    PetscCall(Prepare(inner, matrix, approximation, PETSC_TRUE, request, reason));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindPreference(Inner *inner, Mat approximation, const InnerRequest *request, SolverPlan *plan)
{
  char      type[64] = "";
  PetscBool given;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(inner->ksp, &pc));
  *plan = (SolverPlan){SOLVER_CUSTOM, "the program set it up"};
  if (inner->method == SOLVER_CUSTOM || InnerWasChanged(inner) || (!inner->method && ((PetscObject)pc)->type_name))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_type", type, sizeof(type), &given));
  if (given) *plan = (SolverPlan){strcmp(type, PCMG) ? SOLVER_OPTIONS : SOLVER_MULTIGRID, "the user chose it"};
  else if (request->setInverse) *plan = (SolverPlan){SOLVER_INVERSE, "this Q comes with its own"};
  else PetscCall(PlanSolver(approximation, request->need, request->kernels, request->hermitian, request->multigridAsked, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The solver works on `matrix` and is built from `approximation`, which is the same unless the matrix has no entries.
  Gauss-Seidel multigrid cannot diverge on a Hermitian definite block; on another it must pass a trial, as it must where the
  program gave a near-null space that a library method could use.
*/
PetscErrorCode InnerSetUp(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, SolverPlan *plan, PCFailedReason *reason)
{
  PetscBool usable      = PETSC_TRUE, given;
  PetscReal contraction = 0;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(InnerGetKSP(inner, &ksp));
  PetscCall(FindPreference(inner, approximation, request, plan));
  const Solver preferred = plan->solver;

  inner->hierarchy.singular = request->singular;
  if (preferred != inner->preferred || request->need != inner->need || !request->sameStructure || request->hermitian != inner->hermitian) {
    if (inner->hierarchy.levels && preferred == SOLVER_CUSTOM && HasType(ksp->pc, PCMG)) PetscCall(PCMGSetLevels(ksp->pc, 1, NULL));
    PetscCall(BlockMGReset(&inner->hierarchy));
    inner->preferred = inner->method = preferred;
    PetscCall(Configure(inner, matrix, approximation, request, &usable));
  } else if (inner->hierarchy.levels) PetscCall(BlockMGRefresh(&inner->hierarchy, ksp->pc, approximation));
  inner->need      = request->need;
  inner->hermitian = request->hermitian;
  if (usable) PetscCall(PrepareAndTry(inner, matrix, approximation, request, reason));
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-pc_type", &given));
  PetscCheck(usable || (!given && preferred != SOLVER_CUSTOM), CommOf(ksp), PETSC_ERR_SUP,
             "The block does not coarsen; choose another -%spc_type than mg", ((PetscObject)ksp)->prefix);
  if (usable && !*reason && !given && inner->method == SOLVER_MULTIGRID && !request->singular &&
      (!request->hermitian || (request->system && request->system->nearNull && inner->hierarchy.algebraic)))
    PetscCall(MeasureContraction(approximation, ksp->pc, 4, &contraction));
  if (!usable || contraction > weakContraction) {
    PetscCall(PetscInfo(inner->owner, "Gauss-Seidel multigrid does not suit the block of %s\n", inner->prefix));
    PetscCall(PlanRobustSolver(approximation, request->hermitian, plan));
    inner->method = plan->solver;
    PetscCall(Configure(inner, matrix, approximation, request, &usable));
    PetscCall(PrepareAndTry(inner, matrix, approximation, request, reason));
  }
  if (inner->method != plan->solver) *plan = (SolverPlan){inner->method, "Gauss-Seidel failed an earlier trial"};
  if (PetscDefined(USE_COMPLEX) && !inner->conjugate) PetscCall(BulkVecsFor(matrix, NULL, &inner->conjugate));
  PetscCall(PetscStrncpy(inner->kspType, ((PetscObject)ksp)->type_name, sizeof(inner->kspType)));
  PetscCall(PetscStrncpy(inner->pcType, ((PetscObject)ksp->pc)->type_name, sizeof(inner->pcType)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Inner *inner, PetscBool transpose, Vec b, Vec x)
{
  const KSP ksp = inner->ksp;

  PetscFunctionBegin;
  if (inner->method != SOLVER_CUSTOM && inner->method != SOLVER_OPTIONS && HasType(ksp, KSPPREONLY) && !ksp->numbermonitors) {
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
  const PetscBool mirror = (PetscBool)(transpose && inner->hermitian && inner->method != SOLVER_CUSTOM && inner->method != SOLVER_OPTIONS &&
                                       inner->method != SOLVER_MULTIGRID);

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
  if (inner->hierarchy.levels && HasType(inner->ksp->pc, PCMG)) PetscCall(PCMGSetLevels(inner->ksp->pc, 1, NULL));
  if (inner->ksp) PetscCall(KSPReset(inner->ksp));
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
