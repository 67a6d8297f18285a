#include "sparse/aij.h"
#include "sparse/band.h"
#include "sparse/builder.h"
#include "sparse/exchange.h"
#include "sparse/kernel.h"
#include "sparse/loops.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/stamp.h"

typedef struct {
  PCGMESORKernels  requested, type;
  KernelUse        use;
  PetscObjectState state;
  PetscLogDouble   flops;
  PackedMatrix     owned, border; /* the second holds the entries on other ranks */
  PackedMatrix     damping;       /* what a sweep adds to the diagonal of those rows */
  int32_t         *borderLanes;   /* of those rows, if the sweeps are in slices */
  PetscSF          halo;
  MPI_Datatype     node[2]; /* of a vector in full and in single precision, if there is a halo */
  void            *ghosts, *returned;
  PetscInt         returnCount, *returnedTo; /* the owned column that each value from another rank is added to */
  Entries          held;                     /* one triangle's product with the vector that the last half sweep returned, while that is unchanged */
  Stamp            swept;
  Direction        direction; /* of that half sweep, which names the triangle */
  Band            *band;
  Mat              transpose;
  PetscObject      lender; /* NULL, or the holder of the kernel that `owned` belongs to, which is then read transposed */
} Kernel;

static const char kernelKey[] = "GMESOR_kernel";

