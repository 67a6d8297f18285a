/* Stored matrices in each shape, their products and their sweeps, against PETSc's own operations on AIJ matrices. */
#include "smoothers/lines.h"
#include "sparse/aij.h"
#include "sparse/combine.h"
#include "sparse/copies.h"
#include "sparse/exchange.h"
#include "sparse/kernel.h"
#include "sparse/product.h"
#include "sparse/recipe.h"
#include "sparse/reshape.h"
#include "sparse/singleilu.h"
#include "sparse/work.h"
#include "support/check.h"
#include "support/random.h"
#include "system/vectors.h"

typedef struct {
  int height, width, diagonal;
} Block;

/* Nodes are linked to near ones and to far ones. A square matrix is nonsymmetric and diagonally dominant. */
static PetscErrorCode CreateMatrix(MPI_Comm comm, Block block, PetscInt nodes, Mat *matrix)
{
  const PetscInt offsets[] = {0, 1, -1, 7, -7, nodes / 4, nodes / 2 + 1};
  PetscInt       local     = PETSC_DECIDE, first, end;

  PetscCall(PetscSplitOwnership(comm, &local, &nodes));
  PetscCall(MatCreateAIJ(comm, local * block.height, local * block.width, PETSC_DETERMINE, PETSC_DETERMINE, 21, NULL, 21, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    unsigned seed = (unsigned)i + 1;

    for (int k = 0; k < 7 * block.width; k++) {
      const PetscInt j      = (i / block.height + offsets[k / block.width] + nodes) % nodes * block.width + k % block.width;
      const int      centre = block.height == block.width && i == j;

      if (block.diagonal && k % block.width != i % block.height) continue;
      if (!centre && Uniform(&seed) < 0.05) continue; /* as at a boundary, some blocks are incomplete */
      PetscCall(MatSetValue(*matrix, i, j, centre ? 30 + Uniform(&seed) : 2 * Uniform(&seed) - 1, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  return 0;
}

static PetscErrorCode Store(Mat aij, Block block, Mat *stored)
{
  PetscCall(ScalarCopy(aij, stored));
  PetscCall(Reshape(block.diagonal ? DiagonalShape(block.height) : DenseShape(block.height, block.width), stored));
  return 0;
}

static PetscErrorCode Worsen(Vec got, Vec expected, double *worst)
{
  double error;

  PetscCall(RelativeDifference(got, expected, &error));
  *worst = error <= *worst ? *worst : error;
  return 0;
}

/* `unit` is 0 for an ordinary vector. */
static PetscErrorCode WorkLike(Vec like, double unit, Vec *work)
{
  PetscInt rows;

  PetscCall(VecGetLocalSize(like, &rows));
  PetscCall(WorkCreate(PetscObjectComm((PetscObject)like), rows, unit, work));
  PetscCall(WorkCopy(1, NULL, like, *work));
  return 0;
}

/*
  The worst relative error of a product, and then of its transpose, or else of many sweeps and of the residual that reuses the last
  sweep's sums. The vectors are in single precision unless `size`, that of the matrix's entries, is 0.
*/
static PetscErrorCode MeasureError(Mat aij, Mat matrix, PCGMESORKernels type, int square, double size, double *worst)
{
  Vec x, b, image, result, in, out;

  PetscCall(MatCreateVecs(aij, &x, &b));
  PetscCall(MatCreateVecs(aij, &result, &image));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(aij, x, b));
  PetscCall(WorkLike(x, size > 0 ? 4 : 0, &in));
  PetscCall(WorkLike(b, size, &out));
  PetscCall(KernelAttach(matrix, type, square ? KERNEL_RELAX : KERNEL_MULTIPLY));
  PetscCall(KernelMultAdd(matrix, 1, in, NULL, out));
  PetscCall(WorkCopy(1, NULL, out, image));
  PetscCall(Worsen(image, b, worst));
  if (square) {
    PetscCall(KernelRelax(matrix, 20, PETSC_TRUE, out, in));
    PetscCall(WorkCopy(1, NULL, in, result));
    PetscCall(Worsen(result, x, worst));
    PetscCall(KernelRelax(matrix, 1, PETSC_TRUE, out, in));
    PetscCall(KernelMultAdd(matrix, 1, in, NULL, out));
    PetscCall(WorkCopy(1, NULL, in, x));
    PetscCall(WorkCopy(1, NULL, out, image));
    PetscCall(MatMult(aij, x, b));
    PetscCall(Worsen(image, b, worst));
  } else {
    PetscCall(VecDestroy(&in));
    PetscCall(WorkLike(result, size * size, &in));
    PetscCall(KernelMultTranspose(matrix, out, in));
    PetscCall(WorkCopy(1, NULL, in, result));
    PetscCall(MatMultTranspose(aij, b, x));
    PetscCall(Worsen(result, x, worst));
  }
  Vec *vectors[] = {&x, &b, &image, &result, &in, &out};

  for (int v = 0; v < 6; v++) PetscCall(VecDestroy(vectors[v]));
  return 0;
}

/* Relative to the expected matrix, in the Frobenius norm. */
static PetscErrorCode MatrixError(Mat stored, Mat expected, double *worst)
{
  PetscReal size, gap;
  Mat       aij, difference;

  PetscCall(GetAIJ(stored, &aij));
  PetscCall(MatDuplicate(expected, MAT_COPY_VALUES, &difference));
  PetscCall(MatAXPY(difference, -1, aij, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(expected, NORM_FROBENIUS, &size));
  PetscCall(MatNorm(difference, NORM_FROBENIUS, &gap));
  PetscCall(MatDestroy(&difference));
  *worst = gap / size <= *worst ? *worst : gap / size;
  return 0;
}

typedef enum { IN_FULL, ROUNDED_MATRIX, ROUNDED_VECTORS, PRECISIONS } Precision;

/* New values must reach the copy, and no units are too large for it. A released matrix comes back rounded. */
static PetscErrorCode TestKernels(Block block, PetscInt nodes, Precision precision)
{
  const char *const names[] = {"full", "mixed", "single"};
  const double      limit = precision == IN_FULL ? 1e-13 : 2e-6, factor = 1e60;
  double            error = 0;
  Mat               aij, matrix;

  PetscCall(CreateMatrix(PETSC_COMM_WORLD, block, nodes, &aij));
  PetscCall(Store(aij, block, &matrix));
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(MatScale(aij, factor));
    if (pass) PetscCall(MatScale(matrix, factor));
    PetscCall(MeasureError(aij, matrix, precision == IN_FULL ? PC_GMESOR_KERNELS_FULL : PC_GMESOR_KERNELS_SINGLE, block.height == block.width,
                           precision != ROUNDED_VECTORS ? 0
                           : pass                       ? factor
                                                        : 1,
                           &error));
  }
  PetscCall(KernelRelease(matrix));
  PetscCall(MatrixError(matrix, aij, &error));
  PetscCall(Check(error < limit, "%s %dx%d%s blocks on %" PetscInt_FMT " nodes: error %.0e", names[precision], block.height, block.width,
                  block.diagonal ? " diagonal" : "", nodes, error));
  PetscCall(MatDestroy(&matrix));
  PetscCall(MatDestroy(&aij));
  return 0;
}

/* A matrix that reads its mirror image's copy still does so when that one has changed, or is gone. A small flaw tells the two apart. */
static PetscErrorCode TestBorrowedCopy(Block block, PetscInt nodes)
{
  double error = 0;
  Mat    aij, mirrored, matrix, mirror;

  PetscCall(CreateMatrix(PETSC_COMM_WORLD, block, nodes, &aij));
  PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, &mirrored));
  PetscCall(MatScale(mirrored, -(1 + 4e-6)));
  PetscCall(Store(aij, block, &matrix));
  PetscCall(Store(mirrored, (Block){block.width, block.height, block.diagonal}, &mirror));
  PetscCall(KernelAttachPair(mirror, matrix, PETSC_TRUE, PC_GMESOR_KERNELS_SINGLE));
  PetscCall(KernelRelease(matrix));
  PetscCall(MatScale(mirror, 2));
  PetscCall(KernelAttach(mirror, PC_GMESOR_KERNELS_SINGLE, KERNEL_MULTIPLY));
  PetscCall(MatDestroy(&mirror));
  PetscCall(MeasureError(aij, matrix, PC_GMESOR_KERNELS_SINGLE, 0, 0, &error));
  PetscCall(MatrixError(matrix, aij, &error));
  PetscCall(Check(error > 1e-6 && error < 1e-5, "a borrowed copy in %dx%d blocks on %" PetscInt_FMT " nodes: error %.0e", block.height, block.width,
                  nodes, error));
  PetscCall(MatDestroy(&matrix));
  PetscCall(MatDestroy(&mirrored));
  PetscCall(MatDestroy(&aij));
  return 0;
}

/* The transfer's nodes need not be those of the matrix. */
static PetscErrorCode TestProducts(Block inner, Block outer, PetscInt nodes)
{
  double error = 0;
  Mat    A, P, stored[2], expected, got = NULL;

  PetscCall(CreateMatrix(PETSC_COMM_WORLD, inner, nodes, &A));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, (Block){inner.height, outer.width, outer.diagonal}, nodes, &P));
  PetscCall(Store(A, inner, &stored[0]));
  PetscCall(Store(P, outer, &stored[1]));
  PetscCall(MatTranspose(P, MAT_INITIAL_MATRIX, &expected));
  PetscCall(Transpose(stored[1], &got));
  PetscCall(MatrixError(got, expected, &error));
  PetscCall(MatDestroy(&got));
  Mat transpose = expected, half;

  PetscCall(MatMatMult(A, P, MAT_INITIAL_MATRIX, 2, &half));
  PetscCall(WeightedProduct(stored[0], NULL, stored[1], &got));
  PetscCall(MatrixError(got, half, &error));
  PetscCall(MatMatMult(transpose, half, MAT_INITIAL_MATRIX, 2, &expected));
  PetscCall(GalerkinProduct(stored[1], stored[0], stored[1], &got));
  PetscCall(MatrixError(got, expected, &error));
  PetscCall(Check(error < 1e-14, "products of %dx%d%s blocks with %dx%d%s ones: error %.0e", inner.height, inner.width,
                  inner.diagonal ? " diagonal" : "", outer.height, outer.width, outer.diagonal ? " diagonal" : "", error));
  Mat *matrices[] = {&A, &P, &stored[0], &stored[1], &expected, &got, &transpose, &half};

  for (int m = 0; m < 8; m++) PetscCall(MatDestroy(matrices[m]));
  return 0;
}

