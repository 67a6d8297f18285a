#include "sparse/band.h"
#include "sparse/kernel.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/stamp.h"

/* The loader picks the copy of each loop that suits the processor. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
  #define DISPATCHED __attribute__((target_clones("fma", "default")))
#else
  #define DISPATCHED
#endif

#if defined(PETSC_USE_COMPLEX)
typedef PetscScalar Single;
#else
typedef float Single;
#endif

typedef struct {
  int32_t count, *start, *column;
  void   *value;
} Rows;

#define VALUE      Single
#define NAME(stem) stem##Single
#include "sparse/loops.h"
#define VALUE      PetscScalar
#define NAME(stem) stem##Full
#include "sparse/loops.h"

#define IN_PRECISION(kernel, stem, ...) ((kernel)->type == PC_GMESOR_KERNELS_SINGLE ? stem##Single(__VA_ARGS__) : stem##Full(__VA_ARGS__))

typedef struct {
  PCGMESORKernels  requested, type;
  KernelUse        use;
  PetscObjectState state;
  PetscInt         rows;
  PetscLogDouble   flops;
  Rows             forward;  /* all owned entries; for relaxation, the strict lower triangle */
  Rows             backward; /* the strict upper triangle, last row first */
  PetscScalar     *diagonal, *inverse;
  PetscScalar     *product; /* of one triangle with the vector that the last half sweep returned, while that is unchanged */
  Stamp            swept;
  Direction        direction; /* of that half sweep, which names the triangle */
  Rows             border;    /* ghost entries of the rows that have any, in full precision */
  PetscInt        *borderRows;
  PetscScalar     *damping; /* what the sweep adds to those rows' diagonals */
  PetscScalar     *ghosts, *borderProduct;
  PetscSF          halo;
  Band            *band;
  Mat              transpose;
} Kernel;

static const char kernelKey[] = "GMESOR_kernel";