static PetscErrorCode DropCopy(Kernel *kernel)
{
  PetscFunctionBegin;
  if (!kernel->lender) PetscCall(PackedDestroy(&kernel->owned));
  PetscCall(PetscObjectDestroy(&kernel->lender));
  kernel->owned = (PackedMatrix){.single = PETSC_FALSE};
  PetscCall(PackedDestroy(&kernel->border));
  PetscCall(PackedDestroy(&kernel->damping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KernelDestroy(void *data)
{
  Kernel *kernel = (Kernel *)data;

  PetscFunctionBegin;
  PetscCall(DropCopy(kernel));
  PetscCall(PetscSFDestroy(&kernel->halo));
  PetscCall(PetscFree(kernel->ghosts));
  PetscCall(PetscFree(kernel->borderLanes));
  PetscCall(PetscFree2(kernel->returned, kernel->returnedTo));
  PetscCall(PetscFree(kernel->held.values));
  PetscCall(BandDestroy(&kernel->band));
  PetscCall(MatDestroy(&kernel->transpose));
  PetscCall(PetscFree(kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between ranks the sweep is Jacobi's, which converges once 2 (a_ii + damping) exceeds a_ii plus the ghost entries' magnitudes. */
static PetscErrorCode FindDamping(const CsrView *view, PetscScalar damping[], CsrArrays *blocks)
{
  const Shape shape = view->shape;
  const int   size  = HeightOf(shape);

  PetscFunctionBegin;
  PetscCall(CsrArraysCreate(DiagonalShape(size), view->rows, view->rows, blocks));
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscReal outside[LARGEST_NODE] = {0};
    PetscBool damped                = PETSC_FALSE;

    for (PetscInt k = view->ghost.start[i]; k < view->ghost.start[i + 1]; k++)
      for (int v = 0; v < ValuesOf(shape); v++) outside[v % size] += PetscAbsScalar(CsrPartBlock(&view->ghost, shape, k)[v]);
    for (int a = 0; a < size; a++) {
      const PetscScalar diagonal = outside[a] > 0 ? ScalarEntry(view, i * size + a, i * size + a) : 0;

      damping[i * size + a] = diagonal != 0 ? diagonal * PetscMax(0, 0.75 * outside[a] / PetscAbsScalar(diagonal) - 0.5) : 0;
      if (damping[i * size + a] != 0) damped = PETSC_TRUE;
    }
    if (damped) CsrArraysAddBlock(blocks, DiagonalShape(size), i, damping + i * size);
    blocks->start[i + 1] = blocks->count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBuffers(CsrView *view, Kernel *kernel)
{
  PetscScalar *ghosts;

  PetscFunctionBegin;
  PetscCall(CsrViewGetHalo(view));
  if (!view->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)(kernel->halo = view->halo)));
  for (int single = 0; single < 2; single++) PetscCall(GetBlockType(WidthOf(view->shape), single ? MPI_FLOAT : MPIU_SCALAR, &kernel->node[single]));
  PetscCall(BulkCalloc(ScalarGhosts(view), &ghosts));
  kernel->ghosts = ghosts;
  if (!kernel->owned.lane) PetscFunctionReturn(PETSC_SUCCESS);
  const PackedRows *border = &kernel->border.lower, *damping = &kernel->damping.lower;

  PetscCall(BulkMalloc(border->count, &kernel->borderLanes));
  for (int32_t k = 0; k < border->count; k++) kernel->borderLanes[k] = kernel->owned.lane[border->list[k]];
  for (int32_t k = 0; k < damping->count; k++) damping->list[k] = kernel->owned.lane[damping->list[k]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps nothing unless the copy suits all ranks. */
static PetscErrorCode TryCopy(CsrView *view, PetscBool single, Kernel *kernel, PetscBool *done)
{
  const PetscBool sweeps  = (PetscBool)(kernel->use != KERNEL_MULTIPLY);
  const PetscReal unit    = single ? PackedUnit(view) : 0;
  PetscScalar    *damping = NULL; /* of each row */
  PetscBool       fits =
    (PetscBool)((unit > 0 || !single) && (PetscInt64)CsrViewBlocks(view) + ScalarColumns(view) + ScalarGhosts(view) + ScalarRows(view) < INT32_MAX);

  PetscFunctionBegin;
  if (fits && sweeps && view->ghosts) {
    CsrArrays blocks;

    PetscCall(BulkMalloc(ScalarRows(view), &damping));
    PetscCall(FindDamping(view, damping, &blocks));
    const CsrPart part = CsrPartOf(&blocks);

    PetscCall(PackedCreate(DiagonalShape(HeightOf(view->shape)), view->rows, &part, LAYOUT_LISTED, unit, NULL, &kernel->damping, &fits));
    PetscCall(CsrArraysDestroy(&blocks));
  }
  if (fits && !kernel->lender)
    PetscCall(PackedCreate(view->shape, view->rows, &view->owned, sweeps ? LAYOUT_SWEEPS : LAYOUT_PRODUCTS, unit, damping, &kernel->owned, &fits));
  if (fits && view->ghosts) PetscCall(PackedCreate(view->shape, view->rows, &view->ghost, LAYOUT_LISTED, unit, NULL, &kernel->border, &fits));
  PetscCall(PetscFree(damping));
  PetscBool misfit = (PetscBool)!fits;

  PetscCall(AnyRank(CommOf(view->matrix), &misfit));
  PetscCall(misfit ? DropCopy(kernel) : CreateBuffers(view, kernel));
  kernel->flops = 2.0 * ValuesOf(view->shape) * CsrViewBlocks(view);
  *done         = (PetscBool)!misfit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Single precision by nodes, then entry by entry for nodes that it cannot invert, then full precision. */
static PetscErrorCode CopyMatrix(Mat matrix, Kernel *kernel)
{
  enum { BY_NODES, BY_ENTRIES, IN_FULL, ATTEMPTS };
  PetscBool done = PETSC_FALSE;
  CsrView   view;

  PetscFunctionBegin;
  for (int attempt = kernel->type == PC_GMESOR_KERNELS_SINGLE ? BY_NODES : IN_FULL; attempt < ATTEMPTS && !done; attempt++) {
    PetscCall((attempt == BY_NODES ? CsrViewOpenNodes : CsrViewOpen)(matrix, &view));
    PetscCall(TryCopy(&view, (PetscBool)(attempt != IN_FULL), kernel, &done));
    if (attempt == BY_NODES && view.shape == SHAPE_1X1) attempt++;
    PetscCall(CsrViewClose(&view));
  }
  kernel->type = !done ? PC_GMESOR_KERNELS_GENERIC : kernel->owned.single ? PC_GMESOR_KERNELS_SINGLE : PC_GMESOR_KERNELS_FULL;
  if (done && kernel->use == KERNEL_RELAX_JUMPS) PetscCall(BandCreate(matrix, &kernel->band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL when the generic operations apply. */
static PetscErrorCode KernelFind(Mat matrix, Kernel **kernel)
{
  PetscFunctionBegin;
  PetscCall(GetOriginal(matrix, &matrix));
  PetscCall(ObjectGetAttached(matrix, kernelKey, (void **)kernel));
  if (*kernel && ((*kernel)->type == PC_GMESOR_KERNELS_GENERIC || (*kernel)->state != ((PetscObject)matrix)->state)) *kernel = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two matrices may differ by rounding errors, so only a rounded copy is shared. */
static PetscErrorCode TryToBorrow(Mat matrix, Mat mirror, Kernel *kernel)
{
  Kernel *other;
  Shape   shape;

  PetscFunctionBegin;
  PetscCall(GetOriginal(mirror, &mirror));
  PetscCall(KernelFind(mirror, &other));
  PetscCall(GetShape(matrix, &shape));
  if (!other || other->lender || !other->owned.single || other->owned.lower.shape != TransposedShape(shape)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectQuery((PetscObject)mirror, kernelKey, &kernel->lender));
  PetscCall(PetscObjectReference(kernel->lender));
  kernel->owned      = other->owned;
  kernel->owned.unit = -other->owned.unit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(Mat matrix, Mat mirror, PCGMESORKernels type, KernelUse use)
{
  Kernel   *kernel;
  Stored   *stored;
  PetscBool hasRows;

  PetscFunctionBegin;
  PetscCall(GetOriginal(matrix, &matrix));
  const PetscObjectState state = ((PetscObject)matrix)->state;

  PetscCall(ObjectGetAttached(matrix, kernelKey, (void **)&kernel));
  if (kernel && kernel->state == state && kernel->requested == type && kernel->use == use) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoredGet(matrix, &stored)); /* while the old copy can still restore it */
  PetscCall(HasRows(matrix, &hasRows));
  PetscCall(PetscNew(&kernel));
  *kernel = (Kernel){.requested = type, .type = hasRows ? type : PC_GMESOR_KERNELS_GENERIC, .use = use, .state = state};
  PetscCall(ObjectAttach(matrix, kernelKey, kernel, KernelDestroy));
  if (mirror && hasRows) PetscCall(TryToBorrow(matrix, mirror, kernel));
  if (kernel->type != PC_GMESOR_KERNELS_GENERIC) PetscCall(CopyMatrix(matrix, kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Attaches or refreshes the copy. Call it again after the values change. An AIJ copy of a stored matrix shares that one's. */
PetscErrorCode KernelAttach(Mat matrix, PCGMESORKernels type, KernelUse use)
{
  return Attach(matrix, NULL, type, use);
}

/* The same for products with two matrices. If they are `mirrored`, the second is the first one's negated transpose, and may read its copy. */
PetscErrorCode KernelAttachPair(Mat first, Mat second, PetscBool mirrored, PCGMESORKernels type)
{
  PetscFunctionBegin;
  PetscCall(Attach(first, NULL, type, KERNEL_MULTIPLY));
  PetscCall(Attach(second, mirrored ? first : NULL, type, KERNEL_MULTIPLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether its passes take vectors in single precision. The matrix may be NULL. */
PetscErrorCode KernelIsSingle(Mat matrix, PetscBool *single)
{
  Kernel *kernel = NULL;

  PetscFunctionBegin;
  if (matrix) PetscCall(KernelFind(matrix, &kernel));
  *single = (PetscBool)(!matrix || (kernel && kernel->owned.single));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(Mat matrix, CsrArrays *owned)
{
  Kernel   *kernel;
  CsrArrays mirror;
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(matrix, kernelKey, (void **)&kernel));
  PetscCall(PackedUnpack(&kernel->owned, kernel->lender ? &mirror : owned));
  if (!kernel->lender) PetscFunctionReturn(PETSC_SUCCESS);
  const Shape shape = kernel->owned.lower.shape;

  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  PetscCall(
    TransposeLocally(&(CsrView){.shape = shape, .rows = kernel->owned.nodes, .columns = rows / WidthOf(shape), .owned = CsrPartOf(&mirror)}, owned));
  PetscCall(CsrArraysDestroy(&mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the entries in full precision, if a rounded copy can stand in for them. The matrix may be NULL. */
PetscErrorCode KernelRelease(Mat matrix)
{
  Kernel *kernel;
  Shape   shape;

  PetscFunctionBegin;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelFind(matrix, &kernel));
  PetscCall(GetShape(matrix, &shape));
  if (kernel && kernel->lender) shape = TransposedShape(shape);
  PetscCall(StoredRelease(matrix, kernel && kernel->owned.single && kernel->owned.lower.shape == shape ? Restore : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
    if (kernel->damping.lower.count) PackedMultAdd(&kernel->damping, &kernel->damping.lower, -1, values, kernel->held.values, kernel->held);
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
  PetscCall(ObjectGetAttached(matrix, kernelKey, (void **)&kernel));
  PetscCheck(kernel, CommOf(matrix), PETSC_ERR_PLIB, "KernelAttach() was not called");
  if (!kernel->transpose) {
    PetscCall(Transpose(matrix, &kernel->transpose));
    PetscCall(KernelAttach(kernel->transpose, kernel->requested, kernel->use));
  }
  PetscCall(KernelRelax(kernel->transpose, sweeps, zeroGuess, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
