/* Runs MUMPS's analysis, holds its estimate against the free memory, and factors with more work space until that ends. */
#include <petsc/private/pcimpl.h>
#include "sparse/copies.h"
#include "sparse/mumps.h"
#include "sparse/view.h"
#include "sys/memory.h"
#include "sys/object.h"
#include "sys/reduce.h"

#if defined(PETSC_HAVE_MUMPS)

enum { MATCHING = 6, SCALING = 8, COMPRESSION = 12, EXTRA_SPACE = 14, NULL_PIVOTS = 24 }; /* ICNTL */
enum { PIVOT_THRESHOLD = 1, NULL_THRESHOLD = 3, STATIC_PIVOT = 4 };                       /* CNTL */
enum { STATUS = 1, NEGATIVE_PIVOTS = 12, ESTIMATED_MEGABYTES = 17 };                      /* INFOG */
enum { SINGULAR_PATTERN = -6 };                                                           /* a status */

/* Work space in percent above the analysis's estimate, which delayed pivots outgrow. What is not used is never touched. */
enum { SPACE_FOR_PIVOTING = 100, SPACE_GROWTH = 4, MOST_SPACE = 100000000 };

/* A factor may take this share of the free memory. The Krylov vectors and the program need the rest. */
static const PetscReal usableShare = 0.9;

typedef struct {
  PetscInt  extra;     /* work space; 0 for MUMPS's own */
  PetscBool unmatched; /* a singular pattern has no matching of rows to columns */
} Attempt;

/* The names of options that stand in the database for one call, or "". PETSc undoes MatMumpsSetIcntl() for these. */
typedef struct {
  char names[2][PETSC_MAX_OPTION_NAME];
} Loan;

