/* Curl-curl with a gauge. The gradient splits it into two Poisson problems and a singular but solvable one with A, and each gets a cycle. */
#pragma once

#include "multigrid/blockcycle.h"

typedef struct {
  Mat     gradient, laplacian; /* NULL unless the method is in use */
  BlockMG edgeLevels, vertexLevels;
  PC      edgeCycle, vertexCycle;
  Vec     work[FIELD_COUNT], result[FIELD_COUNT], potential;
} Gauge;

PetscErrorCode GaugeSetUp(Gauge *self, const System *system, const Plan *plan, const char **refusal);
PetscErrorCode GaugeRefresh(Gauge *self, const System *system, const Plan *plan, const char **refusal);
PetscErrorCode GaugeApply(Gauge *self, const System *system, Vec pair[FIELD_COUNT]);
PetscErrorCode GaugeReset(Gauge *self);
