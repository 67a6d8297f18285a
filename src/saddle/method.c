/* Which default solver suits a block, and how each is configured. */
#include "saddle/inner.h"

static const PetscReal fewNonzeros = 5e4; /* below this, a factorisation costs less than the iterations it saves */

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
PetscErrorCode ChooseRobustMethod(Mat matrix, const InnerRequest *request, Method *method)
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

PetscErrorCode ChooseMethod(Mat matrix, const InnerRequest *request, Method *method)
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
PetscErrorCode DescribeComponents(Mat matrix, const InnerRequest *request)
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

PetscErrorCode InnerSetDefaults(Inner *inner, Mat matrix, PetscBool approximated, const InnerRequest *request)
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
    PetscCall(KSPSetTolerances(inner->ksp, request->singular ? REGULARISATION : 1e3 * PETSC_MACHINE_EPSILON, 0, PETSC_DEFAULT, 2000));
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