/* By the usual measure, ten times the root of the size. */
static PetscErrorCode HasDenseRow(Mat matrix, PetscInt rows, PetscBool *found)
{
  CsrView view;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(CsrViewOpen(matrix, &view));
  for (PetscInt i = 0; i < view.rows; i++)
    if (PetscSqr((PetscReal)CsrViewRowLength(&view, i)) > 100 * (PetscReal)rows) *found = PETSC_TRUE;
  PetscCall(CsrViewClose(&view));
  PetscCall(AnyRank(CommOf(matrix), found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Minimum fill for a narrow matrix, or QAMD if dense rows would make that quadratic. And a central right-hand side, where that is
  smaller than the buffers for a distributed one.
*/
static PetscErrorCode LendOptions(Mat matrix, const char prefix[], const Factorisation *how, Loan *loan)
{
  enum { BUFFERED_ROWS = 200000 }; /* MUMPS 5 allocates that many for each rank, in every solve */
  const char *const stems[] = {"icntl_7", "icntl_20"};
  PetscInt          rows;
  PetscBool         given, dense = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &rows, NULL));
  if (how->narrow) PetscCall(HasDenseRow(matrix, rows, &dense));
  const char *const values[] = {dense ? "6" : "2", "0"};
  const PetscBool   wanted[] = {how->narrow, (PetscBool)(rows <= BUFFERED_ROWS)};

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
static PetscErrorCode Tune(Mat factor, const Factorisation *how)
{
  PetscFunctionBegin;
  if (how->unpivoted || how->undelayed) {
    PetscCall(MatMumpsSetIcntl(factor, MATCHING, 0));
    PetscCall(MatMumpsSetIcntl(factor, SCALING, 0));
    PetscCall(MatMumpsSetIcntl(factor, COMPRESSION, 1));
  }
  if (how->unpivoted || how->pivotThreshold > 0) PetscCall(MatMumpsSetCntl(factor, PIVOT_THRESHOLD, how->pivotThreshold));
  if (how->undelayed) PetscCall(MatMumpsSetCntl(factor, STATIC_PIVOT, PetscSqr(PetscSqr(PETSC_MACHINE_EPSILON))));
  if (how->nullPivots) PetscCall(MatMumpsSetIcntl(factor, NULL_PIVOTS, 1));
  if (how->nullThreshold > 0) PetscCall(MatMumpsSetCntl(factor, NULL_THRESHOLD, how->nullThreshold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `order` may be NULL. PCSetUp() finds the analysis done, and does not repeat it. */
static PetscErrorCode Analyse(Mat matrix, const Factorisation *how, IS order, Mat factor)
{
  MatFactorInfo info;
  MatFactorType type;
  Loan          loan;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(MatGetFactorType(factor, &type));
  PetscCall(Tune(factor, how));
  PetscCall(LendOptions(matrix, ((PetscObject)factor)->prefix, how, &loan));
  const PetscErrorCode code =
    type == MAT_FACTOR_LU ? MatLUFactorSymbolic(factor, matrix, order, order, &info) : MatCholeskyFactorSymbolic(factor, matrix, order, &info);

  PetscCall(ReclaimOptions(&loan));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One of PETSc's orderings if the user has named one, else NULL. */
static PetscErrorCode FindOrdering(PC pc, Mat factor, IS *order)
{
  char      type[64] = MATORDERINGEXTERNAL;
  PetscBool usable;
  IS        columns = NULL;

  PetscFunctionBegin;
  *order = NULL;
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_factor_mat_ordering_type", type, sizeof(type), NULL));
  PetscCall(MatFactorGetCanUseOrdering(factor, &usable));
  if (usable && strcmp(type, MATORDERINGEXTERNAL) != 0) PetscCall(MatGetOrdering(pc->pmat, type, order, &columns));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFactor(PC pc, const Factorisation *how, const Attempt *attempt, Mat *factor)
{
  IS order;

  PetscFunctionBegin;
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, factor));
  PetscCall(MatSetOptionsPrefix(*factor, ((PetscObject)pc)->prefix));
  if (attempt->unmatched) PetscCall(MatMumpsSetIcntl(*factor, MATCHING, 0));
  PetscCall(FindOrdering(pc, *factor, &order));
  PetscCall(Analyse(pc->pmat, how, order, *factor));
  PetscCall(ISDestroy(&order));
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
  pc->failedreason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpaceWasChosen(PC pc, PetscBool *chosen)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, ((PetscObject)pc)->prefix, "-mat_mumps_icntl_14", chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an analysed factor the work space that is wanted, or as much as fits. Fails unless that is more than `tooLittle`. */
static PetscErrorCode Provide(PC pc, Mat factor, PetscInt wanted, PetscInt tooLittle, Failure *failure)
{
  PetscInt  megabytes, analysed;
  PetscReal available;
  PetscBool chosen;

  PetscFunctionBegin;
  PetscCall(MatMumpsGetInfog(factor, ESTIMATED_MEGABYTES, &megabytes));
  PetscCall(MatMumpsGetIcntl(factor, EXTRA_SPACE, &analysed));
  PetscCall(SpaceWasChosen(pc, &chosen));
  PetscCall(AvailableMemory(CommOf(pc), &available));
  const PetscReal perPercent = 1e6 * (PetscReal)PetscMax(megabytes, 1) / (PetscReal)(100 + analysed);
  const PetscInt  most = (PetscInt)PetscMin(usableShare * available / perPercent - 100, MOST_SPACE), least = chosen ? analysed : tooLittle + 1;

  if (most < least)
    PetscCall(FailureSet(failure, PC_FACTOR_OUTMEMORY, "it needs %s %.0f MB of memory, and may take %.0f MB", tooLittle ? "more than" : "about",
                         (double)(1e-6 * perPercent * (PetscReal)(100 + least)), (double)(1e-6 * usableShare * available)));
  else if (!chosen) PetscCall(MatMumpsSetIcntl(factor, EXTRA_SPACE, PetscMin(PetscMax(wanted, analysed), most)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool LacksSpace(PetscInt status)
{
  return (PetscBool)(status == -8 || status == -9 || status == -14 || status == -15 || status == -17 || status == -20);
}

/* After a factorisation, says whether another attempt may mend it. PETSc passes over some statuses, and then fails in the solve. */
static PetscErrorCode ReadStatus(PC pc, Attempt *attempt, PetscBool *again, Failure *failure)
{
  const char *prefix = ((PetscObject)pc)->prefix;
  PetscInt    status;
  PetscBool   chosen;
  Mat         factor;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetInfog(factor, STATUS, &status));
  PetscCall(SpaceWasChosen(pc, &chosen));
  *again = (PetscBool)(LacksSpace(status) ? !chosen : status == SINGULAR_PATTERN && !attempt->unmatched);
  if (*again) PetscCall(PetscInfo(pc, "Factoring again after MUMPS's status %" PetscInt_FMT "\n", status));
  if (status == SINGULAR_PATTERN) attempt->unmatched = PETSC_TRUE;
  if (LacksSpace(status)) PetscCall(MatMumpsGetIcntl(factor, EXTRA_SPACE, &attempt->extra));
  if (*again || status >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (LacksSpace(status)) PetscCall(FailureSet(failure, PC_FACTOR_OTHER, "-%smat_mumps_icntl_14 gives too little work space", prefix ? prefix : ""));
  else if (!IsZeroPivot(pc->failedreason) && pc->failedreason != PC_FACTOR_OUTMEMORY)
    PetscCall(FailureSet(failure, PC_FACTOR_OTHER, "MUMPS gave INFOG(1) = %" PetscInt_FMT, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values keep the analysis, and the work space that the last ones needed. */
static PetscErrorCode KeepsAnalysis(PC pc, PetscBool *keeps)
{
  PetscObjectState pattern;
  PetscInt         status;
  Mat              factor;

  PetscFunctionBegin;
  *keeps = PETSC_FALSE;
  if (!pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNonzeroState(pc->pmat, &pattern));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetInfog(factor, STATUS, &status));
  *keeps = (PetscBool)(status >= 0 && pattern == PatternAtSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a zero pivot or a failed allocation in the PC's failed reason, and any other fault in `failure`. */
PetscErrorCode FactoriseByMumps(PC pc, const Factorisation *how, Failure *failure)
{
  Attempt   attempt = {.extra = 0};
  PetscBool analysed;

  PetscFunctionBegin;
  PetscCall(KeepsAnalysis(pc, &analysed));
  for (PetscBool again = PETSC_TRUE; again; analysed = PETSC_FALSE) {
    if (!analysed) {
      const PetscInt wanted = PetscMax(SPACE_GROWTH * attempt.extra, how->unpivoted || how->undelayed ? 0 : SPACE_FOR_PIVOTING);
      Mat            factor;

      PetscCall(DiscardFactor(pc));
      PetscCall(CreateFactor(pc, how, &attempt, &factor));
      PetscCall(Provide(pc, factor, wanted, attempt.extra + attempt.extra / 10, failure));
    }
    if (failure->reason) break;
    PetscCall(PCSetUp(pc));
    PetscCall(ReadStatus(pc, &attempt, &again, failure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a sequential Hermitian matrix with a positive diagonal. False also when nothing in this build can tell. */
PetscErrorCode IsSurelyDefinite(Mat matrix, PetscBool *definite)
{
  const Factorisation how = {.unpivoted = PETSC_TRUE, .narrow = PETSC_TRUE};
  MatFactorInfo       info;
  PetscInt            status, negative;
  Mat                 lowered = NULL, factor;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(ShiftedCopy(matrix, -1e3 * PETSC_MACHINE_EPSILON, NULL, &lowered)); /* so that a singular matrix fails too */
  PetscCall(MatGetFactor(lowered, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, &factor));
  PetscCall(Analyse(lowered, &how, NULL, factor));
  PetscCall(MatCholeskyFactorNumeric(factor, lowered, &info));
  PetscCall(MatMumpsGetInfog(factor, STATUS, &status));
  PetscCall(MatMumpsGetInfog(factor, NEGATIVE_PIVOTS, &negative));
  *definite = (PetscBool)(status >= 0 && !negative);
  PetscCall(MatDestroy(&factor));
  PetscCall(MatDestroy(&lowered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode FactoriseByMumps(PC pc, PETSC_UNUSED const Factorisation *how, PETSC_UNUSED Failure *failure)
{
  return PCSetUp(pc); /* which says that the package is missing */
}

PetscErrorCode IsSurelyDefinite(PETSC_UNUSED Mat matrix, PetscBool *definite)
{
  *definite = PETSC_FALSE;
  return PETSC_SUCCESS;
}

#endif
