#include <petsc/private/pcimpl.h>
#include "sparse/combine.h"
#include "sparse/direct.h"
#include "sys/object.h"

/* The fastest for a large matrix of any kind. */
Package BestPackage(MPI_Comm comm)
{
  PetscMPIInt ranks = 1;

  (void)MPI_Comm_size(comm, &ranks);
  if (PetscDefined(HAVE_MUMPS)) return PACKAGE_MUMPS;
  if (ranks > 1) return PetscDefined(HAVE_SUPERLU_DIST) ? PACKAGE_SUPERLU_DIST : PACKAGE_NONE;
  return PetscDefined(HAVE_SUITESPARSE) ? PACKAGE_UMFPACK : PACKAGE_PETSC;
}

/* The units are the application's, so no pivot is too small; a trial solve finds a singular matrix. */
PetscErrorCode UseFactorisation(PC pc, const Factorisation *how)
{
  static const MatSolverType names[] = {NULL,          MATSOLVERPETSC, MATSOLVERPETSC, MATSOLVERCHOLMOD, MATSOLVERUMFPACK, MATSOLVERSUPERLU_DIST,
                                        MATSOLVERMUMPS};
  KSP                        copy;

  PetscFunctionBegin;
  if (how->package == PACKAGE_REDUNDANT) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(PCSetType(pc, how->cholesky ? PCCHOLESKY : PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, names[how->package]));
  PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONE));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  if (how->package <= PACKAGE_REDUNDANT) PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)

enum { MATCHING = 6, SCALING = 8, COMPRESSION = 12, EXTRA_SPACE = 14, NULL_PIVOTS = 24 }; /* ICNTL */
enum { STATUS = 1, NEGATIVE_PIVOTS = 12, ESTIMATED_MEGABYTES = 17 };                      /* INFOG */

/* The names of options that stand in the database for one call, or "". PETSc undoes MatMumpsSetIcntl() for these. */
typedef struct {
  char names[2][PETSC_MAX_OPTION_NAME];
} Loan;

