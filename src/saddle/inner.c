#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "saddle/inner.h"

static const PetscReal regularisation = 1e6 * PETSC_MACHINE_EPSILON;
static const PetscReal fewNonzeros    = 5e4; /* below this, a factorisation costs less than the iterations it saves */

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
PetscErrorCode InnerIsJust(const Inner *inner, Method method, PetscBool *is)
{
  PetscFunctionBegin;
  *is = (PetscBool)(inner->method == method && HasType(inner->ksp, KSPPREONLY) && !InnerWasChanged(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CHOLMOD answers an indefinite block with an error, not a failed reason, so it is used only where its speed matters. */
static PetscErrorCode PCSetDirect(PC pc, Mat matrix, PetscBool cholesky)
{
  MatSolverType package = MATSOLVERPETSC;
  PetscReal     nonzeros;

  PetscFunctionBegin;
  PetscCall(MatCountNonzeros(matrix, &nonzeros));
  if (!HasType(matrix, MATSEQAIJ) || (PetscDefined(HAVE_MUMPS) && nonzeros > fewNonzeros)) package = MATSOLVERMUMPS;
  if (HasType(matrix, MATSEQAIJ) && PetscDefined(HAVE_SUITESPARSE) && cholesky && nonzeros > fewNonzeros) package = MATSOLVERCHOLMOD;
  PetscCall(PCSetType(pc, cholesky ? PCCHOLESKY : PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, package));
  PetscCall(PCFactorSetZeroPivot(pc, 0)); /* the units are the application's; a trial solve finds a singular block */
  if (!strcmp(package, MATSOLVERPETSC)) PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool CanFactor(Mat matrix)
{
  return (PetscBool)(HasType(matrix, MATSEQAIJ) || PetscDefined(HAVE_MUMPS));
}

static Method DirectMethod(const InnerRequest *request)
{
  return request->hermitian && !PetscDefined(USE_COMPLEX) ? METHOD_CHOLESKY : METHOD_LU;
}

/* For a block that Gauss-Seidel and aggregation do not suit. */
static PetscErrorCode ChooseRobustMethod(Mat matrix, const InnerRequest *request, Method *method)
{
  Character character;
  PetscBool affordable;

  PetscFunctionBegin;
  PetscCall(MatGetCharacter(matrix, &character));
  PetscCall(MatFactorIsAffordable(matrix, &character, &affordable));
  if (affordable && CanFactor(matrix)) *method = DirectMethod(request);
  else *method = affordable && !request->hermitian ? METHOD_SCHWARZ : METHOD_LIBRARY_AMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseMethod(Mat matrix, const InnerRequest *request, Method *method)
{
  Character character;
  PetscBool flag;
  PetscReal contraction;

  PetscFunctionBegin;
  PetscCall(MatIsAIJ(matrix, &flag));
  *method = request->setInverse ? METHOD_INVERSE : METHOD_UNPRECONDITIONED;
  if (!flag || request->setInverse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetCharacter(matrix, &character));
  *method = character.diagonal ? METHOD_JACOBI : METHOD_GAUSS_SEIDEL;
  if (character.diagonal || request->need == NEED_SMOOTHING) PetscFunctionReturn(PETSC_SUCCESS);
  flag = (PetscBool)(character.nonzeros <= fewNonzeros);
  if (!flag && request->need == NEED_ACCURACY) PetscCall(MatFactorIsAffordable(matrix, &character, &flag));
  if (flag && CanFactor(matrix) && request->coarsening == PC_GMESOR_COARSENING_AUTO) *method = DirectMethod(request);
  else if (character.excess < 0.25 || request->coarsening != PC_GMESOR_COARSENING_AUTO) *method = METHOD_MULTIGRID;
  else {
    PetscCall(KernelAttach(matrix, request->kernels, KERNEL_RELAX));
    PetscCall(MeasureContraction(matrix, NULL, 5, &contraction));
    if (contraction > 0.8) PetscCall(ChooseRobustMethod(matrix, request, method));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What PETSc's and hypre's multigrid need to know: a block size where the components interleave, and the near-null space. */
static PetscErrorCode DescribeComponents(Mat matrix, const InnerRequest *request)
{
  enum { MAX_COMPONENTS = 6 };
  PetscInt    *component, rows, labels[MAX_COMPONENTS + 1], count = 0;
  PetscBool    irregular = PETSC_FALSE;
  Vec          indicators[MAX_COMPONENTS];
  MatNullSpace translations;

  PetscFunctionBegin;
  if (!request->unknowns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  PetscCall(FindComponents(matrix, request->unknowns, &component));
  for (; count <= MAX_COMPONENTS; count++) { /* the distinct labels, in increasing order */
    labels[count] = PETSC_MAX_INT;
    for (PetscInt i = 0; i < rows; i++)
      if (!count || component[i] > labels[count - 1]) labels[count] = PetscMin(labels[count], component[i]);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &labels[count], 1, MPIU_INT, MPI_MIN, CommOf(matrix)));
    if (labels[count] == PETSC_MAX_INT) break;
  }
  if (count < 2 || count > MAX_COMPONENTS) count = 0;
  for (PetscInt i = 0; count && i < rows; i++)
    if (rows % count || component[i] != labels[i % count]) irregular = PETSC_TRUE;
  PetscCall(AnyRank(CommOf(matrix), &irregular));
  if (count && !irregular) PetscCall(MatSetBlockSize(matrix, count));
  if (request->nearNull) PetscCall(MatSetNearNullSpace(matrix, request->nearNull));
  else if (irregular) {
    for (PetscInt c = 0; c < count; c++) {
      PetscScalar *values;

      PetscCall(MatCreateBulkVecs(matrix, &indicators[c], NULL));
      PetscCall(VecGetArrayWrite(indicators[c], &values));
      for (PetscInt i = 0; i < rows; i++) values[i] = component[i] == labels[c];
      PetscCall(VecRestoreArrayWrite(indicators[c], &values));
      PetscCall(VecNormalize(indicators[c], NULL));
    }
    PetscCall(MatNullSpaceCreate(CommOf(matrix), PETSC_FALSE, count, indicators, &translations));
    PetscCall(MatSetNearNullSpace(matrix, translations));
    PetscCall(MatNullSpaceDestroy(&translations));
    for (PetscInt c = 0; c < count; c++) PetscCall(VecDestroy(&indicators[c]));
  }
  PetscCall(BulkFree(&component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDefaults(Inner *inner, Mat matrix, PetscBool approximated, const InnerRequest *request)
{
  const Method    method = inner->method;
  const PetscBool exact  = (PetscBool)(method == METHOD_JACOBI || method == METHOD_CHOLESKY || method == METHOD_LU || method == METHOD_OPTIONS);
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(inner->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  if (method == METHOD_INVERSE) PetscCall(KSPSetType(inner->ksp, KSPPREONLY));
  else if (approximated || method == METHOD_UNPRECONDITIONED || (request->need == NEED_ACCURACY && !exact)) {
    PetscCall(KSPSetType(inner->ksp, request->hermitian ? KSPCG : KSPGMRES));
    PetscCall(KSPSetTolerances(inner->ksp, request->singular ? regularisation : 1e3 * PETSC_MACHINE_EPSILON, 0, PETSC_DEFAULT, 2000));
  } else PetscCall(KSPSetType(inner->ksp, KSPPREONLY));
  if (method == METHOD_INVERSE) PetscCall(request->setInverse(pc));
  if (method == METHOD_JACOBI) PetscCall(PCSetType(pc, PCJACOBI));
  if (method == METHOD_GAUSS_SEIDEL) PetscCall(PCSetGaussSeidel(pc, request->kernels));
  if (method == METHOD_CHOLESKY || method == METHOD_LU) PetscCall(PCSetDirect(pc, matrix, (PetscBool)(method == METHOD_CHOLESKY)));
  if (method == METHOD_SCHWARZ) PetscCall(PCSetType(pc, PCASM));
  if (method == METHOD_MULTIGRID) PetscCall(PCSetType(pc, PCMG));
  if (method == METHOD_LIBRARY_AMG) PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) && !request->nearNull ? PCHYPRE : PCGAMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperators(Inner *inner, Mat matrix, Mat approximation, PetscBool shift)
{
  PetscBool factored;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)inner->ksp->pc, &factored, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  if (shift && factored) {
    PetscCall(MatShiftDiagonal(approximation, regularisation, &inner->shifted));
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
  if (inner->method != METHOD_CUSTOM) {
    PetscCall(InnerReset(inner));
    PetscCall(SetDefaults(inner, approximation, (PetscBool)(approximation != matrix), request));
  } else if (!((PetscObject)inner->ksp)->type_name) PetscCall(KSPSetType(inner->ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(inner->ksp, matrix, approximation));
  if (HasType(pc, PCMG) && inner->method == METHOD_CUSTOM) PetscCall(PCMGGetLevels(pc, &levels));
  if (HasType(pc, PCMG) && levels < 2)
    PetscCall(BlockMGBuild(&inner->hierarchy, pc, approximation, request->unknowns, request->coarsening, request->kernels, usable));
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
  if (inner->method == METHOD_SCHWARZ) PetscCall(FactorSubdomains(pc));
  PetscCall(KSPSetUpOnBlocks(inner->ksp));
  worst = pc->failedreason == PC_SETUP_ERROR ? PC_SUBPC_ERROR : pc->failedreason;
  PetscCall(MaxOverRanks(CommOf(pc), 1, &worst));
  *reason = (PCFailedReason)worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorisations differ in what they report, and some report nothing: an error that one step cannot remove gives a singular block away. */
static PetscErrorCode PrepareAndTry(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, PCFailedReason *reason)
{
  const PetscBool direct      = (PetscBool)(inner->method == METHOD_CHOLESKY || inner->method == METHOD_LU);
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

static PetscErrorCode FindPreference(Inner *inner, Mat approximation, const InnerRequest *request, Method *preferred)
{
  char      type[64] = "";
  PetscBool given;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(inner->ksp, &pc));
  *preferred = METHOD_CUSTOM;
  if (inner->method == METHOD_CUSTOM || InnerWasChanged(inner) || (!inner->method && ((PetscObject)pc)->type_name))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_type", type, sizeof(type), &given));
  if (given) *preferred = strcmp(type, PCMG) ? METHOD_OPTIONS : METHOD_MULTIGRID;
  else PetscCall(ChooseMethod(approximation, request, preferred));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The solver works on `matrix` and is built from `approximation`, which is the same unless the matrix has no entries.
  Gauss-Seidel multigrid cannot diverge on a Hermitian definite block; on another it must pass a trial, as it must where the
  program gave a near-null space that a library method could use.
*/
PetscErrorCode InnerSetUp(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, PCFailedReason *reason)
{
  PetscBool usable      = PETSC_TRUE, given;
  PetscReal contraction = 0;
  Method    preferred;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(InnerGetKSP(inner, &ksp));
  PetscCall(FindPreference(inner, approximation, request, &preferred));
  inner->hierarchy.singular = request->singular;
  if (preferred != inner->preferred || request->need != inner->need || !request->sameStructure || request->hermitian != inner->hermitian) {
    if (inner->hierarchy.levels && preferred == METHOD_CUSTOM && HasType(ksp->pc, PCMG)) PetscCall(PCMGSetLevels(ksp->pc, 1, NULL));
    PetscCall(BlockMGReset(&inner->hierarchy));
    inner->preferred = inner->method = preferred;
    PetscCall(Configure(inner, matrix, approximation, request, &usable));
  } else if (inner->hierarchy.levels) PetscCall(BlockMGRefresh(&inner->hierarchy, ksp->pc, approximation));
  inner->need      = request->need;
  inner->hermitian = request->hermitian;
  if (usable) PetscCall(PrepareAndTry(inner, matrix, approximation, request, reason));
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-pc_type", &given));
  PetscCheck(usable || (!given && preferred != METHOD_CUSTOM), CommOf(ksp), PETSC_ERR_SUP,
             "The block does not coarsen; choose another -%spc_type than mg", ((PetscObject)ksp)->prefix);
  if (usable && !*reason && !given && inner->method == METHOD_MULTIGRID && !request->singular &&
      (!request->hermitian || (request->nearNull && inner->hierarchy.algebraic)))
    PetscCall(MeasureContraction(approximation, ksp->pc, 4, &contraction));
  if (!usable || contraction > 0.8) {
    PetscCall(PetscInfo(inner->owner, "Gauss-Seidel multigrid does not suit the block of %s\n", inner->prefix));
    PetscCall(ChooseRobustMethod(approximation, request, &inner->method));
    PetscCall(Configure(inner, matrix, approximation, request, &usable));
    PetscCall(PrepareAndTry(inner, matrix, approximation, request, reason));
  }
  if (PetscDefined(USE_COMPLEX) && !inner->conjugate) PetscCall(MatCreateBulkVecs(matrix, NULL, &inner->conjugate));
  PetscCall(PetscStrncpy(inner->kspType, ((PetscObject)ksp)->type_name, sizeof(inner->kspType)));
  PetscCall(PetscStrncpy(inner->pcType, ((PetscObject)ksp->pc)->type_name, sizeof(inner->pcType)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Inner *inner, PetscBool transpose, Vec b, Vec x)
{
  const KSP ksp = inner->ksp;

  PetscFunctionBegin;
  if (inner->method != METHOD_CUSTOM && inner->method != METHOD_OPTIONS && HasType(ksp, KSPPREONLY) && !ksp->numbermonitors) {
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
  const PetscBool mirror = (PetscBool)(transpose && inner->hermitian && inner->method != METHOD_CUSTOM && inner->method != METHOD_OPTIONS &&
                                       inner->method != METHOD_MULTIGRID);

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
