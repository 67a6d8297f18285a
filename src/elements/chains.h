/* Flat cells couple each node strongly to the two above and below it, and hardly to any other. Those links form chains. */
#pragma once

#include "fields/nodes.h"

PetscErrorCode MeasureFlatness(Mat A, const Nodes *nodes, PetscReal *share);
PetscErrorCode OrderByChains(Mat A, const Nodes *nodes, IS *order, PetscInt *count, PetscInt **start);
