/*
  Mixed Darcy flow whose A defeats the sweeps. Each cell gets its own fluxes, and a pressure on each face joins them again. Eliminating
  all else leaves a definite system for those pressures, with no ill-conditioned block inside it.
*/
#pragma once

#include "elements/cells.h"
#include "multigrid/blockcycle.h"

typedef struct {
  Cells   cells;
  Mat     share, jump;          /* from the faces to each cell's fluxes: with weights that sum to 1, and with opposite signs */
  Mat     response, gradient;   /* of those fluxes to their load, and to the source of their cell */
  Mat     faces;                /* the system for the pressures there */
  Vec     inverse[FIELD_COUNT]; /* the rest of the cells' inverse, and that of the faces with no cell */
  Vec     load, flux, mismatch, pressure;
  BlockMG levels;
  KSP     solver; /* NULL unless the method is in use */
} Hybrid;

PetscErrorCode HybridSetUp(Hybrid *self, const System *system, const Plan *plan, const char **refusal);
PetscErrorCode HybridRefresh(Hybrid *self, const System *system, const char **refusal);
PetscErrorCode HybridApply(Hybrid *self, const System *system, Vec pair[FIELD_COUNT]);
PetscErrorCode HybridReset(Hybrid *self);
