/* Each storage of the sweeps against MatMult() and PCILU, on matrices made of the blocks that select it. */
#include "sparse/kernel.h"
#include "sparse/singleilu.h"
#include "system/vectors.h"
#include "support/check.h"
#include "support/random.h"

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

/* The worst relative error of a product, of many sweeps, and of the residual that reuses the last sweep's sums. */
static PetscErrorCode MeasureError(Mat matrix, PCGMESORKernels type, int square, double *worst)
{
  double error;
  Vec    x, b, y, z;

  PetscCall(MatCreateVecs(matrix, &x, &b));
  PetscCall(VecDuplicate(b, &y));
  PetscCall(VecDuplicate(b, &z));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(matrix, x, b));
  PetscCall(KernelAttach(matrix, type, square ? KERNEL_RELAX : KERNEL_MULTIPLY));
  PetscCall(KernelMultAdd(matrix, 1, x, NULL, y));
  PetscCall(RelativeDifference(y, b, worst));
  if (square) {
    PetscCall(KernelRelax(matrix, 20, PETSC_TRUE, b, y));
    PetscCall(RelativeDifference(y, x, &error));
    *worst = PetscMax(*worst, error);
    PetscCall(KernelRelax(matrix, 1, PETSC_TRUE, b, x));
    PetscCall(KernelMultAdd(matrix, 1, x, NULL, y));
    PetscCall(MatMult(matrix, x, z));
    PetscCall(RelativeDifference(y, z, &error));
    *worst = PetscMax(*worst, error);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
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
  PetscCall(PairSplit(b, rhs));
  for (int transpose = 0; transpose < 2; transpose++) {
    PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, b, expected));
    PetscCall(SingleIluSolve(factor, (PetscBool)transpose, rhs, solution));
    PetscCall(PairJoin(solution, x));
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
  SingleIlu     *factor;

  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, size, size, 28, NULL, &whole));
  for (int b = 0; b < 4; b++) {
    PetscCall(CreateMatrix(PETSC_COMM_SELF, shapes[b], nodes, &parts[b]));
    if (b == 1 || b == 2) PetscCall(MatScale(parts[b], block.height == 1 ? 0.1 : 1)); /* square ones have a large diagonal */
    PetscCall(AddWholeNodes(parts[b], shapes[b], b / 2 * primal, b % 2 * primal, whole));
  }
  PetscCall(MatAssemblyBegin(whole, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(whole, MAT_FINAL_ASSEMBLY));
  PetscCall(SingleIluCreate(parts, &factor));
  if (factor) PetscCall(CompareWithPCILU(factor, parts, whole, error));
  PetscCall(Check(error[0] < 1e-6 && error[1] < 1e-6, "ILU by %dx%d%s blocks: errors %.0e, and %.0e transposed", block.height, block.width,
                  block.diagonal ? " diagonal" : "", error[0], error[1]));
  PetscCall(SingleIluDestroy(&factor));
  PetscCall(MatScale(parts[0], 1e40));
  PetscCall(SingleIluCreate(parts, &factor));
  PetscCall(Check(!factor, "entries beyond single precision get no such factor"));
  for (int b = 0; b < 4; b++) PetscCall(MatDestroy(&parts[b]));
  PetscCall(MatDestroy(&whole));
  return 0;
}

int main(int argc, char **argv)
{
  const Block blocks[] = {{1, 1, 0}, {2, 2, 0}, {3, 3, 0}, {2, 2, 1}, {3, 3, 1}, {2, 1, 0}, {3, 1, 0}, {1, 2, 0}, {1, 3, 0}};
  const int   sizes[]  = {41, 6203}; /* the larger is swept in interleaved stretches */

  PetscCall(StartTests(&argc, &argv));
  for (int k = 0; k < 9 * 4; k++) {
    const Block block = blocks[k / 4];
    const int   nodes = sizes[k / 2 % 2], single = k % 2;
    double      error[2];
    Mat         matrix;

    PetscCall(CreateMatrix(PETSC_COMM_WORLD, block, nodes, &matrix));
    for (int pass = 0; pass < 2; pass++) {
      PetscCall(MeasureError(matrix, single ? PC_GMESOR_KERNELS_SINGLE : PC_GMESOR_KERNELS_FULL, block.height == block.width, &error[pass]));
      PetscCall(MatScale(matrix, 3)); /* new values must reach the copy */
    }
    PetscCall(Check(error[0] < (single ? 1e-6 : 1e-13) && error[1] < (single ? 1e-6 : 1e-13), "%s %dx%d%s blocks on %d nodes: errors %.0e and %.0e",
                    single ? "single" : "full", block.height, block.width, block.diagonal ? " diagonal" : "", nodes, error[0], error[1]));
    PetscCall(MatDestroy(&matrix));
  }
  for (int k = 0; k < 5 && !PetscDefined(USE_COMPLEX); k++) PetscCall(TestIlu(blocks[k], sizes[0]));
  return PetscFinalize();
}
