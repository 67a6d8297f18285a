#include "binary.h"
#include "problem.h"
#include "text.h"

/* The mixing function is SplitMix64's. */
PetscErrorCode FillWithNoise(Vec vector)
{
  const uint64_t seed = 1;
  PetscInt       first, end;
  PetscScalar   *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(vector, &first, &end));
  PetscCall(VecGetArrayWrite(vector, &values));
  for (PetscInt row = first; row < end; row++) {
    uint64_t bits = (seed + (uint64_t)row) * 0x9E3779B97F4A7C15U;

    bits                = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9U;
    bits                = (bits ^ bits >> 27) * 0x94D049BB133111EBU;
    values[row - first] = (PetscReal)((double)((bits ^ bits >> 31) >> 11) * 0x1p-52 - 1);
  }
  PetscCall(VecRestoreArrayWrite(vector, &values));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateMatrix(Mat *matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscFunctionReturn(0);
}

/* PETSc keeps the block size in FILE.info, as an option. */
static PetscErrorCode ReadInfoFile(const char path[])
{
  char      infoPath[PETSC_MAX_PATH_LEN + 8];
  PetscBool skip = PETSC_FALSE, packed;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-viewer_binary_skip_info", &skip, NULL));
  PetscCall(PetscStrendswith(path, ".gz", &packed));
  (void)snprintf(infoPath, sizeof(infoPath), "%.*s.info", (int)strlen(path) - (packed ? 3 : 0), path);
  if (!skip) PetscCall(PetscOptionsInsertFile(PETSC_COMM_WORLD, NULL, infoPath, PETSC_FALSE));
  PetscFunctionReturn(0);
}

/* A matrix that follows with no index set before it belongs to a later solve, as -ksp_view_mat appends them. */
static PetscErrorCode ReadBinarySystem(Input *input, Problem *problem)
{
  PetscInt rows, pmatRows, multipliers;

  PetscFunctionBeginUser;
  PetscCall(ReadInfoFile(input->path));
  PetscCall(ReadBinaryMatrix(input, problem->matrix));
  PetscCall(MatGetSize(problem->matrix, &rows, NULL));
  if (BinaryPeek(input) == VEC_FILE_CLASSID) {
    PetscCall(MatCreateVecs(problem->matrix, NULL, &problem->rhs));
    PetscCall(ReadBinaryVector(input, problem->rhs));
  }
  if (BinaryPeek(input) != IS_FILE_CLASSID) PetscFunctionReturn(0);
  PetscCall(ReadBinaryRows(input, problem->matrix, &problem->multipliers));
  PetscCall(ISGetSize(problem->multipliers, &multipliers));
  if (!multipliers) PetscCall(ISDestroy(&problem->multipliers));
  if (BinaryPeek(input) != MAT_FILE_CLASSID) PetscFunctionReturn(0);
  PetscCall(CreateMatrix(&problem->pmat));
  PetscCall(ReadBinaryMatrix(input, problem->pmat));
  PetscCall(MatGetSize(problem->pmat, &pmatRows, NULL));
  Require(pmatRows == rows, input->name, "the preconditioning matrix has %" PetscInt_FMT " rows, but the operator has %" PetscInt_FMT, pmatRows,
          rows);
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadRhsFile(const char path[], Vec rhs)
{
  Input   input;
  int64_t classId;

  PetscFunctionBeginUser;
  PetscCall(InputOpen(path, &input));
  if (input.archive.rhs.name[0]) InputSelect(&input, &input.archive.rhs);
  PetscCall(BinaryStart(&input, &classId));
  Require(classId != MAT_FILE_CLASSID, path, "%s", "holds a matrix, not a vector");
  PetscCall(VecZeroEntries(rhs));
  if (classId == VEC_FILE_CLASSID) PetscCall(ReadBinaryVector(&input, rhs));
  else PetscCall(ReadTextVector(&input, PETSC_FALSE, rhs));
  InputClose(&input);
  PetscFunctionReturn(0);
}

static PetscErrorCode ChooseRhs(Input *input, const char rhsPath[], Problem *problem)
{
  const PetscBool stored = (PetscBool)(problem->rhs != NULL);
  Vec             noise;

  PetscFunctionBeginUser;
  if (!stored) PetscCall(MatCreateVecs(problem->matrix, NULL, &problem->rhs));
  if (rhsPath[0]) {
    PetscCall(ReadRhsFile(rhsPath, problem->rhs));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "right-hand side: %s\n", rhsPath));
  } else if (stored) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "right-hand side: the matrix file\n"));
  else if (input->archive.rhs.name[0]) {
    InputSelect(input, &input->archive.rhs);
    PetscCall(ReadTextVector(input, PETSC_TRUE, problem->rhs));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "right-hand side: the first column of %s\n", input->archive.rhs.name));
  } else { /* the matrix times ones is often zero but for the boundary rows, and solved in one step */
    PetscCall(VecDuplicate(problem->rhs, &noise));
    PetscCall(FillWithNoise(noise));
    PetscCall(MatMult(problem->matrix, noise, problem->rhs));
    PetscCall(VecDestroy(&noise));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "right-hand side: none given, so the matrix times a seeded random vector\n"));
  }
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemRead(const char matrixPath[], const char rhsPath[], Problem *problem)
{
  Input    input;
  int64_t  classId;
  PetscInt rows;
  MatInfo  info;

  PetscFunctionBeginUser;
  *problem = (Problem){NULL, NULL, NULL, NULL};
  PetscCall(InputOpen(matrixPath, &input));
  PetscCall(BinaryStart(&input, &classId));
  Require(classId != VEC_FILE_CLASSID, matrixPath, "%s", "holds a vector, not a matrix");
  PetscCall(CreateMatrix(&problem->matrix));
  if (classId == MAT_FILE_CLASSID) PetscCall(ReadBinarySystem(&input, problem));
  else PetscCall(ReadTextMatrix(&input, problem->matrix));
  PetscCall(MatGetSize(problem->matrix, &rows, NULL));
  PetscCall(MatGetInfo(problem->matrix, MAT_GLOBAL_SUM, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "matrix: %" PetscInt_FMT " rows, %.0f entries%s\n", rows, info.nz_used,
                        problem->pmat ? ", and a preconditioning matrix" : ""));
  PetscCall(ChooseRhs(&input, rhsPath, problem));
  InputClose(&input);
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(MatDestroy(&problem->pmat));
  PetscCall(VecDestroy(&problem->rhs));
  PetscCall(ISDestroy(&problem->multipliers));
  PetscFunctionReturn(0);
}
