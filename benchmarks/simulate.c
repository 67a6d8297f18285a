static const char help[] = "Times one KSP over a whole simulation, from each last solution, and prints a line of JSON.\n\
  -steps n          the number of solves\n\
  -growth g         the contrast swings between its value and g times that; 1 keeps one matrix\n\
  -period n         in so many steps\n\
  -rough            each load is unlike all others, where otherwise a pattern travels through it\n\
  -lag n            keeps the preconditioner for so many matrices\n\
  -time_limit s     gives up once the solves have taken longer\n\n";

#include "support/problem.h"

typedef struct {
  PetscInt  steps, period, lag;
  PetscReal growth, limit;
  PetscBool rough;
} Script;

static PetscErrorCode ScriptFromOptions(Script *script)
{
  PetscFunctionBeginUser;
  *script = (Script){40, 80, 1, 1, PETSC_MAX_REAL, PETSC_FALSE};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &script->steps, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-period", &script->period, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-lag", &script->lag, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-growth", &script->growth, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time_limit", &script->limit, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-rough", &script->rough, NULL));
  PetscFunctionReturn(0);
}

/* The matrices may be NULL. */
static PetscErrorCode Blend(Mat first, Mat second, PetscReal share, Mat blend)
{
  PetscFunctionBeginUser;
  if (!blend) PetscFunctionReturn(0);
  PetscCall(MatCopy(first, blend, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(blend, 1 - share));
  PetscCall(MatAXPY(blend, share, second, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(0);
}

/* The zeros stay, so the system keeps a solution. */
static PetscErrorCode SetLoad(const Script *script, PetscInt step, Vec plain, Vec load)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(plain, load));
  PetscCall(VecGetOwnershipRange(load, &first, &end));
  PetscCall(VecGetArray(load, &values));
  for (PetscInt i = first; i < end; i++) {
    const double row = (double)i, time = (double)step;

    values[i - first] *= exp(sin(script->rough ? (0.7 + time) * row * row : 1e-3 * row + 0.1 * time));
  }
  PetscCall(VecRestoreArray(load, &values));
  PetscFunctionReturn(0);
}

/* The heap is that of this rank at its fullest: in the first fifth of the steps, and in the rest. */
static PetscErrorCode Simulate(const Script *script, const Problem ends[2], Problem *problem, KSP ksp)
{
  double   total = 0, worst = 0, heap[2] = {0, 0};
  PetscInt iterations = 0, step = 0;
  Vec      u;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, &u));
  for (; step < script->steps && total < script->limit && worst < 1e-7; step++) {
    const PetscReal swing = (1 - cos(2 * PETSC_PI * (double)step / (double)script->period)) / 2;
    double          clock = 0, seconds = 0, residual = 1;
    PetscInt        steps;

    for (int m = 0; m < 2 && step && script->growth != 1; m++) /* so that the logarithm of the contrast swings */
      PetscCall(Blend(m ? ends[0].Q : ends[0].K, m ? ends[1].Q : ends[1].K, (pow(script->growth, swing) - 1) / (script->growth - 1),
                      m ? problem->Q : problem->K));
    PetscCall(SetLoad(script, step, ends[0].b, problem->b));
    PetscCall(KSPSetReusePreconditioner(ksp, (PetscBool)(step % script->lag > 0)));
    PetscCall(Lap(&clock, NULL));
    if (step % script->lag == 0) PetscCall(ProblemSetUpSolver(problem, ksp));
    PetscCall(KSPSolve(ksp, problem->b, u));
    PetscCall(Lap(&clock, &seconds));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
    PetscCall(ProblemResidual(problem, u, &residual));
    PetscCall(KSPGetIterationNumber(ksp, &steps));
    total += seconds;
    iterations += steps;
    worst                           = PetscMax(worst, residual);
    heap[5 * step >= script->steps] = PetscMax(heap[5 * step >= script->steps], HeapInUse());
  }
  if (step == script->steps)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "{\"name\": \"simulation\", \"steps\": %" PetscInt_FMT
                          ", \"residual\": %.2e, \"seconds\": %.6f, \"early\": %.3f, \"late\": %.3f}\n",
                          iterations, worst, total, 1e-6 * heap[0], 1e-6 * heap[1]));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Script  script;
  Setting setting;
  Problem problem, ends[2];
  KSP     ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());
  PetscCall(ScriptFromOptions(&script));
  PetscCall(SettingFromOptions(NULL, &setting));
  PetscCall(ProblemCreate(setting, &problem));
  PetscCall(ProblemCreate(setting, &ends[0]));
  setting.contrast *= script.growth;
  PetscCall(ProblemCreate(setting, &ends[1]));
  PetscCall(ProblemCreateSolver(&problem, NULL, &ksp));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(Simulate(&script, ends, &problem, ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  for (int e = 0; e < 2; e++) PetscCall(ProblemDestroy(&ends[e]));
  PetscCall(PetscFinalize());
  return 0;
}