static PetscErrorCode RowsCreate(PetscInt rows, PetscInt entries, size_t valueSize, Rows *out)
{
  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows + 1, &out->start));
  PetscCall(BulkMalloc(entries, &out->column));
  PetscCall(BulkAllocate(((size_t)entries + 1) * valueSize, &out->value));
  out->start[0] = out->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KernelDestroy(void *data)
{
  Kernel *kernel  = (Kernel *)data;
  Rows   *parts[] = {&kernel->forward, &kernel->backward, &kernel->border};

  PetscFunctionBegin;
  for (int i = 0; i < 3; i++) {
    PetscCall(PetscFree(parts[i]->start));
    PetscCall(PetscFree(parts[i]->column));
    PetscCall(PetscFree(parts[i]->value));
  }
  PetscCall(PetscFree(kernel->diagonal));
  PetscCall(PetscFree(kernel->inverse));
  PetscCall(PetscFree(kernel->product));
  PetscCall(PetscFree4(kernel->borderRows, kernel->damping, kernel->ghosts, kernel->borderProduct));
  PetscCall(PetscSFDestroy(&kernel->halo));
  PetscCall(BandDestroy(&kernel->band));
  PetscCall(MatDestroy(&kernel->transpose));
  PetscCall(PetscFree(kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries far below their row's largest may underflow harmlessly, so only the largest are checked. */
static PetscBool FitsSingle(const CsrView *view)
{
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscReal sum = 0;

    for (PetscInt k = view->owned.start[i]; k < view->owned.start[i + 1]; k++) sum += PetscAbsScalar(view->owned.value[k]);
    if (sum > 1e37 || (sum > 0 && sum < 1e-28)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode CopyTriangles(const CsrView *view, size_t valueSize, Kernel *kernel)
{
  const CsrPart *part = &view->owned;
  const PetscInt rows = view->rows;
  PetscInt      *split, below = 0;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, &split));
  PetscCall(BulkMalloc(rows, &kernel->diagonal));
  PetscCall(BulkMalloc(rows, &kernel->inverse));
  PetscCall(BulkMalloc(rows, &kernel->product));
  for (PetscInt i = 0; i < rows; i++) {
    for (split[i] = part->start[i]; split[i] < part->start[i + 1] && part->column[split[i]] < i;) split[i]++;
    below += split[i] - part->start[i];
  }
  PetscCall(RowsCreate(rows, below, valueSize, &kernel->forward));
  PetscCall(RowsCreate(rows, part->start[rows] - below, valueSize, &kernel->backward));
  for (PetscInt i = 0; i < rows; i++) IN_PRECISION(kernel, Append, &kernel->forward, part, part->start[i], split[i], 1);
  for (PetscInt i = rows - 1; i >= 0; i--) {
    const PetscBool stored = (PetscBool)(split[i] < part->start[i + 1] && part->column[split[i]] == i);

    kernel->diagonal[i] = stored ? part->value[split[i]] : 0;
    kernel->inverse[i]  = kernel->diagonal[i] != 0 ? 1 / kernel->diagonal[i] : 0;
    IN_PRECISION(kernel, Append, &kernel->backward, part, part->start[i + 1] - 1, stored ? split[i] : split[i] - 1, -1);
  }
  PetscCall(PetscFree(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between ranks the sweep is Jacobi's, which converges once 2 (a_ii + damping) exceeds a_ii plus the ghost entries' magnitudes. */
static PetscErrorCode CopyBorder(const CsrView *view, Kernel *kernel)
{
  const CsrPart *part  = &view->ghost;
  PetscInt       count = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < view->rows; i++) count += part->start[i] < part->start[i + 1];
  PetscCall(RowsCreate(count, part->start[view->rows], sizeof(PetscScalar), &kernel->border));
  PetscCall(PetscCalloc4(count, &kernel->borderRows, count, &kernel->damping, view->ghosts, &kernel->ghosts, count, &kernel->borderProduct));
  for (PetscInt i = 0, next = 0; i < view->rows; i++) {
    PetscReal outside = 0;

    if (part->start[i] == part->start[i + 1]) continue;
    AppendFull(&kernel->border, part, part->start[i], part->start[i + 1], 1);
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) outside += PetscAbsScalar(part->value[k]);
    if (kernel->use == KERNEL_RELAX && kernel->diagonal[i] != 0) {
      kernel->damping[next] = kernel->diagonal[i] * PetscMax(0, 0.75 * outside / PetscAbsScalar(kernel->diagonal[i]) - 0.5);
      kernel->inverse[i]    = 1 / (kernel->diagonal[i] + kernel->damping[next]);
    }
    kernel->borderRows[next++] = i;
  }
  PetscCall(CsrViewCreateHalo(view, &kernel->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyMatrix(Mat matrix, Kernel *kernel)
{
  CsrView   view;
  PetscBool tooLarge;
  size_t    valueSize;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  tooLarge = (PetscBool)((PetscInt64)view.owned.start[view.rows] + view.ghost.start[view.rows] + view.columns + view.rows >= INT32_MAX);
  PetscCall(AnyRank(CommOf(matrix), &tooLarge));
  if (tooLarge) kernel->type = PC_GMESOR_KERNELS_GENERIC;
  else {
    if (kernel->type == PC_GMESOR_KERNELS_SINGLE && (PetscDefined(USE_COMPLEX) || !FitsSingle(&view))) kernel->type = PC_GMESOR_KERNELS_FULL;
    valueSize     = kernel->type == PC_GMESOR_KERNELS_SINGLE ? sizeof(Single) : sizeof(PetscScalar);
    kernel->rows  = view.rows;
    kernel->flops = 2.0 * (view.owned.start[view.rows] + view.ghost.start[view.rows]);
    if (kernel->use == KERNEL_RELAX) PetscCall(CopyTriangles(&view, valueSize, kernel));
    else {
      PetscCall(RowsCreate(view.rows, view.owned.start[view.rows], valueSize, &kernel->forward));
      for (PetscInt i = 0; i < view.rows; i++)
        IN_PRECISION(kernel, Append, &kernel->forward, &view.owned, view.owned.start[i], view.owned.start[i + 1], 1);
    }
    if (kernel->use == KERNEL_RELAX) PetscCall(BandCreate(&view, kernel->diagonal, &kernel->band));
    if (view.ghostBlock) PetscCall(CopyBorder(&view, kernel));
  }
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
  else if (aij && use == KERNEL_RELAX) PetscCall(MatSetOption(matrix, MAT_USE_INODES, PETSC_FALSE)); /* or MatSOR() relaxes by blocks */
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
  MultAddFull(&kernel->border, alpha, kernel->ghosts, NULL, kernel->borderProduct);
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
  if (direction == BACKWARD) IN_PRECISION(kernel, MultBackward, &kernel->backward, values, kernel->product);
  else IN_PRECISION(kernel, MultAdd, &kernel->forward, 1, values, NULL, kernel->product);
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
  IN_PRECISION(kernel, MultAdd, &kernel->forward, alpha, in, addend, out);
  if (kernel->use == KERNEL_RELAX) {
    PetscCall(HoldProduct(kernel, BACKWARD, x, in));
    for (PetscInt i = 0; i < kernel->rows; i++) out[i] += alpha * (kernel->product[i] + kernel->diagonal[i] * in[i]);
  }
  PetscCall(HaloEnd(kernel, alpha, in, out));
  if (y && y != z) PetscCall(VecRestoreArrayRead(y, &addend));
  PetscCall(VecRestoreArray(z, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(PetscLogFlops(kernel->use == KERNEL_RELAX ? kernel->flops / 2 : kernel->flops));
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
  if (direction == BACKWARD)
    IN_PRECISION(kernel, HalfSweep, &kernel->backward, kernel->backward.count - 1, -1, kernel->inverse, rhs, kernel->product, values);
  else IN_PRECISION(kernel, HalfSweep, &kernel->forward, 0, 1, kernel->inverse, rhs, kernel->product, values);
  if (kernel->band && direction == FORWARD) {
    PetscCall(BandCorrect(kernel->band, rhs, values));
    IN_PRECISION(kernel, MultListed, &kernel->forward, kernel->band->touchedCount, kernel->band->touchedRows, values, kernel->product);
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
    PetscCall(KernelAttach(kernel->transpose, kernel->requested, KERNEL_RELAX));
  }
  PetscCall(KernelRelax(kernel->transpose, sweeps, zeroGuess, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
