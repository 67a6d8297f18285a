#include "sparse/band.h"
#include "sparse/fullrows.h"
#include "sparse/kernel.h"
#include "sparse/singleloops.h"
#include "sparse/singlerows.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/stamp.h"

typedef struct {
  PCGMESORKernels  requested, type;
  KernelUse        use;
  PetscObjectState state;
  PetscInt         rows;
  PetscLogDouble   flops;
  SingleMatrix     single; /* one of these two, by the type */
  FullMatrix       full;
  PetscScalar     *product; /* of one triangle with the vector that the last half sweep returned, while that is unchanged */
  Stamp            swept;
  Direction        direction; /* of that half sweep, which names the triangle */
  FullRows         border;    /* ghost entries of the rows that have any, in full precision */
  PetscInt        *borderRows;
  PetscScalar     *damping; /* what the sweep adds to those rows' diagonals */
  PetscScalar     *ghosts, *borderProduct;
  PetscSF          halo;
  Band            *band;
  Mat              transpose;
} Kernel;

static const char kernelKey[] = "GMESOR_kernel";

static PetscBool IsSingle(const Kernel *kernel)
{
  return (PetscBool)(kernel->type == PC_GMESOR_KERNELS_SINGLE);
}

static PetscErrorCode KernelDestroy(void *data)
{
  Kernel *kernel = (Kernel *)data;

  PetscFunctionBegin;
  PetscCall(SingleMatrixDestroy(&kernel->single));
  PetscCall(FullMatrixDestroy(&kernel->full));
  PetscCall(FullRowsDestroy(&kernel->border));
  PetscCall(PetscFree(kernel->product));
  PetscCall(PetscFree4(kernel->borderRows, kernel->damping, kernel->ghosts, kernel->borderProduct));
  PetscCall(PetscSFDestroy(&kernel->halo));
  PetscCall(BandDestroy(&kernel->band));
  PetscCall(MatDestroy(&kernel->transpose));
  PetscCall(PetscFree(kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between ranks the sweep is Jacobi's, which converges once 2 (a_ii + damping) exceeds a_ii plus the ghost entries' magnitudes. */
static PetscErrorCode CopyBorder(const CsrView *view, PetscScalar damping[], Kernel *kernel)
{
  const CsrPart *part  = &view->ghost;
  PetscInt       count = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < view->rows; i++) count += part->start[i] < part->start[i + 1];
  PetscCall(FullRowsCreate(count, part->start[view->rows], &kernel->border));
  PetscCall(PetscCalloc4(count, &kernel->borderRows, count, &kernel->damping, view->ghosts, &kernel->ghosts, count, &kernel->borderProduct));
  for (PetscInt i = 0, next = 0; i < view->rows; i++) {
    PetscReal outside = 0;

    if (part->start[i] == part->start[i + 1]) continue;
    FullAppend(&kernel->border, part, part->start[i], part->start[i + 1], 1);
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) outside += PetscAbsScalar(part->value[k]);
    const PetscScalar diagonal = damping ? CsrPartEntry(&view->owned, i, i) : 0;

    if (damping && diagonal != 0) damping[i] = kernel->damping[next] = diagonal * PetscMax(0, 0.75 * outside / PetscAbsScalar(diagonal) - 0.5);
    kernel->borderRows[next++] = i;
  }
  PetscCall(CsrViewCreateHalo(view, &kernel->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyView(CsrView *view, Kernel *kernel)
{
  const PetscBool sweeps  = (PetscBool)(kernel->use != KERNEL_MULTIPLY);
  PetscScalar    *damping = NULL; /* of each row */
  PetscBool       single  = PETSC_FALSE;

  PetscFunctionBegin;
  kernel->rows  = view->rows;
  kernel->flops = 2.0 * (view->owned.start[view->rows] + view->ghost.start[view->rows]);
  if (sweeps && view->ghosts) PetscCall(BulkCalloc(view->rows, &damping));
  if (view->ghostBlock) PetscCall(CopyBorder(view, damping, kernel));
  if (kernel->type == PC_GMESOR_KERNELS_SINGLE) PetscCall(SingleMatrixCreate(view, sweeps, damping, &kernel->single, &single));
  if (!single) kernel->type = PC_GMESOR_KERNELS_FULL;
  if (!single) PetscCall(FullMatrixCreate(view, sweeps, damping, &kernel->full));
  PetscCall(PetscFree(damping));
  if (!sweeps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkMalloc(view->rows, &kernel->product));
  if (kernel->use != KERNEL_RELAX_JUMPS) PetscFunctionReturn(PETSC_SUCCESS);
  if (single) SingleGetDiagonal(&kernel->single, kernel->product);
  PetscCall(BandCreate(view, single ? kernel->product : kernel->full.diagonal, &kernel->band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyMatrix(Mat matrix, Kernel *kernel)
{
  CsrView   view;
  PetscBool tooLarge;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  tooLarge = (PetscBool)((PetscInt64)view.owned.start[view.rows] + view.ghost.start[view.rows] + view.columns + view.rows >= INT32_MAX);
  PetscCall(AnyRank(CommOf(matrix), &tooLarge));
  if (tooLarge) kernel->type = PC_GMESOR_KERNELS_GENERIC;
  else PetscCall(CopyView(&view, kernel));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Attaches or refreshes the copy. Call it again after the values change. */
PetscErrorCode KernelAttach(Mat matrix, PCGMESORKernels type, KernelUse use)
{
  Kernel          *kernel;
  PetscObjectState state;
  PetscBool        aij;

  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(matrix, kernelKey, (void **)&kernel));
  PetscCall(PetscObjectStateGet((PetscObject)matrix, &state));
  if (kernel && kernel->state == state && kernel->requested == type && kernel->use == use) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsAIJ(matrix, &aij));
  PetscCall(PetscNew(&kernel));
  *kernel = (Kernel){.requested = type, .type = aij ? type : PC_GMESOR_KERNELS_GENERIC, .use = use, .state = state};
  PetscCall(ObjectAttach(matrix, kernelKey, kernel, KernelDestroy));
  if (kernel->type != PC_GMESOR_KERNELS_GENERIC) PetscCall(CopyMatrix(matrix, kernel));
  else if (aij && use != KERNEL_MULTIPLY) PetscCall(MatSetOption(matrix, MAT_USE_INODES, PETSC_FALSE)); /* or MatSOR() relaxes by blocks */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL when the generic operations apply. */
static PetscErrorCode KernelFind(Mat matrix, Kernel **kernel)
{
  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(matrix, kernelKey, (void **)kernel));
  if (*kernel && ((*kernel)->type == PC_GMESOR_KERNELS_GENERIC || (*kernel)->state != ((PetscObject)matrix)->state)) *kernel = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HaloBegin(Kernel *kernel, const PetscScalar x[])
{
  PetscFunctionBegin;
  if (kernel->halo) PetscCall(PetscSFBcastBegin(kernel->halo, MPIU_SCALAR, x, kernel->ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds alpha times the ghost entries' product to z. */
static PetscErrorCode HaloEnd(Kernel *kernel, PetscReal alpha, const PetscScalar x[], PetscScalar z[])
{
  PetscFunctionBegin;
  if (!kernel->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastEnd(kernel->halo, MPIU_SCALAR, x, kernel->ghosts, MPI_REPLACE));
  FullMultAdd(&kernel->border, alpha, kernel->ghosts, NULL, kernel->borderProduct);
  for (int32_t k = 0; k < kernel->border.count; k++) z[kernel->borderRows[k]] += kernel->borderProduct[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A half sweep leaves its triangle's product with the result behind, and the residual or the half sweep that follows reuses it,
  which halves their work. PETSc raises a vector's state at every write access, as its own cached norms rely on.
*/
static PetscErrorCode HoldProduct(Kernel *kernel, Direction direction, Vec x, const PetscScalar values[])
{
  PetscFunctionBegin;
  if (StampIs(kernel->swept, x) && kernel->direction == direction) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsSingle(kernel)) SingleMultAdd(direction == FORWARD ? &kernel->single.lower : &kernel->single.upper, 1, values, NULL, kernel->product);
  else if (direction == FORWARD) FullMultAdd(&kernel->full.lower, 1, values, NULL, kernel->product);
  else FullMultUpper(&kernel->full, values, kernel->product);
  kernel->swept.id = 0;
  PetscCall(PetscLogFlops(kernel->flops / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GenericMultAdd(Mat matrix, PetscReal alpha, Vec x, Vec y, Vec z)
{
  PetscFunctionBegin;
  if (y == z) {
    PetscCall(VecScale(z, 1 / alpha));
    PetscCall(MatMultAdd(matrix, x, z, z));
  } else PetscCall(MatMult(matrix, x, z));
  if (y && y != z) PetscCall(VecAYPX(z, alpha, y));
  else PetscCall(VecScale(z, alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = y + alpha matrix x, where y may be NULL or z. */
PetscErrorCode KernelMultAdd(Mat matrix, PetscReal alpha, Vec x, Vec y, Vec z)
{
  const PetscScalar *in, *addend = NULL;
  PetscScalar       *out;
  Kernel            *kernel;

  PetscFunctionBegin;
  PetscCall(KernelFind(matrix, &kernel));
  if (!kernel) {
    PetscCall(GenericMultAdd(matrix, alpha, x, y, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArray(z, &out));
  if (y == z) addend = out;
  else if (y) PetscCall(VecGetArrayRead(y, &addend));
  PetscCall(HaloBegin(kernel, in));
  if (kernel->use != KERNEL_MULTIPLY) {
    PetscCall(HoldProduct(kernel, BACKWARD, x, in));
    if (IsSingle(kernel)) SingleMultAddWithUpper(&kernel->single, kernel->product, alpha, in, addend, out);
    else FullMultAddWithUpper(&kernel->full, kernel->product, alpha, in, addend, out);
  } else if (IsSingle(kernel)) SingleMultAdd(&kernel->single.lower, alpha, in, addend, out);
  else FullMultAdd(&kernel->full.lower, alpha, in, addend, out);
  PetscCall(HaloEnd(kernel, alpha, in, out));
  if (y && y != z) PetscCall(VecRestoreArrayRead(y, &addend));
  PetscCall(VecRestoreArray(z, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(PetscLogFlops(kernel->use != KERNEL_MULTIPLY ? kernel->flops / 2 : kernel->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = b - matrix x, in the form that PCMGSetResidual() takes. */
PetscErrorCode KernelResidual(Mat matrix, Vec b, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(KernelMultAdd(matrix, -1, x, b, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the product that the next half sweep takes as fixed; HaloBegin() has been called. */
static PetscErrorCode AddBorder(Kernel *kernel, const PetscScalar x[])
{
  PetscFunctionBegin;
  PetscCall(HaloEnd(kernel, 1, x, kernel->product));
  for (int32_t k = 0; k < kernel->border.count; k++) kernel->product[kernel->borderRows[k]] -= kernel->damping[k] * x[kernel->borderRows[k]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One half of a Gauss-Seidel sweep on matrix x = b, after a halo update. A forward one ends with a solve on the band. */
PetscErrorCode KernelHalfSweep(Mat matrix, Direction direction, PetscBool zeroGuess, Vec b, Vec x)
{
  const PetscScalar *rhs;
  PetscScalar       *values;
  Kernel            *kernel;

  PetscFunctionBegin;
  PetscCall(KernelFind(matrix, &kernel));
  if (!kernel) {
    if (zeroGuess) PetscCall(VecZeroEntries(x));
    PetscCall(MatSOR(matrix, b, 1, direction == FORWARD ? SOR_LOCAL_FORWARD_SWEEP : SOR_LOCAL_BACKWARD_SWEEP, 0, 1, 1, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(b, &rhs));
  PetscCall(VecGetArray(x, &values));
  if (zeroGuess) PetscCall(PetscArrayzero(kernel->product, kernel->rows));
  else {
    PetscCall(HaloBegin(kernel, values));
    PetscCall(HoldProduct(kernel, direction == FORWARD ? BACKWARD : FORWARD, x, values));
    PetscCall(AddBorder(kernel, values));
  }
  if (IsSingle(kernel)) SingleHalfSweep(&kernel->single, (PetscBool)(direction == BACKWARD), rhs, kernel->product, values);
  else FullHalfSweep(&kernel->full, (PetscBool)(direction == BACKWARD), rhs, kernel->product, values);
  if (kernel->band && direction == FORWARD) {
    const Band *band = kernel->band;

    PetscCall(BandCorrect(kernel->band, rhs, values));
    if (IsSingle(kernel)) SingleMultListed(&kernel->single.lower, band->touchedCount, band->touchedRows, values, kernel->product);
    else FullMultListed(&kernel->full.lower, band->touchedCount, band->touchedRows, values, kernel->product);
  }
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(VecRestoreArrayRead(b, &rhs));
  kernel->swept     = StampOf(x);
  kernel->direction = direction;
  PetscCall(PetscLogFlops(kernel->flops / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Symmetric Gauss-Seidel sweeps. */
PetscErrorCode KernelRelax(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (zeroGuess && !sweeps) PetscCall(VecZeroEntries(x));
  for (PetscInt half = 0; half < 2 * sweeps; half++)
    PetscCall(KernelHalfSweep(matrix, half % 2 ? BACKWARD : FORWARD, (PetscBool)(zeroGuess && !half), b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Transposed solves are rare, so the transposed copy is made at the first one. */
PetscErrorCode KernelRelaxTranspose(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x)
{
  Kernel *kernel;

  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(matrix, kernelKey, (void **)&kernel));
  PetscCheck(kernel, CommOf(matrix), PETSC_ERR_PLIB, "KernelAttach() was not called");
  if (!kernel->transpose) {
    PetscCall(MatTranspose(matrix, MAT_INITIAL_MATRIX, &kernel->transpose));
    PetscCall(KernelAttach(kernel->transpose, kernel->requested, kernel->use));
  }
  PetscCall(KernelRelax(kernel->transpose, sweeps, zeroGuess, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
