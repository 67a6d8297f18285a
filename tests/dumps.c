/* A dump gives gmesor-solve what the program gave the plugin, and no fault in it goes unnoticed. The files go into the current directory. */
#include <zlib.h>
#include "../tools/files/binary.h"
#include "../tools/files/survey.h"
#include "../tools/solve/modes.h"
#include "support/body.h"
#include "support/observer.h"

#define Outcome ToolOutcome /* the tests have their own */
#include "../tools/solve/solver.h"
#undef Outcome

/* A plane body, with the point of each row. */
typedef struct {
  Cavity cavity;
  double (*places)[2];
  PetscInt first, end;
  IS       sets[2]; /* each rank lists its rows backwards */
  KSP      ksp;
  PC       pc;
} Program;

typedef double RowValue(const Program *program, PetscInt row);

static double Rotation(const Program *program, PetscInt row)
{
  const int field = program->cavity.model.field[row];

  return field == U ? -program->places[row][1] : field == V ? program->places[row][0] : 0;
}

static double UniformPressure(const Program *program, PetscInt row)
{
  return program->cavity.model.field[row] == P;
}

static double Weight(const Program *program, PetscInt row)
{
  return 1 + program->places[row][0] / 20 + program->places[row][1] / 3;
}

static PetscErrorCode Reverse(IS *set)
{
  const PetscInt *rows;
  PetscInt        count, *reversed;

  PetscCall(ISGetLocalSize(*set, &count));
  PetscCall(ISGetIndices(*set, &rows));
  PetscCall(PetscMalloc1(count, &reversed));
  for (PetscInt k = 0; k < count; k++) reversed[k] = rows[count - 1 - k];
  PetscCall(ISRestoreIndices(*set, &rows));
  PetscCall(ISDestroy(set));
  return ISCreateGeneral(PETSC_COMM_WORLD, count, reversed, PETSC_OWN_POINTER, set);
}

/* A beam, or an enclosed flow. The ranks hold whole nodes, and unequal shares. */
static PetscErrorCode ProgramCreate(int cells, int beam, const char options[], Program *self)
{
  const Physics physics = {.viscosity = 1, .compliance = beam ? 1e-4 : 0, .strain = 1, .held = beam ? LEFT : ALL_WALLS};
  const Body    body    = BodyFlow(MeshCreate(2, cells, beam ? 12 : 1), physics);
  const int     nodes   = body.mesh.nodeCount;
  int           rank, ranks;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  self->first = body.firstRow[rank ? (rank + 1) * nodes / (ranks + 1) : 0];
  self->end   = body.firstRow[(rank + 2) * nodes / (ranks + 1)];
  PetscCall(PetscMalloc1(body.model.size, &self->places));
  for (int n = 0; n < nodes; n++)
    for (int row = body.firstRow[n]; row < body.firstRow[n + 1]; row++) memcpy(self->places[row], body.mesh.nodes[n].at, sizeof(*self->places));
  self->cavity.model = BodyRelease(body);
  PetscCall(ModelAssemble(&self->cavity.model, self->end - self->first, &self->cavity.K));
  PetscCall(CreateLoad(&self->cavity.model, self->cavity.K, &self->cavity.load));
  for (int f = 0; f < 2; f++) {
    PetscCall(ModelCreateIS(&self->cavity.model, self->cavity.K, f ? PRESSURE : VELOCITY, &self->sets[f]));
    PetscCall(Reverse(&self->sets[f]));
  }
  PetscCall(CreateSolver(self->cavity.K, self->cavity.K, &self->ksp, &self->pc, "-ksp_rtol 1e-7 %s", options));
  PetscCall(PCGMESORSetIS(self->pc, self->sets[0], self->sets[1]));
  return PCGMESORSetDump(self->pc, "system.bin");
}

static PetscErrorCode ProgramDestroy(Program *self)
{
  for (int f = 0; f < 2; f++) PetscCall(ISDestroy(&self->sets[f]));
  PetscCall(PetscFree(self->places));
  return CavityDestroy(&self->cavity, &self->ksp);
}