/* Once a matrix is held, its products take new values in their own arrays. */
static PetscErrorCode TestRepeatedProducts(Block inner, Block outer, PetscInt nodes)
{
  double        error = 0;
  int           same  = 1;
  Mat           A, P, stored[2], got[3] = {NULL};
  Vec           scale;
  PetscObjectId ids[3];

  PetscCall(CreateMatrix(PETSC_COMM_WORLD, inner, nodes, &A));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, outer, nodes, &P));
  PetscCall(Store(A, inner, &stored[0]));
  PetscCall(Store(P, outer, &stored[1]));
  PetscCall(StoredHold(stored[0]));
  PetscCall(MatCreateVecs(A, &scale, NULL));
  PetscCall(VecSetRandom(scale, NULL));
  for (int round = 0; round < 3; round++) {
    Mat expected[3];

    PetscCall(MatDiagonalScale(A, scale, NULL));
    PetscCall(MatDiagonalScale(stored[0], scale, NULL));
    if (round == 2) PetscCall(MatDiagonalScale(P, scale, NULL));
    if (round == 2) PetscCall(MatDiagonalScale(stored[1], scale, NULL));
    PetscCall(WeightedProduct(stored[0], NULL, stored[1], &got[0]));
    PetscCall(GalerkinProduct(stored[1], stored[0], stored[1], &got[1]));
    PetscCall(Combine(2, got[1], got[1], &got[2]));
    PetscCall(MatMatMult(A, P, MAT_INITIAL_MATRIX, 2, &expected[0]));
    PetscCall(MatTransposeMatMult(P, expected[0], MAT_INITIAL_MATRIX, 2, &expected[1]));
    PetscCall(MatDuplicate(expected[1], MAT_COPY_VALUES, &expected[2]));
    PetscCall(MatScale(expected[2], 3));
    for (int m = 0; m < 3; m++) {
      Stamp pattern;

      PetscCall(MatrixError(got[m], expected[m], &error));
      PetscCall(MatDestroy(&expected[m]));
      PetscCall(StampPattern(got[m], &pattern));
      if (round && ids[m] != pattern.id + pattern.state) same = 0;
      ids[m] = pattern.id + pattern.state;
    }
  }
  PetscCall(Check(same && error < 1e-14, "repeated products of %dx%d%s blocks with %dx%d%s ones: error %.0e", inner.height, inner.width,
                  inner.diagonal ? " diagonal" : "", outer.height, outer.width, outer.diagonal ? " diagonal" : "", error));
  Mat *matrices[] = {&A, &P, &stored[0], &stored[1], &got[0], &got[1], &got[2]};

  for (int m = 0; m < 7; m++) PetscCall(MatDestroy(matrices[m]));
  PetscCall(VecDestroy(&scale));
  return 0;
}

