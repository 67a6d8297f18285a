/* On many ranks, however the rows are shared out, the iterations stay close to those with every row on one. -only TEXT picks by name. */
#include "support/attempt.h"
#include "support/body.h"

typedef enum { FIRST_ONLY, EVEN, EVERY_OTHER, LAST_ONLY, CRUMBS, BY_FIELD, SHUFFLED, LAYOUTS } Layout;

static const char *const layoutNames[] = {"all on the first rank",    "even",           "every other rank empty", "all on the last rank",
                                          "three rows on most ranks", "field by field", "no regard for the mesh"};

static PetscInt LocalRows(Layout layout, int size, int rank, int ranks)
{
  const int holders = (ranks + 1) / 2;

  if (layout == FIRST_ONLY || layout == LAST_ONLY) return rank == (layout == FIRST_ONLY ? 0 : ranks - 1) ? size : 0;
  if (layout == EVERY_OTHER) return (ranks - rank) % 2 ? size / holders + (rank == ranks - 1 ? size % holders : 0) : 0;
  if (layout == CRUMBS) return rank == ranks / 2 ? size - 3 * (ranks - 1) : 3;
  return PETSC_DECIDE;
}

/* No fallback may hide a hierarchy that has gone wrong. `messages` is the number that all ranks send in one application of the PC. */
static PetscErrorCode SolveOn(const Model *original, Layout layout, const char type[], const char options[], Attempt *attempt, double *messages)
{
  Model       model = ModelCopy(original);
  PetscMPIInt rank, ranks;
  Mat         K;
  Vec         load, image;
  KSP         ksp;
  PC          pc;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (layout == BY_FIELD) ModelSortFields(&model, (const int[]){0, 1, 2});
  if (layout == SHUFFLED) ModelShuffle(&model, 3);
  PetscCall(ModelAssemble(&model, LocalRows(layout, model.size, rank, ranks), &K));
  PetscCall(CreateLoad(&model, K, &load));
  PetscCall(
    CreateSolver(K, K, &ksp, &pc, "-pc_type %s -pc_%s_fallback none -pc_%s_coarsening algebraic -ksp_max_it 80 %s", type, type, type, options));
  PetscCall(AttemptSolve(ksp, load, PETSC_FALSE, attempt));
  if (messages && !attempt->error) {
    PetscCall(VecDuplicate(load, &image));
    *messages = -petsc_isend_ct - petsc_send_ct;
    PetscCall(PCApply(pc, load, image));
    *messages += petsc_isend_ct + petsc_send_ct;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, messages, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    PetscCall(VecDestroy(&image));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

static PetscErrorCode TestModel(const char name[], Model model, const char type[])
{
  const int thresholds[] = {1, 1000, 1000000};
  double    messages[3]  = {0};
  int       limit        = 50;
  char      option[60];
  Attempt   attempt;

  for (Layout layout = FIRST_ONLY; layout < LAYOUTS; layout++) {
    if (layout != FIRST_ONLY && !IsSelected(layoutNames[layout])) continue;
    /* A sweep is local to a rank, so with no neighbours there it is as weak as Jacobi's. */
    const int allowed = layout == SHUFFLED ? 3 * limit / 2 : limit;

    PetscCall(SolveOn(&model, layout, type, "", &attempt, NULL));
    PetscCall(Check(IsSolved(&attempt, allowed, 1e-7), "%s, %s, %s (limit %d): %s", name, type, layoutNames[layout], allowed, attempt.text));
    if (layout == FIRST_ONLY) limit = (14 * attempt.outcome.steps + 9) / 10;
  }
  for (int k = 0; k < 3 && IsSelected("threshold"); k++) {
    (void)snprintf(option, sizeof(option), "-pc_%s_rank_threshold %d", type, thresholds[k]);
    PetscCall(SolveOn(&model, EVEN, type, option, &attempt, &messages[k]));
    PetscCall(Check(IsSolved(&attempt, limit, 1e-7), "%s, %s (limit %d): %s", name, option, limit, attempt.text));
    if (k == 2)
      PetscCall(Check(messages[1] < messages[0] && messages[2] < messages[0], "%s, %s: a threshold saves messages: %g, %g, %g", name, type,
                      messages[0], messages[1], messages[2]));
  }
  ModelFree(&model);
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(ReadSelection());
  for (int t = 0; t < 2; t++) {
    PetscCall(TestModel("staggered", ModelStokes((Grid){.n = 56}), pcTypes[t]));
    PetscCall(TestModel("Taylor-Hood", BodyRelease(BodyFlow(MeshCreate(2, 22, 1), (Physics){.viscosity = 1, .held = ALL_WALLS})), pcTypes[t]));
  }
  PetscCall(PetscFinalize());
  return 0;
}
