/* Mixed Darcy flow on cubes, through rock whose permeability varies over four decades. It has no Q. */
#include "../../tests/support/spaces.h"
#include "darcy.h"

PetscErrorCode CreateDarcy(Setting setting, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCheck(setting.dim == 3, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "Darcy flow needs -dim 3");
  Model model = ModelReservoir((int)setting.cells, (double)setting.contrast);

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &problem->K));
  PetscCall(CreateLoad(&model, problem->K, &problem->b));
  for (int f = 0; f < 2; f++) PetscCall(ModelCreateIS(&model, problem->K, f ? PRESSURE : VELOCITY, &problem->fields[f]));
  ModelFree(&model);
  PetscFunctionReturn(0);
}
