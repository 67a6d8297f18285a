/* What a solve takes from those before it: their set-up, their solutions, and a factorisation that they would have repaid. */
#include "support/series.h"

enum { SMALL = 24, MIDDLING = 40, LEAN = 76 }; /* the last is just large enough for a cycle in single precision */

static Model Fluid(int n, double contrast, double time)
{
  return WithViscosity(ModelStokes((Grid){.n = n}), contrast, time);
}

/* The links of A are stiffer by the contrast in every other layer of three rows of cells. */
static Model Layered(int n, double contrast)
{
  Model model = Fluid(n, 1, 0);

  for (int k = 0, count = model.count; k < count; k++) {
    const Entry entry = model.entries[k];

    if (entry.row == entry.column || model.field[entry.row] == P || model.field[entry.column] == P) continue;
    if ((entry.row + entry.column) / (18 * n) % 2 == 0) continue;
    model.entries[k].value *= contrast;
    ModelAdd(&model, entry.row, entry.row, (1 - contrast) * entry.value);
  }
  return model;
}

/* So many new matrices, each a step in time later, with rough loads. */
static PetscErrorCode Drift(Series *series, int n, double contrast, double step, int count)
{
  for (int k = 0; k <= count; k++) {
    if (k) PetscCall(SeriesRefill(series, Fluid(n, contrast, k * step)));
    PetscCall(SeriesLoad(series, k, 1));
    PetscCall(SeriesSolve(series, NULL));
  }
  return 0;
}

