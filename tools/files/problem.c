#include "appendix.h"
#include "info.h"
#include "problem.h"
#include "survey.h"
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

static PetscErrorCode ReadFields(Input *input, Problem *problem)
{
  PetscInt first, end, count;

  PetscFunctionBeginUser;
  PetscCall(ReadBinaryRows(input, problem->matrix, &problem->multipliers));
  PetscCall(MatGetOwnershipRange(problem->matrix, &first, &end));
  PetscCall(ISGetSize(problem->multipliers, &count));
  PetscCall(count ? ISComplement(problem->multipliers, first, end, &problem->primal) : ISDestroy(&problem->multipliers));
  PetscFunctionReturn(0);
}

/* A matrix that follows with no index set before it belongs to a later solve, as -ksp_view_mat appends them. */
static PetscErrorCode ReadObjects(Input *input, Partition partition, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(ReadBinaryMatrix(input, partition, &problem->matrix));
  if (BinaryPeek(input) == VEC_FILE_CLASSID) {
    PetscCall(MatCreateVecs(problem->matrix, NULL, &problem->rhs));
    PetscCall(ReadBinaryVector(input, problem->rhs));
  }
  if (BinaryPeek(input) != IS_FILE_CLASSID) PetscFunctionReturn(0);
  PetscCall(ReadFields(input, problem));
  PetscCall(MatGetLocalSize(problem->matrix, &partition.localRows, NULL));
  if (BinaryPeek(input) == MAT_FILE_CLASSID) PetscCall(ReadBinaryMatrix(input, partition, &problem->pmat));
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadBinarySystem(Input *input, Problem *problem)
{
  Appendix appendix = {.partition = {1, PETSC_DECIDE}};
  int64_t  position;

  PetscFunctionBeginUser;
  PetscCall(Survey(input, &position));
  if (position >= 0) PetscCall(ReadAppendixHeader(input, position, problem, &appendix));
  PetscCall(ReadBlockSize(input->path, &appendix.partition.blockSize));
  PetscCall(ReadObjects(input, appendix.partition, problem));
  if (position >= 0) PetscCall(ReadAppendixRecords(input, &appendix, problem));
  PetscFunctionReturn(0);
}

/* Prints nothing for a file without any of these. */
static PetscErrorCode PrintExtras(const Problem *problem)
{
  const PetscBool   hasQ = (PetscBool)(problem->q || problem->schurType || problem->schurHint), *has = problem->hasSpace;
  const char *const names[] = {hasQ ? "Q" : NULL, has[DUMP_NULL] ? "null space" : NULL, has[DUMP_TRANSPOSE_NULL] ? "transpose null space" : NULL,
                               has[DUMP_NEAR_NULL] ? "near-null space" : NULL, problem->dimension ? "coordinates" : NULL};
  int printed = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++)
    if (names[k]) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%s", printed++ ? ", " : "from the program: ", names[k]));
  if (printed) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadRhsFile(const char path[], Vec rhs)
{
  Input   input;
  int64_t classId, appendix;

  PetscFunctionBeginUser;
  PetscCall(InputOpen(path, &input));
  if (input.archive.rhs.name[0]) InputSelect(&input, &input.archive.rhs);
  PetscCall(BinaryStart(&input, &classId));
  Require(classId != MAT_FILE_CLASSID, path, "%s", "holds a matrix, not a vector");
  PetscCall(VecZeroEntries(rhs));
  if (classId == VEC_FILE_CLASSID) PetscCall(Survey(&input, &appendix));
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
  *problem = (Problem){.matrix = NULL};
  PetscCall(InputOpen(matrixPath, &input));
  PetscCall(BinaryStart(&input, &classId));
  Require(classId != VEC_FILE_CLASSID, matrixPath, "%s", "holds a vector, not a matrix");
  if (classId == MAT_FILE_CLASSID) PetscCall(ReadBinarySystem(&input, problem));
  else PetscCall(ReadTextMatrix(&input, &problem->matrix));
  PetscCall(MatGetSize(problem->matrix, &rows, NULL));
  PetscCall(MatGetInfo(problem->matrix, MAT_GLOBAL_SUM, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "matrix: %" PetscInt_FMT " rows, %.0f entries%s\n", rows, info.nz_used,
                        problem->pmat ? ", and a preconditioning matrix" : ""));
  PetscCall(PrintExtras(problem));
  PetscCall(ChooseRhs(&input, rhsPath, problem));
  InputClose(&input);
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemDropPmat(Problem *problem)
{
  MatNullSpace space;

  PetscFunctionBeginUser;
  for (int role = 0; role < DUMP_ROLES && problem->pmat; role++) {
    PetscCall(GetSpace(problem->pmat, (DumpRole)role, &space));
    PetscCall(OfferSpace(problem->matrix, (DumpRole)role, space));
  }
  PetscCall(MatDestroy(&problem->pmat));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(MatDestroy(&problem->pmat));
  PetscCall(VecDestroy(&problem->rhs));
  PetscCall(ISDestroy(&problem->primal));
  PetscCall(ISDestroy(&problem->multipliers));
  PetscCall(MatDestroy(&problem->q));
  PetscCall(PetscFree(problem->coordinates));
  PetscFunctionReturn(0);
}