/* Four blocks, the last of which is absent, against their own products. The zeros that fill the first become entries. */
static PetscErrorCode TestJoin(Block block, PetscInt nodes)
{
  const Block shapes[]  = {block, {block.height, 1, 0}, {1, block.width, 0}};
  double      error     = 0;
  Mat         stored[4] = {NULL}, aij, joined = NULL;
  Vec         x[2], image[2], whole[2], expected;
  Stamp       patterns[4];
  Stored     *first;

  for (int b = 0; b < 3; b++) {
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, shapes[b], nodes, &aij));
    PetscCall(Store(aij, shapes[b], &stored[b]));
    PetscCall(MatDestroy(&aij));
  }
  PetscCall(StoredHold(stored[0]));
  PetscCall(StoredGet(stored[0], &first));
  for (int f = 0; f < 2; f++) PetscCall(MatCreateVecs(stored[2 - f], &x[f], &image[1 - f]));
  for (int round = 0; round < 4; round++) {
    for (PetscInt v = 0; v < first->owned.count * ValuesOf(first->shape); v++) first->owned.value[v] = 2 * first->owned.value[v] + (round > 1);
    PetscCall(MatScale(stored[1], 3));
    PetscCall(JoinBlocks(stored, &joined));
    PetscCall(StampPattern(joined, &patterns[round]));
    PetscCall(MatCreateVecs(joined, &whole[0], &whole[1]));
    PetscCall(VecDuplicate(whole[1], &expected));
    PetscCall(VecSetRandom(whole[0], NULL));
    PetscCall(WorkSplit(whole[0], 2, x));
    PetscCall(MatMult(stored[0], x[0], image[0]));
    PetscCall(MatMultAdd(stored[1], x[1], image[0], image[0]));
    PetscCall(MatMult(stored[2], x[0], image[1]));
    PetscCall(WorkJoin(2, image, expected));
    PetscCall(MatMult(joined, whole[0], whole[1]));
    PetscCall(Worsen(whole[1], expected, &error));
    PetscCall(PairDestroy(whole));
    PetscCall(VecDestroy(&expected));
  }
  PetscCall(Check(error < 1e-14 && patterns[0].state == patterns[1].state && patterns[2].state == patterns[3].state,
                  "joined copies of %dx%d%s blocks: error %.0e", block.height, block.width, block.diagonal ? " diagonal" : "", error));
  for (int b = 0; b < 3; b++) PetscCall(MatDestroy(&stored[b]));
  PetscCall(MatDestroy(&joined));
  PetscCall(PairDestroy(x));
  PetscCall(PairDestroy(image));
  return 0;
}