/* On the rows of the set, in its order; or on all. */
static PetscErrorCode Sample(const Program *self, RowValue *value, IS set, Vec *vector)
{
  const PetscInt *rows  = NULL;
  PetscInt        count = self->end - self->first;
  PetscScalar    *values;

  if (set) PetscCall(ISGetLocalSize(set, &count));
  if (set) PetscCall(ISGetIndices(set, &rows));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, count, PETSC_DETERMINE, vector));
  PetscCall(VecGetArray(*vector, &values));
  for (PetscInt k = 0; k < count; k++) values[k] = value(self, rows ? rows[k] : self->first + k);
  PetscCall(VecRestoreArray(*vector, &values));
  return set ? ISRestoreIndices(set, &rows) : 0;
}

static PetscErrorCode CreateSpace(const Program *self, RowValue *value, IS set, MatNullSpace *space)
{
  Vec vector;

  PetscCall(Sample(self, value, set, &vector));
  PetscCall(VecNormalize(vector, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &vector, space));
  return VecDestroy(&vector);
}

static PetscErrorCode CheckSpans(const Program *self, MatNullSpace space, RowValue *value, IS set, const char name[])
{
  PetscReal left = 1;
  Vec       vector;

  PetscCall(Sample(self, value, set, &vector));
  PetscCall(VecNormalize(vector, NULL));
  if (space) PetscCall(MatNullSpaceRemove(space, vector));
  if (space) PetscCall(VecNorm(vector, NORM_2, &left));
  PetscCall(Check(left < 1e-12, "%s comes back, but for %g", name, (double)left));
  return VecDestroy(&vector);
}

/* Solves in the program, and then from its dump. The caller destroys the problem. */
static PetscErrorCode Replay(const Program *self, const char name[], Problem *problem)
{
  const char *choices[2], *reasons[2];
  int         same = 1;
  PetscInt    rows;
  Attempt     inProgram, inTool;
  KSP         ksp;
  PC          pc;

  PetscCall(AttemptSolve(self->ksp, self->cavity.load, PETSC_FALSE, &inProgram));
  PetscCall(ProblemRead("system.bin", "", problem));
  PetscCall(MatGetLocalSize(problem->matrix, &rows, NULL));
  PetscCall(SolverCreate(problem, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(AttemptSolve(ksp, problem->rhs, PETSC_FALSE, &inTool));
  for (int part = 0; part <= PC_GMESOR_PLAN_SMOOTHER; part++) {
    for (int k = 0; k < 2; k++) PetscCall(PCGMESORGetPlan(k ? pc : self->pc, (PCGMESORPlanPart)part, &choices[k], &reasons[k]));
    same = same && !strcmp(choices[0], choices[1]) && !strcmp(reasons[0], reasons[1]);
  }
  same = same && rows == self->end - self->first && abs(inTool.outcome.steps - inProgram.outcome.steps) <= 1;
  PetscCall(Check(same && IsSolved(&inTool, 200, 1e-6), "%s: the same partition and plan; %s, and %s", name, inProgram.text, inTool.text));
  return KSPDestroy(&ksp);
}

static PetscErrorCode GiveQ(const Program *self, int insists)
{
  Vec weights;
  Mat q;

  PetscCall(Sample(self, Weight, self->sets[1], &weights));
  PetscCall(CreateDiagonal(self->sets[1], 1, &q));
  PetscCall(MatDiagonalScale(q, weights, NULL));
  PetscCall(insists ? PCGMESORSetSchurPre(self->pc, PC_GMESOR_SCHUR_PRE_USER, q)
                    : PCFieldSplitSetSchurPre(self->pc, PC_FIELDSPLIT_SCHUR_PRE_USER, q));
  PetscCall(VecDestroy(&weights));
  return MatDestroy(&q);
}

/* A Q that the program insists on rules out multigrid, and one that it only offers does not. */
static PetscErrorCode TestQ(int cells, int insists)
{
  double  difference = 1;
  Program program;
  Problem problem;
  Vec     expected, found;

  PetscCall(ProgramCreate(cells, 0, "-pc_type gmesor", &program));
  PetscCall(GiveQ(&program, insists));
  PetscCall(Replay(&program, insists ? "Q" : "an offered Q", &problem));
  PetscCall(Sample(&program, Weight, problem.multipliers, &expected));
  PetscCall(VecDuplicate(expected, &found));
  if (problem.q) PetscCall(MatGetDiagonal(problem.q, found));
  PetscCall(RelativeDifference(found, expected, &difference));
  PetscCall(Check(difference == 0, "Q comes back in the order of the rows"));
  PetscCall(VecDestroy(&expected));
  PetscCall(VecDestroy(&found));
  PetscCall(ProblemDestroy(&problem));
  return ProgramDestroy(&program);
}

static PetscErrorCode TestMatrixFreeQ(void)
{
  Attempt attempt;
  Program program;
  Problem problem;
  Mat     q, shell;

  PetscCall(ProgramCreate(4, 0, "-pc_type gmesor", &program));
  PetscCall(CreateDiagonal(program.sets[1], 1, &q));
  PetscCall(CreateMatrixFree(q, &shell));
  PetscCall(PCGMESORSetSchurPre(program.pc, PC_GMESOR_SCHUR_PRE_USER, shell));
  StartCountingStderr();
  PetscCall(AttemptSolve(program.ksp, program.cavity.load, PETSC_FALSE, &attempt));
  const size_t printed = StopCountingStderr();
  const char  *heard   = HeardOnStderr();

  PetscCall(ProblemRead("system.bin", "", &problem));
  PetscCall(Check(printed && strstr(heard, "leaves it out") && !problem.q && !problem.schurType, "a matrix-free Q is left out: %s", heard));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&q));
  return ProgramDestroy(&program);
}

