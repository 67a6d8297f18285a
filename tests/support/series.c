#include "series.h"

PetscErrorCode SeriesCreate(Model model, const char options[], Series *self)
{
  *self = (Series){.model = model};
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &self->K));
  PetscCall(CreateLoad(&model, self->K, &self->b));
  PetscCall(VecDuplicate(self->b, &self->u));
  PetscCall(CreateSolver(self->K, self->K, &self->ksp, &self->pc, "-pc_type gmesor %s", options));
  return 0;
}

PetscErrorCode SeriesRefill(Series *self, Model model)
{
  ModelFree(&self->model);
  self->model = model;
  return ModelRefill(&model, self->K);
}

PetscErrorCode SeriesLoad(Series *self, double time, int rough)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscCall(VecGetOwnershipRange(self->b, &first, &end));
  PetscCall(VecGetArray(self->b, &values));
  for (PetscInt i = first; i < end; i++) {
    const double place = (double)i / self->model.size;

    values[i - first] = self->model.field[i] == P ? 0 : rough ? sin((0.7 + time) * (double)i * (double)i) : exp(sin(9 * place + time));
  }
  PetscCall(VecRestoreArray(self->b, &values));
  return 0;
}

PetscErrorCode SeriesSolve(Series *self, int *steps)
{
  Outcome outcome;

  PetscCall(Solve(self->ksp, self->b, self->u, &outcome));
  self->wrong += !(outcome.reason > 0 && outcome.residual < 1e-7);
  if (steps) *steps = outcome.steps;
  return 0;
}

/* As -ksp_view gives them. */
PetscErrorCode SeriesSetUps(const Series *self, SetUps *counts)
{
  static const char *const after[] = {": ", "kept, ", "refreshed (", "alone), "};
  int                      found[] = {-1, -1, -1, -1};
  char                    *view;

  PetscCall(ViewText(self->ksp, &view));
  const char *at = strstr(view, "set-ups, with reuse");

  for (int k = 0; k < 4 && at && (at = strstr(at, after[k])); k++) found[k] = (int)strtol(at + strlen(after[k]), NULL, 10);
  free(view);
  PetscCallMPI(MPI_Bcast(found, 4, MPI_INT, 0, PETSC_COMM_WORLD));
  *counts = (SetUps){found[0], found[1], found[2], found[3]};
  return 0;
}

PetscErrorCode SeriesIsFactored(const Series *self, int *factored)
{
  const char *method;

  PetscCall(PCGMESORGetPlan(self->pc, PC_GMESOR_PLAN_METHOD, &method, NULL));
  *factored = !strcmp(method, "factorisation");
  return 0;
}

PetscErrorCode SeriesDestroy(Series *self)
{
  PetscCall(KSPDestroy(&self->ksp));
  PetscCall(MatDestroy(&self->K));
  PetscCall(VecDestroy(&self->b));
  PetscCall(VecDestroy(&self->u));
  ModelFree(&self->model);
  return 0;
}

Model WithViscosity(Model model, double contrast, double time)
{
  for (int k = 0, count = model.count; k < count; k++) {
    const Entry entry = model.entries[k];

    if (entry.row == entry.column || model.field[entry.row] == P || model.field[entry.column] == P) continue;
    const PetscScalar added = entry.value * (pow(contrast, sin(3.0 * (entry.row + entry.column) / model.size + time)) - 1);

    model.entries[k].value += added;
    ModelAdd(&model, entry.row, entry.row, -added);
  }
  return model;
}