/* Minimum fill for a narrow matrix; and a central right-hand side where that is smaller than the buffers for a distributed one. */
static PetscErrorCode LendOptions(Mat matrix, const char prefix[], const Factorisation *how, Loan *loan)
{
  enum { BUFFERED_ROWS = 200000 }; /* MUMPS 5 allocates that many for each rank, in every solve */
  const char *const stems[] = {"icntl_7", "icntl_20"}, *const values[] = {"2", "0"};
  PetscInt  rows;
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &rows, NULL));
  const PetscBool wanted[] = {how->narrow, (PetscBool)(rows <= BUFFERED_ROWS)};

  for (int k = 0; k < 2; k++) {
    PetscCall(PetscSNPrintf(loan->names[k], sizeof(loan->names[k]), "-%smat_mumps_%s", prefix ? prefix : "", stems[k]));
    PetscCall(PetscOptionsHasName(NULL, NULL, loan->names[k], &given));
    if (given || !wanted[k]) loan->names[k][0] = 0;
    else PetscCall(PetscOptionsSetValue(NULL, loan->names[k], values[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReclaimOptions(const Loan *loan)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++)
    if (loan->names[k][0]) PetscCall(PetscOptionsClearValue(NULL, loan->names[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options database still overrides these. */
static PetscErrorCode TuneMumps(Mat factor, const Factorisation *how)
{
  PetscFunctionBegin;

  if (how->unpivoted) {
    PetscCall(MatMumpsSetIcntl(factor, MATCHING, 0));
    PetscCall(MatMumpsSetIcntl(factor, SCALING, 0));
    PetscCall(MatMumpsSetIcntl(factor, COMPRESSION, 1));
    PetscCall(MatMumpsSetCntl(factor, 1, 0));
  } else PetscCall(MatMumpsSetIcntl(factor, EXTRA_SPACE, 100));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyse(Mat matrix, const Factorisation *how, Mat *factor)
{
  MatFactorInfo info;
  Loan          loan;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(MatGetFactor(matrix, MATSOLVERMUMPS, how->cholesky ? MAT_FACTOR_CHOLESKY : MAT_FACTOR_LU, factor));
  PetscCall(TuneMumps(*factor, how));
  PetscCall(LendOptions(matrix, NULL, how, &loan));
  PetscCall(how->cholesky ? MatCholeskyFactorSymbolic(*factor, matrix, NULL, &info) : MatLUFactorSymbolic(*factor, matrix, NULL, NULL, &info));
  PetscCall(ReclaimOptions(&loan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitsInMemory(Mat matrix, const Factorisation *how, PetscBool *fits)
{
  PetscInt megabytes;
  Mat      factor;

  PetscFunctionBegin;
  *fits = PETSC_TRUE;
  if (how->memoryLimit == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Analyse(matrix, how, &factor));
  PetscCall(MatMumpsGetInfog(factor, ESTIMATED_MEGABYTES, &megabytes));
  *fits = (PetscBool)(megabytes > 0 && 1e6 * (PetscReal)megabytes <= how->memoryLimit);
  PetscCall(MatDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `extra` is the work space for a new factor, in percent above the estimate, or 0 for the usual. */
static PetscErrorCode AttemptMumps(PC pc, const Factorisation *how, PetscBool singular, PetscInt extra)
{
  Loan loan;
  Mat  factor;

  PetscFunctionBegin;
  if (!pc->setupcalled) {
    PetscCall(PCFactorSetUpMatSolverType(pc));
    PetscCall(PCFactorGetMatrix(pc, &factor));
    PetscCall(TuneMumps(factor, how));
    if (singular) PetscCall(MatMumpsSetIcntl(factor, NULL_PIVOTS, 1));
    if (extra) PetscCall(MatMumpsSetIcntl(factor, EXTRA_SPACE, extra));
  }
  pc->failedreason = PC_NOERROR;
  PetscCall(LendOptions(pc->pmat, ((PetscObject)pc)->prefix, how, &loan));
  PetscCall(PCSetUp(pc));
  PetscCall(ReclaimOptions(&loan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Delayed pivots can outgrow the space that the analysis set aside. Gives the next `extra` to try, or 0 if more would not help. */
static PetscErrorCode FindMoreSpace(PC pc, const Factorisation *how, PetscInt *extra)
{
  PetscInt  status, used, megabytes;
  PetscBool chosen;
  Mat       factor;

  PetscFunctionBegin;
  *extra = 0;
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetInfog(factor, STATUS, &status));
  if (status < 0 && !pc->failedreason) pc->failedreason = PC_FACTOR_OTHER; /* PETSc passes over some, and then fails in the solve */
  if (status != -8 && status != -9 && status != -17 && status != -20) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(NULL, ((PetscObject)pc)->prefix, "-mat_mumps_icntl_14", &chosen));
  PetscCall(MatMumpsGetInfog(factor, ESTIMATED_MEGABYTES, &megabytes));
  PetscCall(MatMumpsGetIcntl(factor, EXTRA_SPACE, &used));
  const PetscReal bytes = 1e6 * (PetscReal)megabytes * (PetscReal)(100 + 4 * used) / (PetscReal)(100 + used);

  if (!chosen && (how->memoryLimit == 0 || bytes <= how->memoryLimit)) *extra = 4 * used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc never calls MUMPS again on a factor that has failed. */
static PetscErrorCode DiscardFactor(PC pc)
{
  Mat amat = pc->mat, pmat = pc->pmat;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)amat));
  PetscCall(PetscObjectReference((PetscObject)pmat));
  PetscCall(PCReset(pc));
  PetscCall(PCSetOperators(pc, amat, pmat));
  PetscCall(MatDestroy(&amat));
  PetscCall(MatDestroy(&pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactoriseByMumps(PC pc, const Factorisation *how, PetscBool singular)
{
  PetscInt  extra = 0;
  PetscBool fits  = PETSC_TRUE;

  PetscFunctionBegin;
  if (!pc->setupcalled) PetscCall(FitsInMemory(pc->pmat, how, &fits));
  if (!fits) pc->failedreason = PC_FACTOR_OUTMEMORY;
  for (int attempt = 0; fits && attempt < 4 && (!attempt || extra); attempt++) {
    if (extra) PetscCall(DiscardFactor(pc));
    PetscCall(AttemptMumps(pc, how, singular, extra));
    PetscCall(FindMoreSpace(pc, how, &extra));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasPositivePivots(Mat matrix, PetscBool *positive)
{
  const Factorisation how = {.cholesky = PETSC_TRUE, .unpivoted = PETSC_TRUE, .narrow = PETSC_TRUE};
  MatFactorInfo       info;
  PetscInt            status, negative;
  Mat                 lowered = NULL, factor;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(ShiftedCopy(matrix, -1e3 * PETSC_MACHINE_EPSILON, NULL, &lowered)); /* so that a singular matrix fails too */
  PetscCall(Analyse(lowered, &how, &factor));
  PetscCall(MatCholeskyFactorNumeric(factor, lowered, &info));
  PetscCall(MatMumpsGetInfog(factor, STATUS, &status));
  PetscCall(MatMumpsGetInfog(factor, NEGATIVE_PIVOTS, &negative));
  *positive = (PetscBool)(status >= 0 && !negative);
  PetscCall(MatDestroy(&factor));
  PetscCall(MatDestroy(&lowered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

static PetscErrorCode FactoriseByMumps(PC pc, PETSC_UNUSED const Factorisation *how, PETSC_UNUSED PetscBool singular)
{
  return PCSetUp(pc); /* which says that the package is missing */
}

static PetscErrorCode HasPositivePivots(PETSC_UNUSED Mat matrix, PetscBool *positive)
{
  *positive = PETSC_FALSE;
  return PETSC_SUCCESS;
}

#endif

/* PCREDUNDANT keeps a failure to itself, and newer releases put off the work until the first solve. */
static PetscErrorCode FactoriseCopy(PC pc)
{
  KSP copy;
  PC  local;

  PetscFunctionBegin;
  PetscCall(PCRedundantGetKSP(pc, &copy));
  PetscCall(KSPSetUp(copy));
  PetscCall(KSPGetPC(copy, &local));
  pc->failedreason = local->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up a PC from UseFactorisation(), and leaves any failure in its failed reason. A `singular` matrix has its null pivots replaced. */
PetscErrorCode Factorise(PC pc, const Factorisation *how, PetscBool singular)
{
  MatSolverType package = NULL;
  PetscBool     mumps;

  PetscFunctionBegin;
  if (HasType(pc, PCLU) || HasType(pc, PCCHOLESKY)) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
  pc->failedreason = PC_NOERROR;
  PetscCall(mumps ? FactoriseByMumps(pc, how, singular) : PCSetUp(pc));
  if (HasType(pc, PCREDUNDANT)) PetscCall(FactoriseCopy(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a sequential Hermitian matrix with a positive diagonal. False also when nothing in this build can tell. */
PetscErrorCode IsSurelyDefinite(Mat matrix, PetscBool *definite)
{
  PetscFunctionBegin;
  PetscCall(HasPositivePivots(matrix, definite));
  PetscFunctionReturn(PETSC_SUCCESS);
}
