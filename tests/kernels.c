/* Each storage of the sweeps against MatMult(), on matrices made of the blocks that select it. */
#include "sparse/kernel.h"
#include "support/check.h"
#include "support/random.h"

typedef struct {
  int height, width, diagonal;
} Block;

/* Nodes are linked to near ones and to far ones. A square matrix is nonsymmetric and diagonally dominant. */
static PetscErrorCode CreateMatrix(Block block, PetscInt nodes, Mat *matrix)
{
  const PetscInt offsets[] = {0, 1, -1, 7, -7, nodes / 4, nodes / 2 + 1};
  PetscInt       local     = PETSC_DECIDE, first, end;

  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &local, &nodes));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local * block.height, local * block.width, PETSC_DETERMINE, PETSC_DETERMINE, 21, NULL, 21, NULL, matrix));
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

    PetscCall(CreateMatrix(block, nodes, &matrix));
    for (int pass = 0; pass < 2; pass++) {
      PetscCall(MeasureError(matrix, single ? PC_GMESOR_KERNELS_SINGLE : PC_GMESOR_KERNELS_FULL, block.height == block.width, &error[pass]));
      PetscCall(MatScale(matrix, 3)); /* new values must reach the copy */
    }
    PetscCall(Check(error[0] < (single ? 1e-6 : 1e-13) && error[1] < (single ? 1e-6 : 1e-13), "%s %dx%d%s blocks on %d nodes: errors %.0e and %.0e",
                    single ? "single" : "full", block.height, block.width, block.diagonal ? " diagonal" : "", nodes, error[0], error[1]));
    PetscCall(MatDestroy(&matrix));
  }
  return PetscFinalize();
}
