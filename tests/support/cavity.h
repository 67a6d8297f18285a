/* A staggered Stokes problem with all that a test of a solver's behaviour needs. */
#pragma once

#include <petscsnes.h>
#include "attempt.h"
#include "model.h"

typedef struct {
  Model model;
  Mat   K;
  Vec   load;
} Cavity;

/* Takes over the model. As a nest, it has two fields. */
PetscErrorCode CavityCreate(Model model, PetscBool nested, Cavity *cavity);

/* Also destroys the solver. */
PetscErrorCode CavityDestroy(Cavity *cavity, KSP *ksp);

/* The linear system as a function for a SNES. */
PetscErrorCode CavityResidual(SNES snes, Vec u, Vec r, void *cavity);

typedef struct {
  const char *name;
  PetscErrorCode (*run)(const char type[], const char label[]);
} Scenario;

/* Runs each with every type of PC, unless -only leaves it out. An error that escapes one is a failure, and the others still run. */
PetscErrorCode RunScenarios(size_t count, const Scenario scenarios[]);
