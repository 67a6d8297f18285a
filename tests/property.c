/*
  Seeded random systems over sizes, signs, scalings, permutations and distributions, against a dense solve or the true residual.
  Each trial also draws a program around the solver: an outer KSP, a monitor, a test of its own, and two more solves.
*/
#include "support/dense.h"
#include "support/observer.h"

static double Sign(unsigned *seed)
{
  return Uniform(seed) < 0.5 ? -1 : 1;
}

/* Too slow for the first plan, and too large for a dense solve. */
static Model Indefinite(unsigned *seed)
{
  const int n     = 8 + (int)(Uniform(seed) * 7);
  Model     model = ModelStokes((Grid){.n = n, .mass = -0.8 - Uniform(seed), .open = 1});

  ModelShuffle(&model, *seed);
  return model;
}

static Model Disguised(unsigned *seed)
{
  const int primal = 4 + (int)(Uniform(seed) * 36), multipliers = 1 + (int)(Uniform(seed) * primal * 0.45);
  Model     model = ModelRandom(seed, primal, multipliers, Uniform(seed) < 0.3 ? 0.3 : 0);

  for (int field = 0; field < 2; field++) {
    const double row = Sign(seed) * pow(10, 3 * Uniform(seed) - 1.5), column = Sign(seed) * pow(10, 3 * Uniform(seed) - 1.5);

    for (int other = 0; other < 2; other++) {
      ModelScaleBlock(&model, field, other, row);
      ModelScaleBlock(&model, other, field, column);
    }
  }
  if (Uniform(seed) < 0.4) {
    ModelScaleRow(&model, primal - 1, 0);
    ModelAdd(&model, primal - 1, primal - 1, Sign(seed));
  }
  ModelShuffle(&model, *seed);
  return model;
}

static const char *const solvers[] = {"-pc_type gmesor",
                                      "-pc_type gmpsd",
                                      "-pc_type gmesormg",
                                      "-ksp_type gmesor",
                                      "-ksp_type gmpsd -ksp_gmpsd_chebyshev",
                                      "-pc_type gmesor -pc_gmesor_coarsening algebraic"};

static const char *const methods[] = {"fgmres", "gcr", "gmres -ksp_pc_side right", "bcgs -ksp_pc_side right", "tfqmr -ksp_pc_side right"};

static const char accurate[] = "-ksp_gmres_restart 64 -ksp_gmres_modifiedgramschmidt -ksp_divtol 1e10";

typedef enum { ALONE, INNER_TO_A_TOLERANCE, INNER_FOR_A_FEW_STEPS } Nesting;

typedef struct {
  Model    model;
  Mat      K;
  Vec      b, u;
  KSP      outer, ksp; /* the same when it is alone */
  PC       pc;
  Nesting  nesting;
  int      runsOut; /* of outer steps */
  Observer observer;
  char     name[200];
} Trial;

/* The outer method is not flexible if the inner one stands for the inverse, or is linear. */
static PetscErrorCode Nest(Trial *self, int linear)
{
  const int few = self->nesting == INNER_FOR_A_FEW_STEPS;
  PC        around;

  PetscCall(KSPSetTolerances(self->ksp, few ? 1e-30 : 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, few ? 3 : 1000));
  self->observer.rtol = few ? 0 : 1e-12;
  PetscCall(CreateSolver(self->K, self->K, &self->outer, &around, "-pc_type ksp -ksp_rtol 1e-10 %s -ksp_pc_side right -ksp_type %s", accurate,
                         few && !linear ? KSPFGMRES : KSPGMRES));
  PetscCall(PCKSPSetKSP(around, self->ksp));
  return PetscObjectDereference((PetscObject)self->ksp);
}