static PetscErrorCode GiveCoordinates(const Program *self, int byNodes)
{
  PetscInt   count = 0;
  PetscReal *points;

  PetscCall(PetscMalloc1(2 * (self->end - self->first), &points));
  for (PetscInt row = self->first; row < self->end; row++) {
    if (byNodes && self->cavity.model.field[row] != U) continue;
    for (int d = 0; d < 2; d++) points[2 * count + d] = self->places[row][d];
    count++;
  }
  PetscCall(PCSetCoordinates(self->pc, 2, count, points));
  return PetscFree(points);
}

static PetscErrorCode GiveSetOfEachRank(Program *self)
{
  IS own;

  PetscCall(ISOnComm(self->sets[0], PETSC_COMM_SELF, PETSC_COPY_VALUES, &own));
  PetscCall(ISDestroy(&self->sets[0]));
  self->sets[0] = own;
  return PCGMESORSetIS(self->pc, own, self->sets[1]);
}

static PetscErrorCode TestRotation(void)
{
  const char *const names[] = {"a near-null space on the matrix", "a near-null space on a set", "a point for each row", "a point for each node"};

  for (int k = 0; k < 4; k++) {
    MatNullSpace space = NULL;
    const char  *reason;
    Program      program;
    Problem      problem;

    PetscCall(ProgramCreate(5, 1, "-pc_type gmesormg -pc_gmesormg_fallback none", &program));
    if (k == 1) PetscCall(GiveSetOfEachRank(&program));
    PetscCall(k < 2 ? CreateSpace(&program, Rotation, k ? program.sets[0] : NULL, &space) : GiveCoordinates(&program, k == 3));
    if (k == 0) PetscCall(MatSetNearNullSpace(program.cavity.K, space));
    if (k == 1) PetscCall(PetscObjectCompose((PetscObject)program.sets[0], "nearnullspace", (PetscObject)space));
    PetscCall(MatNullSpaceDestroy(&space));
    PetscCall(Replay(&program, names[k], &problem));
    PetscCall(PCGMESORGetPlan(program.pc, PC_GMESOR_PLAN_TRANSFERS, NULL, &reason));
    PetscCall(Check(strstr(reason, "that the program gave") != NULL, "%s shapes the plan: %s", names[k], reason));
    if (k == 1) PetscCall(PetscObjectQuery((PetscObject)problem.primal, "nearnullspace", (PetscObject *)&space));
    else PetscCall(CreateNearNullSpace(&problem, problem.primal, 2, &space));
    PetscCall(CheckSpans(&program, space, Rotation, problem.primal, names[k]));
    if (k != 1) PetscCall(MatNullSpaceDestroy(&space));
    PetscCall(ProblemDestroy(&problem));
    PetscCall(ProgramDestroy(&program));
  }
  return 0;
}

static PetscErrorCode GiveNullSpaces(const Program *self)
{
  MatNullSpace space;

  PetscCall(CreateSpace(self, UniformPressure, NULL, &space));
  PetscCall(MatSetNullSpace(self->cavity.K, space));
  PetscCall(MatSetTransposeNullSpace(self->cavity.K, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &space));
  PetscCall(PetscObjectCompose((PetscObject)self->sets[1], "nullspace", (PetscObject)space));
  return MatNullSpaceDestroy(&space);
}