static PetscErrorCode TestDrift(int n, const char options[], double step, int fewestKept, int mostKept)
{
  Series series;
  SetUps counts;

  PetscCall(SeriesCreate(Fluid(n, 3, 0), options, &series));
  PetscCall(Drift(&series, n, 3, step, 6));
  PetscCall(SeriesSetUps(&series, &counts));
  PetscCall(Check(!series.wrong && counts.kept >= fewestKept && counts.kept <= mostKept && counts.kept + counts.refreshed + counts.rebuilt >= 7,
                  "steps of %g, %s: %d set-ups kept, %d refreshed, %d rebuilt", step, options, counts.kept, counts.refreshed, counts.rebuilt));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

/* Between keeping all and refreshing all. */
static PetscErrorCode TestFinestLevel(void)
{
  Series series;
  SetUps counts;

  PetscCall(SeriesCreate(Fluid(MIDDLING, 3, 0), "-pc_type gmesormg -pc_gmesormg_fallback blocks", &series));
  PetscCall(Drift(&series, MIDDLING, 3, 0.1, 8));
  PetscCall(SeriesSetUps(&series, &counts));
  PetscCall(Check(!series.wrong && counts.finest > 0, "a steady drift: %d of %d refreshed set-ups are of the finest level alone", counts.finest,
                  counts.refreshed));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

/* The transfers of a uniform fluid do not suit a high contrast. */
static PetscErrorCode TestRebuild(void)
{
  Series series;
  SetUps counts;
  int    steps[12];

  PetscCall(SeriesCreate(Fluid(MIDDLING, 1, 0), "-pc_type gmesormg -pc_gmesormg_fallback blocks", &series));
  for (int k = 0; k < 12; k++) {
    if (k) PetscCall(SeriesRefill(&series, Layered(MIDDLING, 100 * (1 + 0.1 * k))));
    PetscCall(SeriesLoad(&series, k, 1));
    PetscCall(SeriesSolve(&series, &steps[k]));
  }
  PetscCall(SeriesSetUps(&series, &counts));
  PetscCall(Check(!series.wrong && counts.rebuilt >= 2 && steps[11] < steps[1],
                  "layers that the transfers do not follow: %d rebuilt, %d steps fall to %d", counts.rebuilt, steps[1], steps[11]));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

/* Outside a solve nothing could mend a kept set-up, so the operator is that of the new values. */
static PetscErrorCode TestApplication(const char options[])
{
  Series kept, fresh;
  IS     multipliers;
  double difference;

  PetscCall(SeriesCreate(Fluid(SMALL, 3, 0), options, &kept));
  PetscCall(Drift(&kept, SMALL, 3, 0.002, 1));
  PetscCall(SeriesCreate(Fluid(SMALL, 3, 0.002), options, &fresh));
  PetscCall(KSPSetUp(fresh.ksp));
  PetscCall(PCApply(kept.pc, fresh.b, kept.u));
  PetscCall(PCApply(fresh.pc, fresh.b, fresh.u));
  PetscCall(ModelCreateIS(&kept.model, kept.K, PRESSURE, &multipliers)); /* their step rests on an estimate */
  PetscCall(VecISSet(kept.u, multipliers, 0));
  PetscCall(VecISSet(fresh.u, multipliers, 0));
  PetscCall(ISDestroy(&multipliers));
  PetscCall(RelativeDifference(kept.u, fresh.u, &difference));
  PetscCall(Check(difference < 1e-10, "PCApply() after a slight change, %s: off a new PC's by %.1e", options, difference));
  PetscCall(SeriesDestroy(&kept));
  PetscCall(SeriesDestroy(&fresh));
  return 0;
}

/* The rows that change are none of those that are sampled, on one rank at least. */
static PetscErrorCode TestUnseenChange(const char options[], PetscScalar factor)
{
  Series series;
  SetUps counts;
  int    before, after;

  PetscCall(SeriesCreate(Fluid(SMALL, 1, 0), options, &series));
  PetscCall(SeriesSolve(&series, &before));
  Model model = Fluid(SMALL, 1, 0);

  for (int i = 1; i < model.size; i += 7)
    if (model.field[i] != P) ModelAdd(&model, i, i, factor * (1 + i % 11));
  PetscCall(SeriesRefill(&series, model));
  PetscCall(SeriesSolve(&series, &after));
  PetscCall(SeriesSetUps(&series, &counts));
  PetscCall(Check(!series.wrong && counts.refreshed + counts.rebuilt > 1 && (counts.kept || !RoundingRepeats()) && after < 6 * before,
                  "a change that the sample misses, %s: mended in %d steps, after %d", options, after, before));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

static PetscErrorCode TestSetting(void)
{
  PCGMESORReuse reuse[2];
  Series        series;
  int           steps[3];

  PetscCall(SeriesCreate(Fluid(SMALL, 1, 0), "-pc_gmesor_reuse never", &series));
  PetscCall(PCGMESORGetReuse(series.pc, &reuse[0]));
  for (int k = 0; k < 2; k++) PetscCall(SeriesSolve(&series, &steps[k]));
  PetscCall(PCGMESORSetReuse(series.pc, PC_GMESOR_REUSE_AUTO));
  PetscCall(PCGMESORGetReuse(series.pc, &reuse[1]));
  for (int k = 0; k < 2; k++) PetscCall(SeriesSolve(&series, &steps[2]));
  PetscCall(Check(!series.wrong && reuse[0] == PC_GMESOR_REUSE_NEVER && reuse[1] == PC_GMESOR_REUSE_AUTO && steps[1] == steps[0] && steps[2] <= 2,
                  "the same load again takes %d steps of %d under never, and %d under auto", steps[1], steps[0], steps[2]));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

static PetscErrorCode NoteFirstNorm(KSP ksp, PetscInt step, PetscReal norm, void *first)
{
  (void)ksp;
  if (!step) *(PetscReal *)first = norm;
  return 0;
}

/* The program's monitor sees the residual of the program's guess. */
static PetscErrorCode TestRecall(const char options[], double contrast, int saves)
{
  PetscReal seen, actual, worst = 0;
  PetscBool nonzero;
  Series    series;
  Vec       residual;
  int       first = 0, last = 0;

  PetscCall(SeriesCreate(Fluid(SMALL, contrast, 0), options, &series));
  PetscCall(KSPMonitorSet(series.ksp, NoteFirstNorm, &seen, NULL));
  PetscCall(KSPGetInitialGuessNonzero(series.ksp, &nonzero));
  PetscCall(VecDuplicate(series.b, &residual));
  for (int k = 0; k < 14; k++) {
    if (k && contrast != 1) PetscCall(SeriesRefill(&series, Fluid(SMALL, contrast, 0.02 * k)));
    PetscCall(SeriesLoad(&series, 0.05 * k, 0));
    if (!nonzero) PetscCall(VecZeroEntries(series.u));
    PetscCall(MatResidual(series.K, series.b, series.u, residual));
    PetscCall(VecNorm(residual, NORM_2, &actual));
    PetscCall(SeriesSolve(&series, k == 1 ? &first : &last));
    worst = PetscMax(worst, PetscAbsReal(seen / actual - 1));
  }
  PetscCall(Check(!series.wrong && worst < 1e-6 && (2 * last <= first) == saves, "smooth loads, contrast %g, %s: %d steps fall to %d", contrast,
                  options, first, last));
  PetscCall(VecDestroy(&residual));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

/* Each constraint stands twice, so nothing knows the null space that the earlier solutions may grow along. */
static PetscErrorCode TestUnknownNullSpace(void)
{
  PetscReal size, first = 0, largest = 0;
  Series    series;
  Model     model = Fluid(12, 3, 0);

  ModelRepeatConstraints(&model, 5);
  PetscCall(SeriesCreate(model, "-ksp_initial_guess_nonzero -pc_gmesor_fallback blocks", &series));
  for (int k = 0; k < 200; k++) {
    model = Fluid(12, 3, 0.03 * k);
    ModelRepeatConstraints(&model, 5);
    PetscCall(SeriesRefill(&series, model));
    PetscCall(SeriesLoad(&series, 0.03 * k, 0));
    PetscCall(SeriesSolve(&series, NULL));
    PetscCall(VecNorm(series.u, NORM_2, &size));
    first   = k ? first : size;
    largest = PetscMax(largest, size);
  }
  PetscCall(Check(!series.wrong && largest < 30 * first, "an unknown null space: the solutions grow by %.1f", (double)(largest / first)));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

/* Gives the number of solves that came before a factorisation, or `most`. */
static PetscErrorCode LoadUntilFactored(Series *series, int most, int *solves)
{
  int factored = 0;

  for (*solves = 0; *solves < most; ++*solves) {
    PetscCall(SeriesLoad(series, *solves, 1));
    PetscCall(SeriesSolve(series, NULL));
    PetscCall(SeriesIsFactored(series, &factored));
    if (factored) break;
  }
  return 0;
}

static PetscErrorCode TestPurchase(void)
{
  Series series;
  SetUps before, after;
  int    first, second, steps, factored[3];

  PetscCall(SeriesCreate(Fluid(LEAN, 3, 0), "", &series));
  PetscCall(LoadUntilFactored(&series, 30, &first));
  PetscCall(Check(first > 1 && first < 30, "rough loads repay a factorisation after %d", first));
  PetscCall(SeriesSetUps(&series, &before));
  PetscCall(SeriesRefill(&series, Fluid(LEAN, 3, 1e-4)));
  PetscCall(SeriesSolve(&series, &steps));
  PetscCall(SeriesSetUps(&series, &after));
  PetscCall(SeriesIsFactored(&series, &factored[0]));
  PetscCall(Check(factored[0] && after.kept == before.kept + 1 && steps <= 4, "it serves a matrix that has barely moved, in %d steps", steps));
  PetscCall(SeriesRefill(&series, Fluid(LEAN, 3, 2)));
  PetscCall(SeriesSolve(&series, NULL));
  PetscCall(SeriesIsFactored(&series, &factored[1]));
  PetscCall(LoadUntilFactored(&series, 30, &second));
  PetscCall(Check(!factored[1] && second < 30, "one that has not paid is not repeated for a new matrix, until %d more solves ask for it", second));
  for (int k = 0; k < 3 * first; k++) PetscCall(LoadUntilFactored(&series, 1, &steps));
  PetscCall(SeriesIsFactored(&series, &factored[2]));
  PetscCall(Check(!series.wrong && factored[2], "all those solves are right"));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

static PetscErrorCode TestNoPurchase(const char options[], PetscBool lags, int loads)
{
  Series series;
  SetUps counts;
  int    solves;

  PetscCall(SeriesCreate(Fluid(SMALL, 3, 0), options, &series));
  PetscCall(SeriesSolve(&series, NULL));
  PetscCall(KSPSetReusePreconditioner(series.ksp, lags));
  if (lags) PetscCall(SeriesRefill(&series, Fluid(SMALL, 3, 0.5)));
  PetscCall(LoadUntilFactored(&series, loads, &solves));
  PetscCall(SeriesSetUps(&series, &counts));
  PetscCall(
    Check(!series.wrong && (solves < loads) == (!*options && !lags) && solves > 0 && (solves < loads || counts.refreshed + counts.rebuilt == 1),
          "many loads, %s: %d come before any factorisation", lags ? "the program keeps the PC" : options, solves));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

static PetscErrorCode CountCalls(const char event[], int *count)
{
  PetscLogEvent      id;
  PetscEventPerfInfo info;

  PetscCall(PetscLogEventGetId(event, &id));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, id, &info));
  *count = info.count;
  return 0;
}

/* `type` is NULL, or what the PC becomes after the first solve. */
static PetscErrorCode TestColumns(const char options[], const char ksp[], const char type[], int together)
{
  enum { COLUMNS = 40 };
  PetscReal worst = 0;
  PetscInt  rows;
  Series    series;
  Mat       B, X;
  Vec       column;
  int       before, after, solves;

  PetscCall(SeriesCreate(Fluid(SMALL, 3, 0), options, &series));
  PetscCall(LoadUntilFactored(&series, ksp ? 20 : 1, &solves));
  if (ksp) PetscCall(KSPSetType(series.ksp, ksp));
  if (type) PetscCall(PCSetType(series.pc, type));
  PetscCall(VecGetLocalSize(series.b, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, COLUMNS, NULL, &B));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  for (int j = 0; j < COLUMNS; j++) {
    PetscCall(SeriesLoad(&series, 50 + j, 1));
    PetscCall(MatDenseGetColumnVecWrite(B, j, &column));
    PetscCall(VecCopy(series.b, column));
    PetscCall(MatDenseRestoreColumnVecWrite(B, j, &column));
  }
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(CountCalls("MatMatSolve", &before));
  PetscCall(KSPMatSolve(series.ksp, B, X));
  PetscCall(CountCalls("MatMatSolve", &after));
  for (int j = 0; j < COLUMNS; j++) {
    double difference;

    PetscCall(SeriesLoad(&series, 50 + j, 1));
    PetscCall(MatDenseGetColumnVecRead(X, j, &column));
    PetscCall(MatMult(series.K, column, series.u));
    PetscCall(MatDenseRestoreColumnVecRead(X, j, &column));
    PetscCall(RelativeDifference(series.u, series.b, &difference));
    worst = PetscMax(worst, difference);
  }
  PetscCall(Check(worst < (ksp ? 1e-4 : 1e-7) && (after > before) == together, "KSPMatSolve(), %s %s %s: %d passes over a factor, residual %.1e",
                  options, ksp ? ksp : "", type ? type : "", after - before, (double)worst));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

int main(int argc, char **argv)
{
  PetscMPIInt ranks;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscLogDefaultBegin());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  const int loads = ranks < 3 ? 20 : 6; /* long iterations crawl on more ranks than cores */

  PetscCall(TestFinestLevel());
  PetscCall(TestRebuild());
  PetscCall(TestDrift(LEAN, "-pc_gmesor_fallback blocks", 0.002, 5, 6));
  PetscCall(TestDrift(LEAN, "", 1, 0, 0));
  PetscCall(TestDrift(SMALL, "-ksp_type gmres -pc_gmesor_fallback blocks", 0.002, 5, 6));
  PetscCall(TestDrift(SMALL, "-ksp_type minres", 0.002, 4, 6));
  PetscCall(TestDrift(SMALL, "-pc_gmesor_reuse never", 0.002, 0, 0));
  PetscCall(TestDrift(SMALL, "-pc_gmesor_variant gsor", 0.002, 0, 0));
  PetscCall(TestDrift(SMALL, "-pc_gmesor_fallback none", 0.002, 0, 0));
  PetscCall(TestDrift(SMALL, "-ksp_max_it 35 -pc_gmesor_fallback blocks", 0.002, 0, 0));
  PetscCall(TestApplication("-pc_gmesor_fallback blocks"));
  PetscCall(TestApplication("-pc_gmesor_variant gmesor"));
  PetscCall(TestUnseenChange("", 1e3));
  PetscCall(TestUnseenChange("-ksp_type gmres", 1e3));
  PetscCall(TestSetting());
  PetscCall(TestRecall("-pc_gmesor_fallback blocks", 1, 1));
  PetscCall(TestRecall("-pc_gmesor_fallback blocks -ksp_initial_guess_nonzero", 3, 1));
  PetscCall(TestRecall("-pc_gmesor_fallback blocks -ksp_type gcr", 3, 1));
  PetscCall(TestRecall("-pc_gmesor_variant gsor -ksp_initial_guess_nonzero", 1, 0));
  PetscCall(TestUnknownNullSpace());
  if (PetscDefined(HAVE_MUMPS)) {
    PetscCall(TestPurchase());
    PetscCall(TestNoPurchase("", PETSC_FALSE, loads));
    PetscCall(TestColumns("", NULL, NULL, 1));
    PetscCall(TestColumns("-ksp_initial_guess_nonzero", NULL, NULL, 1));
    PetscCall(TestColumns("", KSPPREONLY, NULL, 1));
  }
  PetscCall(TestNoPurchase("", PETSC_TRUE, loads));
  PetscCall(TestNoPurchase("-pc_gmesor_fallback blocks", PETSC_FALSE, loads));
  PetscCall(TestNoPurchase("-pc_gmesor_reuse never", PETSC_FALSE, loads));
  PetscCall(TestColumns("-pc_gmesor_reuse never", NULL, NULL, 0));
  PetscCall(TestColumns("", NULL, PCGMPSD, PetscDefined(HAVE_MUMPS)));
  PetscCall(PetscFinalize());
  return 0;
}
