/* One KSP on a series of systems. */
#pragma once

#include "model.h"

typedef struct {
  Model model; /* the present one */
  Mat   K;
  Vec   b, u;
  KSP   ksp;
  PC    pc;
  int   wrong; /* solves that did not converge, or not to the solution */
} Series;

typedef struct {
  int kept, refreshed, finest, rebuilt;
} SetUps;

/* Both take over the model. */
PetscErrorCode SeriesCreate(Model model, const char options[], Series *self);
PetscErrorCode SeriesRefill(Series *self, Model model);

/* Forces that vary smoothly with the time, or else are new and rough each time. */
PetscErrorCode SeriesLoad(Series *self, double time, int rough);
PetscErrorCode SeriesSolve(Series *self, int *steps);
PetscErrorCode SeriesSetUps(const Series *self, SetUps *counts);
PetscErrorCode SeriesIsFactored(const Series *self, int *factored);
PetscErrorCode SeriesDestroy(Series *self);

/* Multiplies each link of A by a smooth field between 1 / contrast and contrast, which moves with the time. Row sums and symmetry stay. */
Model WithViscosity(Model model, double contrast, double time);
