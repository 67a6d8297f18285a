/*
  Seeded random KKT systems: Hessians that are mostly zero, dependent constraints, and scalings over 20 decades. Wherever dense
  algebra finds a solution, the default plan must. Elsewhere it must end soon, claim nothing false, and not spoil the guess.
*/
#include "support/dense.h"
#include "support/observer.h"

typedef enum { UNSCALED, INTERIOR_POINT, SCALED_ALIKE, SCALED_APART, SCALINGS } Scaling;

static const char *const scalings[] = {"unscaled", "interior point", "rows scaled like columns", "rows scaled apart"};
static const char *const methods[]  = {"fgmres", "gmres", "fgmres", "bcgs", "gmres -ksp_pc_side right"};

static int Below(unsigned *seed, int count)
{
  return (int)(Uniform(seed) * count);
}

static double Decades(unsigned *seed, double count)
{
  return pow(10, count * (Uniform(seed) - 0.5));
}

/* The differences along a path cost something, so that no diagonal entry is zero and the constant is free. */
static void SetLaplacian(int primal, Dense *K)
{
  for (int i = 1; i < primal; i++) {
    K->at[i - 1][i - 1] += 1;
    K->at[i][i] += 1;
    K->at[i][i - 1] = K->at[i - 1][i] = -1;
  }
}

/* A sum of a few squares, and perhaps a barrier's diagonal. */
static void DrawHessian(unsigned *seed, int primal, Scaling scaling, Dense *K)
{
  const double share = (const double[]){0, 0.1, 0.2, 0.4}[Below(seed, 4)];

  for (int i = 0; i < primal; i++) {
    const int    j     = Below(seed, i + 1);
    const double other = j < i && K->at[j][j] != 0 ? 4 * Uniform(seed) - 2 : 0;

    if (scaling == INTERIOR_POINT && Uniform(seed) < 0.3) K->at[i][i] += Decades(seed, 20);
    if (Uniform(seed) >= share) continue;
    K->at[i][i] += 1;
    K->at[i][j] += other;
    K->at[j][i] += other;
    K->at[j][j] += other * other;
  }
}

/* Each is a sum of earlier ones, or has a few random entries, or the +1 and -1 of a network. */
static void DrawConstraints(unsigned *seed, int primal, double dependent, Dense *K)
{
  const int network = Uniform(seed) < 0.25;

  for (int m = primal; m < K->rows; m++) {
    const int repeats = m > primal && Uniform(seed) < dependent;

    for (int k = 0; k < 3 - repeats; k++) {
      const double value = network ? 1 - 2 * (k % 2) : 4 * Uniform(seed) - 2;
      const int    from  = repeats ? primal + Below(seed, m - primal) : Below(seed, primal);

      for (int j = 0; j < primal; j++) K->at[m][j] += value * (repeats ? K->at[from][j] : j == from);
    }
    for (int j = 0; j < primal; j++) K->at[j][m] = K->at[m][j];
  }
}

/* Each constraint fixes an unknown of its own, and the other unknowns get a cost. */
static void RemoveNullSpace(int primal, Dense *K)
{
  for (int i = 0; i < primal; i++) {
    const int m = primal + i;

    if (m < K->rows) K->at[i][m] = K->at[m][i] += 2.5;
    else K->at[i][i] += 1;
  }
}

typedef struct {
  Model   model;
  Scaling scaling;
  double  units[DENSE_MAX]; /* of the unknowns */
} Problem;

static Problem DrawProblem(unsigned *seed)
{
  const int primal = 3 + Below(seed, 36), size = primal + 1 + Below(seed, PetscMin(primal, DENSE_MAX - primal));
  Problem   self = {.scaling = (Scaling)Below(seed, SCALINGS)};
  Dense     K    = {.rows = size, .columns = size};
  double    rows[DENSE_MAX];

  if (Uniform(seed) < 0.15) SetLaplacian(primal, &K);
  else DrawHessian(seed, primal, self.scaling, &K);
  const int regular = Uniform(seed) < 0.3;

  DrawConstraints(seed, primal, regular ? 0 : 0.2, &K);
  if (regular) RemoveNullSpace(primal, &K);
  const double decades = self.scaling < SCALED_ALIKE ? 0 : Uniform(seed) < 0.5 ? 10 : 20;

  for (int i = 0; i < size; i++) {
    self.units[ModelGrow(&self.model, i < primal ? U : P)] = Decades(seed, decades);
    rows[i]                                                = self.scaling == SCALED_APART ? Decades(seed, decades) : self.units[i];
  }
  for (int i = 0; i < size; i++)
    for (int j = 0; j < size; j++)
      if (K.at[i][j] != 0) ModelAdd(&self.model, i, j, rows[i] * K.at[i][j] * self.units[j]);
  return self;
}

/* The image of unknowns of size 1, in the problem's units or in the matrix's, or else noise that may have no solution. */
static Dense DrawRhs(unsigned *seed, const Problem *problem, const Dense *K, int transpose, int *isImage)
{
  const int kind = Below(seed, 3);
  Dense     x    = {.rows = K->rows, .columns = 1};

  for (int i = 0; i < K->rows; i++) x.at[i][0] = (Uniform(seed) - 0.5) / (kind == 1 && !transpose ? problem->units[i] : 1);
  *isImage = kind < 2;
  return *isImage ? DenseProduct(*K, x) : x;
}