enum { RING = 10, RING_NODES = 7 * RING };

/* The strong links run in rings, or across them. */
static PetscErrorCode FillRings(Block block, int across, Mat aij)
{
  const PetscInt    size  = block.height;
  const PetscScalar along = across ? -1 : -1000, links[] = {2004, along, along, -1001 - along, -1001 - along};
  PetscInt          first, end;

  PetscCall(MatGetOwnershipRange(aij, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt node = i / size, ring = node - node % RING;
    const PetscInt others[] = {node, ring + (node + 1) % RING, ring + (node + RING - 1) % RING, (node + RING) % RING_NODES,
                               (node + RING_NODES - RING) % RING_NODES};

    for (int k = 0; k < 5 * size; k++)
      if (!block.diagonal || k % size == i % size)
        PetscCall(MatSetValue(aij, i, others[k / size] * size + k % size, links[k / size] * (k % size == i % size ? 1 : 0.2), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(aij, MAT_FINAL_ASSEMBLY));
  return 0;
}

/* In a ring, two nodes are equally far from any start. Sweeps by nodes would need thousands of steps. At last the strong links turn. */
static PetscErrorCode TestLines(Block block, PCGMESORKernels type)
{
  const PetscInt size  = block.height;
  PetscInt       local = PETSC_DECIDE, count = RING_NODES;
  Nodes          nodes = {0};
  Lines         *lines = NULL;
  Mat            aij, fresh, A = NULL;
  Vec            x, b, found;
  double         error = 0;

  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &local, &count));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local * size, local * size, PETSC_DETERMINE, PETSC_DETERMINE, 15, NULL, 15, NULL, &aij));
  PetscCall(MatCreateVecs(aij, &x, &b));
  PetscCall(VecDuplicate(x, &found));
  for (int round = 0; round < 3; round++) {
    if (round != 1) {
      PetscCall(FillRings(block, round, aij));
      PetscCall(Store(aij, block, &fresh));
      PetscCall(AdoptValues(&fresh, &A));
      PetscCall(StoredHold(A));
    }
    if (!round) PetscCall(NodesInterleaved(A, size, &nodes));
    PetscCall(MatScale(aij, 3));
    PetscCall(MatScale(A, 3));
    PetscCall(VecSetRandom(x, NULL));
    PetscCall(MatMult(aij, x, b));
    PetscCall(LinesSetUp(A, &nodes, type, &lines));
    for (int sweep = 0; sweep < 30; sweep++) PetscCall(LinesRelax(lines, (PetscBool)!sweep, b, found));
    PetscCall(Worsen(found, x, &error));
  }
  PetscCall(Check(error < (type == PC_GMESOR_KERNELS_SINGLE ? 1e-3 : 1e-6), "lines in rings of %dx%d%s blocks, %s: error %.0e", block.height,
                  block.width, block.diagonal ? " diagonal" : "", PCGMESORKernelTypes[type], error));
  PetscCall(LinesDestroy(&lines));
  PetscCall(NodesDestroy(&nodes));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&found));
  return 0;
}