static PetscErrorCode TestNullSpaces(void)
{
  MatNullSpace space;
  Program      program;
  Problem      problem;

  PetscCall(ProgramCreate(4, 0, "-pc_type gmesor", &program));
  PetscCall(GiveNullSpaces(&program));
  PetscCall(Replay(&program, "null spaces", &problem));
  PetscCall(MatGetNullSpace(problem.matrix, &space));
  PetscCall(CheckSpans(&program, space, UniformPressure, NULL, "the null space"));
  PetscCall(MatGetTransposeNullSpace(problem.matrix, &space));
  PetscCall(CheckSpans(&program, space, UniformPressure, NULL, "the transpose null space"));
  PetscCall(PetscObjectQuery((PetscObject)problem.multipliers, "nullspace", (PetscObject *)&space));
  PetscCall(CheckSpans(&program, space, UniformPressure, problem.multipliers, "the null space on a set"));
  PetscCall(ProblemDestroy(&problem));
  return ProgramDestroy(&program);
}

static PetscErrorCode CheckPETScLoadsIt(const Program *self)
{
  double      difference;
  PetscBool   sameMatrix, sameRows;
  PetscViewer viewer;
  Mat         matrix;
  Vec         rhs;
  IS          rows;

  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "system.bin", FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &matrix));
  PetscCall(MatSetSizes(matrix, self->end - self->first, self->end - self->first, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatLoad(matrix, viewer));
  PetscCall(MatCreateVecs(matrix, NULL, &rhs));
  PetscCall(VecLoad(rhs, viewer));
  PetscCall(ISCreate(PETSC_COMM_WORLD, &rows));
  PetscCall(ISLoad(rows, viewer));
  PetscCall(MatMultEqual(matrix, self->cavity.K, 3, &sameMatrix));
  PetscCall(RelativeDifference(rhs, self->cavity.load, &difference));
  PetscInt sizes[2];

  PetscCall(ISGetSize(rows, &sizes[0]));
  PetscCall(ISGetSize(self->sets[1], &sizes[1]));
  sameRows = (PetscBool)(sizes[0] == sizes[1]);
  PetscCall(Check(sameMatrix && difference == 0 && sameRows, "MatLoad(), VecLoad() and ISLoad() read the start of a dump"));
  PetscCall(ISDestroy(&rows));
  PetscCall(VecDestroy(&rhs));
  PetscCall(MatDestroy(&matrix));
  return PetscViewerDestroy(&viewer);
}

/* Every rank has the same bytes. */
static PetscErrorCode IsRefused(unsigned char bytes[], size_t length, int *refused)
{
  static Input input;
  int64_t      classId = 0, appendix;
  Attempt      attempt;

  input.file = fmemopen(bytes, length, "rb");
  PetscCheck(input.file && StreamOpen(input.file, 0, &input.stream), PETSC_COMM_SELF, PETSC_ERR_LIB, "Cannot open the bytes");
  PetscCall(CatchErrors(&attempt));
  PetscErrorCode code = BinaryStart(&input, &classId);

  if (!code && classId == MAT_FILE_CLASSID) code = Survey(&input, &appendix);
  PetscCall(StopCatching(code, &attempt));
  *refused = code || classId != MAT_FILE_CLASSID;
  InputClose(&input);
  return 0;
}

