/* Seeded sequences of drifts, jumps, new patterns and bad matrices: each solve is right, or has a diverged reason. Memory stays level. */
#include "support/series.h"

typedef enum { DRIFT, LOAD, JUMP, UNITS, WIND, WALL, NEW_PATTERN, NOT_A_NUMBER, EMPTY_ROW, INDEFINITE, LAG, EVENTS } Event;

typedef struct {
  Grid   grid;
  double contrast, time, units;
  int    links, wall; /* entries beyond the first pattern, and a row that is fixed if it is not 0 */
} State;

static Model Build(const State *state, Event event, unsigned *seed)
{
  Model     model = WithViscosity(ModelStokes(state->grid), state->contrast, state->time);
  const int u = ModelFirstRow(&model, U), row = (int)(Uniform(seed) * model.size);

  for (int k = 0; k < state->links; k++) ModelAddPair(&model, u, u + 3 * (40 + k), 1e-3);
  ModelScaleBlock(&model, 0, 0, state->units);
  if (state->wall && model.field[state->wall] != P) {
    ModelScaleRow(&model, state->wall, 0);
    ModelAdd(&model, state->wall, state->wall, 1);
  }
  if (event == NOT_A_NUMBER) model.entries[(int)(Uniform(seed) * model.count)].value = Uniform(seed) < 0.5 ? NAN : INFINITY;
  if (event == EMPTY_ROW) ModelScaleRow(&model, row, 0);
  if (event == INDEFINITE) ModelAdd(&model, u, u, -50 * state->units);
  return model;
}

static Event Advance(State *state, unsigned *seed)
{
  const Event event = Uniform(seed) < 0.55 ? (Event)(2 * Uniform(seed)) : (Event)(EVENTS * Uniform(seed));

  if (event != LOAD) state->time += pow(10, -1 - 3 * Uniform(seed));
  if (event == JUMP) state->contrast = pow(30, Uniform(seed));
  if (event == JUMP) state->time += 2;
  if (event == UNITS) state->units = pow(10, 6 * Uniform(seed) - 3);
  if (event == WIND) state->grid.wind = state->grid.wind > 0 ? 0 : 0.5 * Uniform(seed);
  if (event == WALL) state->wall = state->wall ? 0 : (int)(Uniform(seed) * state->grid.n * state->grid.n);
  state->links += event == NEW_PATTERN;
  return event;
}

static PetscErrorCode TestSimulation(unsigned seed, int n, int steps, const char options[])
{
  const unsigned first = seed;
  State          state = {{.n = n, .open = 1, .stabilisation = seed % 2 ? 0.05 : 0, .wallRows = seed % 3 == 0}, 3, 0, 1, 0, 0};
  Series         series;
  int            lies = 0, failures = 0, changed = 0;

  PetscCall(SeriesCreate(Build(&state, DRIFT, &seed), options, &series));
  for (int step = 0; step < steps; step++) {
    const Event event = step ? Advance(&state, &seed) : LOAD;
    const int   bad   = event >= NOT_A_NUMBER;
    Outcome     outcome;

    if (event != LOAD || changed) PetscCall(SeriesRefill(&series, Build(&state, event, &seed)));
    changed = bad;
    PetscCall(KSPSetReusePreconditioner(series.ksp, (PetscBool)(event == LAG)));
    PetscCall(SeriesLoad(&series, state.time + 0.05 * step, step % 16 > 11));
    PetscCall(Solve(series.ksp, series.b, series.u, &outcome));
    lies += outcome.reason >= 0 && !(outcome.residual < 1e-7);
    failures += outcome.reason < 0 && !bad;
    if (outcome.reason < 0 || bad) PetscCall(VecZeroEntries(series.u));
  }
  PetscCall(Check(!lies && !failures, "seed %u, n = %d, %s: %d wrong answers, and %d failures on sound systems", first, n, options, lies, failures));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

/* The bytes come from PETSc's own count, under -malloc_dump. FGMRES must not add vectors at its longest solve. */
static PetscErrorCode TestMemory(int steps, const char options[])
{
  PetscLogDouble bytes, most[2] = {0, 0};
  Series         series;

  PetscCall(SeriesCreate(ModelStokes((Grid){.n = 14}), options, &series));
  for (int step = 0; step < steps; step++) {
    const double time = 0.1 * (step % 100 < 50 ? step : 0.01 * step); /* fast and slow by turns */

    PetscCall(SeriesRefill(&series, WithViscosity(ModelStokes((Grid){.n = 14}), 3, time)));
    PetscCall(SeriesLoad(&series, time, 0));
    PetscCall(SeriesSolve(&series, NULL));
    PetscCall(PetscMallocGetCurrentUsage(&bytes));
    most[5 * step >= steps] = PetscMax(most[5 * step >= steps], bytes);
  }
  PetscCall(Check(!series.wrong && most[0] > 0 && most[1] < 1.02 * most[0], "%s: at most %.0f bytes in the first fifth of %d steps, and %.0f later",
                  options, most[0], steps, most[1]));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

int main(int argc, char **argv)
{
  static const char *const options[] = {"-ksp_initial_guess_nonzero", "-pc_type gmesormg", "-ksp_type gmres", "-pc_gmesor_reuse never",
                                        "-pc_type gmesormg -ksp_type gcr -ksp_initial_guess_nonzero"};
  PetscInt                 seed = 1, count = 5, steps = 0;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-memory_steps", &steps, NULL));
  for (PetscInt s = seed; s < seed + count; s++) PetscCall(TestSimulation((unsigned)s, s % 4 ? 20 : 76, s % 4 ? 60 : 24, options[s % 5]));
  if (steps) PetscCall(TestMemory((int)steps, "-pc_type gmesormg -ksp_gmres_preallocate"));
  PetscCall(PetscFinalize());
  return 0;
}