/* Adds a block at its offsets, with zeros in the gaps of each node's coupling, which is where ILU by nodes may fill. */
static PetscErrorCode AddWholeNodes(Mat part, Block block, PetscInt firstRow, PetscInt firstColumn, Mat whole)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           rows, length;

  PetscCall(MatGetSize(part, &rows, NULL));
  for (PetscInt i = 0; i < rows; i++) {
    PetscCall(MatGetRow(part, i, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) {
      const PetscInt top = firstRow + i - i % block.height, left = firstColumn + columns[k] - columns[k] % block.width;

      for (int e = 0; e < block.height * block.width; e++)
        PetscCall(MatSetValue(whole, top + e / block.width, left + e % block.width, 0, ADD_VALUES));
      PetscCall(MatSetValue(whole, firstRow + i, firstColumn + columns[k], values[k], ADD_VALUES));
    }
    PetscCall(MatRestoreRow(part, i, &length, &columns, &values));
  }
  return 0;
}

/* The errors of a solve and of a transposed one. */
static PetscErrorCode CompareWithPCILU(SingleIlu *factor, const Mat parts[4], Mat whole, double error[2])
{
  Vec b, x, expected, rhs[2], solution[2];
  PC  pc;

  PetscCall(PCCreate(PETSC_COMM_SELF, &pc));
  PetscCall(PCSetType(pc, PCILU));
  PetscCall(PCSetOperators(pc, whole, whole));
  PetscCall(MatCreateVecs(whole, &x, &b));
  PetscCall(VecDuplicate(x, &expected));
  PetscCall(MatCreateVecs(parts[0], &solution[0], &rhs[0]));
  PetscCall(MatCreateVecs(parts[3], &solution[1], &rhs[1]));
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(WorkSplit(b, 2, rhs));
  for (int transpose = 0; transpose < 2; transpose++) {
    PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, b, expected));
    PetscCall(SingleIluSolve(factor, (PetscBool)transpose, rhs, solution));
    PetscCall(WorkJoin(2, solution, x));
    PetscCall(RelativeDifference(x, expected, &error[transpose]));
  }
  PetscCall(PairDestroy(rhs));
  PetscCall(PairDestroy(solution));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&expected));
  PetscCall(PCDestroy(&pc));
  return 0;
}