static PetscErrorCode TrialCreate(unsigned number, unsigned *seed, Trial *self)
{
  const char *const nestings[] = {"", ", inside GMRES", ", a few steps inside"}, *solver = solvers[number % 6];
  PetscInt          share = 0;

  const int stationary = strstr(solver, "-ksp_type") != NULL,
            hard       = number % 6 < 3 && number / 6 % 3 == 2; /* the others cannot escalate far enough */

  *self = (Trial){.model = hard ? Indefinite(seed) : Disguised(seed)};
  PetscCall(DrawLocalRows(seed, self->model.size, &share));
  PetscCall(ModelAssemble(&self->model, share, &self->K));
  PetscCall(CreateRhs(self->K, &self->b));
  PetscCall(VecShift(self->b, 1));
  PetscCall(VecDuplicate(self->b, &self->u));
  const int   monitors = Uniform(seed) < 0.5, tests = Uniform(seed) < 0.4;
  const char *method = methods[(int)(Uniform(seed) * 5)];

  self->nesting  = (Nesting)fmax(0, 5 * Uniform(seed) - 2);
  self->observer = (Observer){.pries = Uniform(seed) < 0.5, .rtol = 1e-10};
  PetscCall(CreateSolver(self->K, self->K, &self->ksp, &self->pc, "-ksp_type %s %s -ksp_rtol 1e-10 %s", method, solver, accurate));
  PetscCall(ObserverAttach(self->ksp, monitors, tests, &self->observer));
  self->outer = self->ksp;
  if (self->nesting) PetscCall(Nest(self, stationary));
  self->runsOut = hard && self->nesting == INNER_FOR_A_FEW_STEPS;
  if (self->runsOut) PetscCall(KSPSetTolerances(self->outer, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 5));
  (void)snprintf(self->name, sizeof(self->name), "trial %u, %s %s%s%s%s", number, stationary ? "stationary" : method, solver, nestings[self->nesting],
                 monitors ? ", monitored" : "", tests ? ", own test" : "");
  return 0;
}

/* Another right-hand side, and perhaps new values in the matrix, or the last solution for a guess. */
static PetscErrorCode TrialAdvance(unsigned *seed, Trial *self)
{
  PetscCall(VecScale(self->b, Uniform(seed) - 0.5));
  PetscCall(VecShift(self->b, Uniform(seed)));
  PetscCall(KSPSetInitialGuessNonzero(self->outer, (PetscBool)(Uniform(seed) < 0.3)));
  if (Uniform(seed) < 0.5) return 0;
  ModelScaleBlock(&self->model, 0, 0, 0.5 + 2 * Uniform(seed));
  return ModelRefill(&self->model, self->K);
}

static PetscErrorCode TrialSolve(Trial *self, int solve, int *escalations)
{
  Outcome outcome;
  Dense   rhs, solution;

  PetscCall(KSPSetUp(self->ksp));
  const PlanName before = NamePlan(self->pc);

  StartCountingStderr();
  PetscCall(Solve(self->outer, self->b, self->u, &outcome));
  const int silent = !StopCountingStderr(), escalated = PlanHasChanged(self->pc, before);

  const int dense = self->model.size <= DENSE_MAX;

  if (dense) PetscCall(DenseFromVec(self->b, &rhs));
  if (dense) PetscCall(DenseFromVec(self->u, &solution));
  const double error   = dense ? DenseDifference(solution, DenseSolve(DenseFromModel(&self->model), rhs)) : outcome.residual;
  const int    right   = outcome.reason > 0 ? error < (dense ? 1e-6 : 1e-8) : self->runsOut && outcome.reason == KSP_DIVERGED_ITS;
  const int    behaved = silent && !self->observer.surprise && !(escalated && self->nesting == INNER_FOR_A_FEW_STEPS);

  *escalations += escalated;
  return Check(right && behaved, "%s, solve %d: %s in %d steps%s, error %.0e, %s", self->name, solve, KSPConvergedReasons[outcome.reason],
               outcome.steps, escalated ? " and two plans" : "", error, Surprise(&self->observer));
}

static PetscErrorCode TrialDestroy(Trial *self)
{
  PetscCall(KSPDestroy(&self->outer));
  PetscCall(VecDestroy(&self->u));
  PetscCall(VecDestroy(&self->b));
  PetscCall(MatDestroy(&self->K));
  ModelFree(&self->model);
  return 0;
}

int main(int argc, char **argv)
{
  PetscInt trials      = 120;
  int      escalations = 0;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (unsigned number = 0; number < (unsigned)trials; number++) {
    unsigned seed = 2654435761U * (number + 1);
    Trial    trial;

    PetscCall(TrialCreate(number, &seed, &trial));
    for (int solve = 0; solve < 3; solve++) {
      if (solve) PetscCall(TrialAdvance(&seed, &trial));
      PetscCall(TrialSolve(&trial, solve, &escalations));
    }
    PetscCall(TrialDestroy(&trial));
  }
  PetscCall(Check(escalations >= trials / 10, "%d solves changed plan", escalations));
  PetscCall(PetscFinalize());
  return 0;
}
