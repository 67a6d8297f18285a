#include "sparse/aij.h"
#include "sparse/exchange.h"
#include "sparse/kernelcopy.h"
#include "sparse/loops.h"
#include "sys/bulk.h"
#include "sys/object.h"

static PetscErrorCode HaloBegin(Kernel *kernel, Entries x)
{
  PetscFunctionBegin;
  if (kernel->halo) PetscCall(PetscSFBcastBegin(kernel->halo, kernel->node[x.single], x.values, kernel->ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds alpha times the ghost entries' product to z, which may be the product that is held. */
static PetscErrorCode HaloEnd(Kernel *kernel, PetscReal alpha, Entries x, Entries z)
{
  PackedRows rows = kernel->border.lower;

  PetscFunctionBegin;
  if (!kernel->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastEnd(kernel->halo, kernel->node[x.single], x.values, kernel->ghosts, MPI_REPLACE));
  if (kernel->borderLanes && z.values == kernel->held.values) rows.list = kernel->borderLanes;
  if (rows.count) PackedMultAdd(&kernel->border, &rows, alpha, (Entries){kernel->ghosts, x.single, x.unit}, z.values, z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes kernel->held fit the precision and the unit of x. */
static PetscErrorCode PrepareToHold(Kernel *kernel, Entries x)
{
  PetscFunctionBegin;
  if (!kernel->held.values || kernel->held.single != x.single) {
    PetscCall(PetscFree(kernel->held.values));
    PetscCall(BulkAllocate((PackedProductLength(&kernel->owned) + 1) * EntrySize(x.single), &kernel->held.values));
  }
  kernel->held.single = x.single;
  kernel->held.unit   = kernel->owned.unit * x.unit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A half sweep leaves its triangle's product with the result behind, and the residual or the half sweep that follows reuses it,
  which halves their work. PETSc raises a vector's state at every write access, as its own cached norms rely on.
*/
static PetscErrorCode HoldProduct(Kernel *kernel, Direction direction, Vec x, Entries values)
{
  PetscFunctionBegin;
  if (StampIs(kernel->swept, x) && kernel->direction == direction) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PrepareToHold(kernel, values));
  PackedFormProduct(&kernel->owned, (PetscBool)(direction == BACKWARD), values, kernel->held.values);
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
  Entries in, addend, out;
  Kernel *kernel;

  PetscFunctionBegin;
  PetscCall(KernelFind(matrix, &kernel));
  if (!kernel) {
    PetscCall(GenericMultAdd(matrix, alpha, x, y, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (kernel->lender && y != z) PetscCall(y ? WorkCopy(1, NULL, y, z) : WorkZero(z));
  PetscCall(WorkRead(x, &in));
  PetscCall(WorkRead(y == z ? NULL : y, &addend));
  PetscCall(WorkWrite(z, &out));
  const void *first = y == z ? out.values : addend.values;

  PetscCall(HaloBegin(kernel, in));
  if (kernel->use != KERNEL_MULTIPLY) {
    PetscCall(HoldProduct(kernel, BACKWARD, x, in));
    PackedMultAddWithUpper(&kernel->owned, kernel->held.values, alpha, in, first, out);
  } else if (kernel->lender) PackedAddTransposed(&kernel->owned, alpha, in, out);
  else PackedMultAdd(&kernel->owned, &kernel->owned.lower, alpha, in, first, out);
  PetscCall(HaloEnd(kernel, alpha, in, out));
  PetscCall(WorkEndWrite(z, &out));
  PetscCall(WorkEndRead(y == z ? NULL : y, &addend));
  PetscCall(WorkEndRead(x, &in));
  PetscCall(PetscLogFlops(kernel->use != KERNEL_MULTIPLY ? kernel->flops / 2 : kernel->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscSF cannot add floats, so the values of the ghosts are gathered, and added here. */
static PetscErrorCode PrepareToReturn(Kernel *kernel)
{
  const PetscInt *senders;
  PetscInt        columns;
  PetscScalar    *returned;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(kernel->halo, &columns, NULL, NULL, NULL));
  PetscCall(PetscSFComputeDegreeBegin(kernel->halo, &senders));
  PetscCall(PetscSFComputeDegreeEnd(kernel->halo, &senders));
  for (PetscInt j = 0; j < columns; j++) kernel->returnCount += senders[j];
  PetscCall(PetscMalloc2(kernel->returnCount * LARGEST_NODE + 1, &returned, kernel->returnCount + 1, &kernel->returnedTo));
  kernel->returned = returned;
  for (PetscInt j = 0, k = 0; j < columns; j++)
    for (PetscInt s = 0; s < senders[j]; s++) kernel->returnedTo[k++] = j;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReturnBegin(Kernel *kernel, Entries x, Entries z)
{
  PetscInt ghosts;

  PetscFunctionBegin;
  if (!kernel->returned) PetscCall(PrepareToReturn(kernel));
  PetscCall(PetscSFGetGraph(kernel->halo, NULL, &ghosts, NULL, NULL));
  PetscCall(PetscMemzero(kernel->ghosts, (size_t)ghosts * (size_t)WidthOf(kernel->owned.lower.shape) * EntrySize(z.single)));
  if (ghosts) PackedAddTransposed(&kernel->border, 1, x, (Entries){kernel->ghosts, z.single, z.unit});
  PetscCall(PetscSFGatherBegin(kernel->halo, kernel->node[z.single], kernel->ghosts, kernel->returned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReturnEnd(Kernel *kernel, Entries z)
{
  const PetscInt width = WidthOf(kernel->owned.lower.shape);

  PetscFunctionBegin;
  PetscCall(PetscSFGatherEnd(kernel->halo, kernel->node[z.single], kernel->ghosts, kernel->returned));
  for (PetscInt k = 0; k < kernel->returnCount; k++)
    for (PetscInt c = 0; c < width; c++)
      AddToEntry(z, kernel->returnedTo[k] * width + c, EntryOf((Entries){kernel->returned, z.single, z.unit}, k * width + c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = matrix^T x. The copy for sweeps does not serve this, nor does a borrowed one. */
PetscErrorCode KernelMultTranspose(Mat matrix, Vec x, Vec z)
{
  Entries in, out;
  Kernel *kernel;

  PetscFunctionBegin;
  PetscCall(KernelFind(matrix, &kernel));
  if (!kernel || kernel->use != KERNEL_MULTIPLY || kernel->lender) {
    PetscCall(MatMultTranspose(matrix, x, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(WorkZero(z));
  PetscCall(WorkRead(x, &in));
  PetscCall(WorkWrite(z, &out));
  if (kernel->halo) PetscCall(ReturnBegin(kernel, in, out));
  PackedAddTransposed(&kernel->owned, 1, in, out);
  if (kernel->halo) PetscCall(ReturnEnd(kernel, out));
  PetscCall(WorkEndWrite(z, &out));
  PetscCall(WorkEndRead(x, &in));
  PetscCall(PetscLogFlops(kernel->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = b - matrix x, in the form that PCMGSetResidual() takes. */
PetscErrorCode KernelResidual(Mat matrix, Vec b, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(KernelMultAdd(matrix, -1, x, b, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GenericHalfSweep(Mat matrix, Direction direction, PetscBool zeroGuess, Vec b, Vec x)
{
  PetscBool hasRows;

  PetscFunctionBegin;
  PetscCall(GetAIJ(matrix, &matrix));
  PetscCall(HasRows(matrix, &hasRows));
  if (hasRows) PetscCall(MatSetOption(matrix, MAT_USE_INODES, PETSC_FALSE)); /* or MatSOR() relaxes by blocks */
  if (zeroGuess) PetscCall(VecZeroEntries(x));
  PetscCall(MatSOR(matrix, b, 1, direction == FORWARD ? SOR_LOCAL_FORWARD_SWEEP : SOR_LOCAL_BACKWARD_SWEEP, 0, 1, 1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One half of a Gauss-Seidel sweep on matrix x = b, after a halo update. A forward one ends with a solve on the band. */
PetscErrorCode KernelHalfSweep(Mat matrix, Direction direction, PetscBool zeroGuess, Vec b, Vec x)
{
  Entries rhs, values;
  Kernel *kernel;

  PetscFunctionBegin;
  PetscCall(KernelFind(matrix, &kernel));
  if (!kernel) {
    PetscCall(GenericHalfSweep(matrix, direction, zeroGuess, b, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(WorkRead(b, &rhs));
  PetscCall(WorkWrite(x, &values));
  if (zeroGuess) PetscCall(PrepareToHold(kernel, values));
  else {
    PetscCall(HaloBegin(kernel, values));
    PetscCall(HoldProduct(kernel, direction == FORWARD ? BACKWARD : FORWARD, x, values));
    PetscCall(HaloEnd(kernel, 1, values, kernel->held));
    PackedRows rows = kernel->damping.lower;

    if (kernel->borderLanes) rows.list = kernel->borderLanes;
    if (kernel->damped) PackedMultAdd(&kernel->damping, &rows, -1, values, kernel->held.values, kernel->held);
  }
  PackedHalfSweep(&kernel->owned, (PetscBool)(direction == BACKWARD), rhs, zeroGuess ? NULL : kernel->held.values, kernel->held.values, values);
  if (kernel->band && direction == FORWARD) {
    PetscCall(BandCorrect(kernel->band, rhs, values));
    PackedMendProduct(&kernel->owned, kernel->band->touchedCount, kernel->band->touchedRows, values, kernel->held.values);
  }
  PetscCall(WorkEndWrite(x, &values));
  PetscCall(WorkEndRead(b, &rhs));
  kernel->swept     = StampOf(x);
  kernel->direction = direction;
  PetscCall(PetscLogFlops(kernel->flops / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Symmetric Gauss-Seidel sweeps. */
PetscErrorCode KernelRelax(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (zeroGuess && !sweeps) PetscCall(WorkZero(x));
  for (PetscInt half = 0; half < 2 * sweeps; half++)
    PetscCall(KernelHalfSweep(matrix, half % 2 ? BACKWARD : FORWARD, (PetscBool)(zeroGuess && !half), b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Transposed solves are rare, so the transposed copy is made at the first one. */
PetscErrorCode KernelRelaxTranspose(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x)
{
  Kernel *kernel;

  PetscFunctionBegin;
  PetscCall(GetOriginal(matrix, &matrix));
  PetscCall(KernelGetAttached(matrix, &kernel));
  PetscCheck(kernel, CommOf(matrix), PETSC_ERR_PLIB, "KernelAttach() was not called");
  if (!kernel->transpose) {
    PetscCall(Transpose(matrix, &kernel->transpose));
    PetscCall(KernelAttach(kernel->transpose, kernel->requested, kernel->use));
  }
  PetscCall(KernelRelax(kernel->transpose, sweeps, zeroGuess, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