/* A cut just after the matrix, the vector or the index set leaves a whole file of an older kind. */
static PetscErrorCode TestFaults(int stride)
{
  static unsigned char bytes[1 << 16];
  int                  refused, cutsPassed = 0, changesPassed = 0;
  Attempt              attempt;
  Program              program;

  PetscCall(ProgramCreate(1, 0, "-pc_type gmesor -viewer_binary_skip_header -viewer_binary_mpiio", &program));
  PetscCall(GiveQ(&program, 1));
  PetscCall(GiveNullSpaces(&program));
  PetscCall(AttemptSolve(program.ksp, program.cavity.load, PETSC_FALSE, &attempt));
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(CheckPETScLoadsIt(&program));
  FILE        *file   = fopen("system.bin", "rb");
  const size_t length = file ? fread(bytes, 1, sizeof(bytes), file) : 0;

  PetscCheck(file && !fclose(file) && length < sizeof(bytes), PETSC_COMM_SELF, PETSC_ERR_LIB, "Cannot read the dump");
  PetscCall(IsRefused(bytes, length, &refused));
  PetscCall(Check(!refused && crc32(0, bytes, (uInt)length - 4) % 256 == bytes[length - 1], "a dump of %zu bytes ends in its CRC-32", length));
  for (size_t k = 1; k < length; k += (size_t)stride) {
    PetscCall(IsRefused(bytes, k, &refused));
    cutsPassed += !refused;
    bytes[k] ^= 1 << k % 8;
    PetscCall(IsRefused(bytes, length, &refused));
    changesPassed += !refused;
    bytes[k] ^= 1 << k % 8;
  }
  PetscCall(Check(stride == 1 ? cutsPassed == 3 : cutsPassed <= 3, "%d cuts pass", cutsPassed));
  PetscCall(Check(!changesPassed, "%d changes of one bit pass", changesPassed));
  PetscCall(IsRefused(bytes, length + 1, &refused));
  PetscCall(Check(refused, "a byte after the checksum is refused"));
  return ProgramDestroy(&program);
}

/* Its right-hand side is the tag. */
static PetscErrorCode DumpTagged(MPI_Comm comm, const char pattern[], int tag, KSP *ksp)
{
  Mat matrix;
  Vec b, u;
  PC  pc;

  if (!*ksp) {
    PetscCall(MatCreateConstantDiagonal(comm, PETSC_DECIDE, PETSC_DECIDE, 4, 4, 1, &matrix));
    PetscCall(MatConvert(matrix, MATAIJ, MAT_INPLACE_MATRIX, &matrix));
    PetscCall(KSPCreate(comm, ksp));
    PetscCall(KSPSetOperators(*ksp, matrix, matrix));
    PetscCall(MatDestroy(&matrix));
  }
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCGMESOR));
  PetscCall(PCGMESORSetDump(pc, pattern));
  PetscCall(KSPGetOperators(*ksp, &matrix, NULL));
  PetscCall(MatCreateVecs(matrix, &u, &b));
  PetscCall(VecSet(b, tag));
  PetscCall(KSPSolve(*ksp, b, u));
  PetscCall(VecDestroy(&b));
  return VecDestroy(&u);
}

static PetscErrorCode CheckTag(const char path[], int tag)
{
  PetscReal found;
  Problem   problem;

  PetscCall(ProblemRead(path, "", &problem));
  PetscCall(VecMax(problem.rhs, NULL, &found));
  PetscCall(Check(found == tag, "%s holds solve %g", path, (double)found));
  return ProblemDestroy(&problem);
}

/* Two PCs take turns, a third has another name, and then each rank has one of its own. Files of an earlier run are replaced. */
static PetscErrorCode TestNumbers(void)
{
  KSP  solvers[4] = {NULL, NULL, NULL, NULL};
  char path[64];
  int  rank, ranks;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (int k = 0; k < 4; k++) PetscCall(DumpTagged(PETSC_COMM_WORLD, k % 2 ? "./turn%d.bin" : "turn%d.bin", ranks + k, &solvers[k % 2]));
  PetscCall(DumpTagged(PETSC_COMM_WORLD, "other%d.bin.gz", 7, &solvers[2]));
  PetscCall(DumpTagged(PETSC_COMM_SELF, "turn%d.bin", ranks + 4 + rank, &solvers[3]));
  for (int k = 0; k < 4; k++) PetscCall(KSPDestroy(&solvers[k]));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  for (int k = 0; k < 4 + ranks; k++) {
    (void)snprintf(path, sizeof(path), k < 5 ? "turn%d.bin" : "turn0-rank%d.bin", k < 5 ? k : k - 4);
    PetscCall(CheckTag(path, ranks + k));
  }
  return CheckTag("other0.bin.gz", 7);
}

int main(int argc, char **argv)
{
  int ranks;

  PetscCall(StartTests(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(TestQ(4, 0));
  PetscCall(TestQ(20, 0));
  PetscCall(TestQ(20, 1));
  PetscCall(TestMatrixFreeQ());
  PetscCall(TestRotation());
  PetscCall(TestNullSpaces());
  PetscCall(TestFaults(ranks == 1 ? 1 : 37));
  PetscCall(TestNumbers());
  PetscCall(PetscFinalize());
  return 0;
}
