#include "cavity.h"

PetscErrorCode CavityCreate(Model model, PetscBool nested, Cavity *cavity)
{
  Mat nest;

  cavity->model = model;
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &cavity->K));
  PetscCall(CreateLoad(&model, cavity->K, &cavity->load));
  if (!nested) return 0;
  PetscCall(ModelNestWithLoad(&model, cavity->K, 2, (const int[]){VELOCITY, PRESSURE}, &nest, cavity->load));
  PetscCall(MatDestroy(&cavity->K));
  cavity->K = nest;
  return 0;
}

PetscErrorCode CavityDestroy(Cavity *cavity, KSP *ksp)
{
  PetscCall(KSPDestroy(ksp));
  PetscCall(VecDestroy(&cavity->load));
  PetscCall(MatDestroy(&cavity->K));
  ModelFree(&cavity->model);
  return 0;
}

PetscErrorCode CavityResidual(PETSC_UNUSED SNES snes, Vec u, Vec r, void *cavity)
{
  PetscCall(MatMult(((const Cavity *)cavity)->K, u, r));
  return VecAXPY(r, -1, ((const Cavity *)cavity)->load);
}

PetscErrorCode RunScenarios(size_t count, const Scenario scenarios[])
{
  char    label[200];
  Attempt attempt;

  PetscCall(ReadSelection());
  for (size_t k = 0; k < count * TYPES; k++) {
    (void)snprintf(label, sizeof(label), "%s, %s", scenarios[k / TYPES].name, pcTypes[k % TYPES]);
    if (!IsSelected(label)) continue;
    PetscCall(CatchErrors(&attempt));
    PetscCall(StopCatching(scenarios[k / TYPES].run(pcTypes[k % TYPES], label), &attempt));
    if (attempt.error) PetscCall(Check(0, "%s: %s", label, attempt.text));
  }
  return 0;
}
