#include "sparse/aij.h"
#include "sparse/builder.h"
#include "sparse/exchange.h"
#include "sparse/kernelcopy.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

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

/*
  Between ranks the sweep is Jacobi's, which converges once 2 (a_ii + damping) exceeds a_ii plus the ghost entries' magnitudes. Each row with
  such entries gets a block. Tells whether any is damped.
*/
static PetscBool FindDamping(const CsrView *view, PetscScalar damping[], CsrArrays *blocks)
{
  const Shape shape  = view->shape;
  const int   size   = HeightOf(shape);
  PetscBool   damped = PETSC_FALSE;

  blocks->start[0] = 0;
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscReal outside[LARGEST_NODE] = {0};

    for (PetscInt k = view->ghost.start[i]; k < view->ghost.start[i + 1]; k++)
      for (int v = 0; v < ValuesOf(shape); v++) outside[v % size] += PetscAbsScalar(CsrPartValueIn(&view->ghost, shape, k, v));
    for (int a = 0; a < size; a++) {
      const PetscScalar diagonal = outside[a] > 0 ? ScalarEntry(view, i * size + a, i * size + a) : 0;

      damping[i * size + a] = diagonal != 0 ? diagonal * PetscMax(0, 0.75 * outside[a] / PetscAbsScalar(diagonal) - 0.5) : 0;
      if (damping[i * size + a] != 0) damped = PETSC_TRUE;
    }
    if (view->ghost.start[i] < view->ghost.start[i + 1]) CsrArraysAddBlock(blocks, DiagonalShape(size), i, damping + i * size);
    blocks->start[i + 1] = blocks->count;
  }
  return damped;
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
  const PackedRows *border = &kernel->border.lower;

  PetscCall(BulkMalloc(border->count, &kernel->borderLanes));
  for (int32_t k = 0; k < border->count; k++) kernel->borderLanes[k] = kernel->owned.lane[border->list[k]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrows room for that of each row, or gives NULL. Creates or updates the kernel's copy of it. */
static PetscErrorCode SetDamping(const CsrView *view, PetscReal unit, Kernel *kernel, PetscScalar **damping, PetscBool *fits)
{
  const PetscInt size = HeightOf(view->shape), most = PetscMin(view->rows, view->ghost.start[view->rows]);
  CsrArrays      blocks = {.count = 0};

  PetscFunctionBegin;
  *damping = NULL;
  if (!*fits || kernel->use == KERNEL_MULTIPLY || !view->ghosts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchMalloc(view->matrix, ScalarRows(view) + most * size, damping));
  PetscCall(ScratchMalloc(view->matrix, view->rows + 1 + most, &blocks.start));
  blocks.value       = *damping + ScalarRows(view);
  blocks.column      = blocks.start + view->rows + 1;
  kernel->damped     = FindDamping(view, *damping, &blocks);
  const CsrPart part = CsrPartOf(&blocks);

  if (kernel->damping.lower.start) PetscCall(PackedRefill(&part, unit, NULL, &kernel->damping, fits));
  else if (kernel->damped) PetscCall(PackedCreate(DiagonalShape(size), view->rows, &part, LAYOUT_LISTED, unit, NULL, &kernel->damping, fits));
  PetscCall(ScratchFree(view->matrix, &blocks.start));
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
  PetscCall(SetDamping(view, unit, kernel, &damping, &fits));
  if (fits && !kernel->lender)
    PetscCall(PackedCreate(view->shape, view->rows, &view->owned, sweeps ? LAYOUT_SWEEPS : LAYOUT_PRODUCTS, unit, damping, &kernel->owned, &fits));
  if (fits && view->ghosts) PetscCall(PackedCreate(view->shape, view->rows, &view->ghost, LAYOUT_LISTED, unit, NULL, &kernel->border, &fits));
  PetscCall(ScratchFree(view->matrix, &damping));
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
    if (done && view.matrix == matrix && !view.ownedBlock) PetscCall(StampPattern(matrix, &kernel->pattern));
    if (attempt == BY_NODES && view.shape == SHAPE_1X1) attempt++;
    PetscCall(CsrViewClose(&view));
  }
  kernel->type = !done ? PC_GMESOR_KERNELS_GENERIC : kernel->owned.single ? PC_GMESOR_KERNELS_SINGLE : PC_GMESOR_KERNELS_FULL;
  if (done && kernel->use == KERNEL_RELAX_JUMPS) PetscCall(BandSetUp(matrix, &kernel->band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values into the copy that is there, if they are in its pattern and fit it. */
static PetscErrorCode TryRefill(Mat matrix, Kernel *kernel, PetscBool *done)
{
  PetscScalar *damping;
  PetscBool    fits = PETSC_TRUE;
  CsrView      view;

  PetscFunctionBegin;
  PetscCall(PatternHolds(kernel->pattern, matrix, &fits));
  PetscCall(CsrViewOpenNodes(matrix, &view));
  const PetscReal unit = kernel->owned.single ? PackedUnit(&view) : 0;

  PetscCall(SetDamping(&view, kernel->owned.single ? kernel->owned.unit : 0, kernel, &damping, &fits));
  if (fits && !kernel->lender) PetscCall(PackedRefill(&view.owned, unit, damping, &kernel->owned, &fits));
  if (fits && view.ghosts) PetscCall(PackedRefill(&view.ghost, unit, NULL, &kernel->border, &fits));
  PetscCall(ScratchFree(matrix, &damping));
  PetscCall(CsrViewClose(&view));
  PetscBool misfit = (PetscBool)!fits;

  PetscCall(AnyRank(CommOf(matrix), &misfit));
  *done = (PetscBool)!misfit;
  if (misfit) PetscFunctionReturn(PETSC_SUCCESS);
  kernel->state    = ((PetscObject)matrix)->state;
  kernel->swept.id = 0;
  PetscCall(MatDestroy(&kernel->transpose));
  if (kernel->use == KERNEL_RELAX_JUMPS) PetscCall(BandSetUp(matrix, &kernel->band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever is attached to the matrix itself, even if it holds no copy, or a stale one. */
PetscErrorCode KernelGetAttached(Mat matrix, Kernel **kernel)
{
  return ObjectGetAttached(matrix, kernelKey, (void **)kernel);
}

/* NULL when the generic operations apply. */
PetscErrorCode KernelFind(Mat matrix, Kernel **kernel)
{
  PetscFunctionBegin;
  PetscCall(GetOriginal(matrix, &matrix));
  PetscCall(KernelGetAttached(matrix, kernel));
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
  Kernel     *kernel;
  Stored     *stored;
  PetscObject lender = NULL;
  PetscBool   hasRows, refilled = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GetOriginal(matrix, &matrix));
  const PetscObjectState state = ((PetscObject)matrix)->state;

  PetscCall(KernelGetAttached(matrix, &kernel));
  /* A lender may take new values in place, so its copy serves only while the two are known to be mirrors. */
  const PetscBool alike = (PetscBool)(kernel && kernel->requested == type && kernel->use == use && (mirror || !kernel->lender));

  if (alike && kernel->state == state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoredGet(matrix, &stored)); /* while the old copy can still restore it */
  if (alike && kernel->lender) PetscCall(GetOriginal(mirror, &mirror));
  if (alike && kernel->lender) PetscCall(PetscObjectQuery((PetscObject)mirror, kernelKey, &lender));
  if (alike && stored && stored->held && (kernel->type == type || !HAVE_SINGLE) && kernel->pattern.id && kernel->lender == lender)
    PetscCall(TryRefill(matrix, kernel, &refilled));
  if (refilled) PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscBool rounded;

  PetscFunctionBegin;
  PetscCall(KernelGetAttached(matrix, &kernel));
  PetscCall(IsRounded(matrix, &rounded));
  PetscCall(PackedUnpack(&kernel->owned, rounded, kernel->lender ? &mirror : owned));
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
