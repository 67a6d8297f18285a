/* The components of the primal field, found at the first call for each set of fields. */
#include "system/gather.h"
#include "system/system.h"

PetscErrorCode SystemGetComponents(System *system, const Components **components)
{
  PetscFunctionBegin;
  if (!system->components.label) PetscCall(FindComponents(system->A, &system->fields.unknowns, &system->components));
  *components = &system->components;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetNodes(System *system, const Nodes **nodes)
{
  const Components *components = &system->components;

  PetscFunctionBegin;
  PetscCall(SystemGetComponents(system, &components));
  if (!system->elements.nodesSought) PetscCall(NodesFind(system->A, components->label, &system->elements.nodes));
  system->elements.nodesSought = PETSC_TRUE;
  *nodes                       = &system->elements.nodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* They are found again if need be. */
PetscErrorCode SystemForgetNodes(System *system)
{
  system->elements.nodesSought = PETSC_FALSE;
  return NodesDestroy(&system->elements.nodes);
}

/* Forgets all that depends on which rows are coupled. */
PetscErrorCode SystemResetElements(System *system)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(system->components.label));
  PetscCall(NodesDestroy(&system->elements.nodes));
  PetscCall(MatDestroy(&system->elements.linear));
  PetscCall(MatDestroy(&system->elements.gradient));
  system->elements = (Elements){.linear = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemResetLift(System *system)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&system->lift.matrix));
  PetscCall(PetscFree(system->lift.rows));
  PetscCall(VecDestroy(&system->lift.image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemResetNullSpaces(System *system)
{
  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->nullCount; v++) PetscCall(VecDestroy(&system->nullVectors[v]));
  system->nullCount    = 0;
  system->nullWeight   = 0;
  system->nullDeclared = system->heldByC = system->singularA = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemReset(System *system)
{
  Mat *matrices[] = {&system->A, &system->B, &system->D, &system->C, &system->P22, &system->twin, &system->joined[0], &system->joined[1]};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); m++) PetscCall(MatDestroy(matrices[m]));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(PetscFree(system->scale[f]));
  PetscCall(PetscFree2(system->decoupledRows, system->decoupledInverse));
  PetscCall(SystemResetLift(system));
  PetscCall(VecDestroy(&system->diagonal));
  PetscCall(VecDestroy(&system->filled));
  PetscCall(SystemResetNullSpaces(system));
  PetscCall(PetscFree(system->nullVectors));
  PetscCall(PetscFree(system->nullWork));
  PetscCall(MatNullSpaceDestroy(&system->nearNull));
  PetscCall(SystemResetElements(system));
  PetscCall(FieldsReset(&system->fields));
  PetscCall(SampleDestroy(&system->sample));
  PetscCall(GatherDestroy(&system->gather));
  *system = (System){.comm = system->comm};
  PetscFunctionReturn(PETSC_SUCCESS);
}