static PetscErrorCode TestIlu(Block block, PetscInt nodes)
{
  const Block    shapes[] = {block, {block.height, 1, 0}, {1, block.width, 0}, {1, 1, 0}};
  const PetscInt primal = nodes * block.height, size = primal + nodes;
  double         error[2] = {1, 1};
  Mat            parts[4], whole;
  SingleIlu     *factor = NULL;

  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, size, size, 28, NULL, &whole));
  for (int b = 0; b < 4; b++) {
    PetscCall(CreateMatrix(PETSC_COMM_SELF, shapes[b], nodes, &parts[b]));
    if (b == 1 || b == 2) PetscCall(MatScale(parts[b], block.height == 1 ? 0.1 : 1)); /* square ones have a large diagonal */
    PetscCall(AddWholeNodes(parts[b], shapes[b], b / 2 * primal, b % 2 * primal, whole));
    Mat aij = parts[b];

    PetscCall(Store(aij, shapes[b], &parts[b]));
    PetscCall(MatDestroy(&aij));
  }
  PetscCall(MatAssemblyBegin(whole, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(whole, MAT_FINAL_ASSEMBLY));
  PetscCall(SingleIluFactor(parts, &factor));
  if (factor) PetscCall(CompareWithPCILU(factor, parts, whole, error));
  PetscCall(Check(error[0] < 1e-6 && error[1] < 1e-6, "ILU by %dx%d%s blocks: errors %.0e, and %.0e transposed", block.height, block.width,
                  block.diagonal ? " diagonal" : "", error[0], error[1]));
  PetscCall(SingleIluDestroy(&factor));
  PetscCall(MatScale(parts[3], 1e60));
  PetscCall(SingleIluFactor(parts, &factor));
  PetscCall(Check(!factor, "blocks too unlike for single precision get no such factor"));
  for (int b = 0; b < 4; b++) PetscCall(MatDestroy(&parts[b]));
  PetscCall(MatDestroy(&whole));
  return 0;
}

int main(int argc, char **argv)
{
  const Block blocks[] = {{1, 1, 0}, {2, 2, 0}, {3, 3, 0}, {2, 2, 1}, {3, 3, 1}, {2, 1, 0}, {3, 1, 0}, {1, 2, 0}, {1, 3, 0}, {2, 3, 0}, {3, 2, 0}};
  const int   sizes[]  = {41, 6203}; /* the larger has many groups */

  PetscCall(StartTests(&argc, &argv));
  for (int b = 0; b < 11; b++) {
    for (int k = 0; k < 2 * (HAVE_SINGLE ? PRECISIONS : ROUNDED_VECTORS); k++) PetscCall(TestKernels(blocks[b], sizes[k % 2], (Precision)(k / 2)));
    for (int a = 0; a < 5; a++)
      if (blocks[b].height == blocks[a].height || b == 0) PetscCall(TestProducts(blocks[a], blocks[b], sizes[0]));
    for (int a = 0; a < 5; a++)
      if (blocks[b].height == blocks[a].height) PetscCall(TestRepeatedProducts(blocks[a], blocks[b], sizes[0]));
  }
  for (int k = 0; k < 6 && HAVE_SINGLE; k++) PetscCall(TestBorrowedCopy((Block){1 + k / 2, 1, 0}, sizes[k % 2]));
  for (int k = 0; k < 5; k++) PetscCall(TestJoin(blocks[k], sizes[0]));
  for (int k = 0; k < 10; k++) PetscCall(TestLines(blocks[k / 2], k % 2 ? PC_GMESOR_KERNELS_SINGLE : PC_GMESOR_KERNELS_FULL));
  for (int k = 0; k < 5 && HAVE_SINGLE; k++) PetscCall(TestIlu(blocks[k], sizes[0]));
  return PetscFinalize();
}