typedef struct {
  int solvable, unsolvable, lastResorts;
} Tally;

typedef struct {
  Problem problem;
  Mat     K, nest; /* the second is NULL unless it is the operator */
  KSP     ksp;
  PC      pc;
  char    name[160];
} Trial;

/* In the order of the operator's rows. */
static PetscErrorCode CreateVector(const Trial *self, const Dense *values, Vec *v)
{
  PetscInt first, end;
  Mat      unused;

  PetscCall(MatCreateVecs(self->K, v, NULL));
  PetscCall(VecGetOwnershipRange(*v, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(*v, i, values->at[i][0], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*v));
  PetscCall(VecAssemblyEnd(*v));
  if (!self->nest) return 0;
  PetscCall(ModelNestWithLoad(&self->problem.model, self->K, 2, (const int[]){VELOCITY, PRESSURE}, &unused, *v));
  return MatDestroy(&unused);
}

static PetscErrorCode TrialSolve(unsigned *seed, const Trial *self, Tally *tally)
{
  const int   transpose = Uniform(seed) < 0.2;
  const Dense K         = transpose ? DenseTranspose(DenseFromModel(&self->problem.model)) : DenseFromModel(&self->problem.model);
  const char *method, *reason;
  int         isImage;
  Attempt     attempt;
  Vec         b;

  const Dense rhs = DrawRhs(seed, &self->problem, &K, transpose, &isImage);

  if (!(DenseDifference(rhs, rhs) == 0)) return 0; /* a zero matrix */
  const int solvable = isImage || DenseDifference(DenseProduct(K, DenseSolveAnyRank(K, rhs)), rhs) < 1e-10;

  PetscCall(CreateVector(self, &rhs, &b));
  StartCountingStderr();
  PetscCall(AttemptSolve(self->ksp, b, (PetscBool)transpose, &attempt));
  const int     advised = StopCountingStderr() > 0;
  const Outcome outcome = attempt.outcome;
  const int     solved  = outcome.reason > 0 && outcome.residual < 1e-6 && !advised;
  const int     honest  = outcome.reason > 0 ? outcome.residual < 1.1e-5 : outcome.residual <= 1 + 1e-9;
  const int     capable = PetscDefined(HAVE_MUMPS);

  PetscCall(PCGMESORGetPlan(self->pc, PC_GMESOR_PLAN_METHOD, &method, &reason));
  tally->solvable += solvable;
  tally->unsolvable += outcome.reason < 0;
  tally->lastResorts += reason && strstr(reason, "another factorisation") && solved;
  PetscCall(Check(!attempt.error && honest && (!capable || (outcome.steps < 300 && (solved || !solvable))), "%s%s, %s: %s", self->name,
                  transpose ? ", transposed" : "", solvable ? "with a solution" : "with none known", attempt.text));
  return VecDestroy(&b);
}

/* The second solve starts from the plan at which the first has ended. */
static PetscErrorCode RunTrial(unsigned number, Tally *tally)
{
  unsigned    seed = 2654435761U * (number + 1);
  Trial       self = {.problem = DrawProblem(&seed)};
  const char *type = pcTypes[number % TYPES], *method = methods[number % 5];
  PetscInt    share;

  PetscCall(DrawLocalRows(&seed, self.problem.model.size, &share));
  PetscCall(ModelAssemble(&self.problem.model, share, &self.K));
  if (Uniform(&seed) < 0.3) PetscCall(ModelCreateNest(&self.problem.model, self.K, 2, (const int[]){VELOCITY, PRESSURE}, &self.nest));
  const Mat matrix = self.nest ? self.nest : self.K;

  Mat shell = NULL;

  if (Uniform(&seed) < 0.15) PetscCall(CreateMatrixFree(matrix, &shell));
  PetscCall(CreateSolver(shell ? shell : matrix, matrix, &self.ksp, &self.pc, "-pc_type %s -ksp_type %s", type, method));
  (void)snprintf(self.name, sizeof(self.name), "trial %u, %s%s%s, %s, %s", number, scalings[self.problem.scaling], self.nest ? ", nested" : "",
                 shell ? ", matrix-free" : "", type, method);
  for (int solve = 0; solve < 2; solve++) PetscCall(TrialSolve(&seed, &self, tally));
  PetscCall(KSPDestroy(&self.ksp));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&self.nest));
  PetscCall(MatDestroy(&self.K));
  ModelFree(&self.problem.model);
  return 0;
}

int main(int argc, char **argv)
{
  PetscInt first = 0, trials = 300;
  Tally    tally = {0};

  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (PetscInt number = first; number < first + trials; number++) PetscCall(RunTrial((unsigned)number, &tally));
  PetscCall(Check(tally.solvable >= trials && tally.unsolvable >= trials / 10 && tally.lastResorts >= trials / 20,
                  "%d systems had a solution, %d were given up, and %d needed a second factorisation", tally.solvable, tally.unsolvable,
                  tally.lastResorts));
  return PetscFinalize();
}
