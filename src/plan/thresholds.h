/* Every number that picks a method. */
#pragma once

#include "sys/compat.h"

/* Below this many entries, a factorisation costs less than the iterations that it saves. */
static const PetscReal fewEntries = 5e4;

/* A factorisation is affordable up to this many entries, or this width of the largest separator. */
static const PetscReal affordableEntries = 1e6, affordableWidth = 3000;

/* From this excess of the row sums, a block is tried with Gauss-Seidel alone. */
static const PetscReal massLikeExcess = 0.25;

/* A diagonal Q leaves a condition number of about e n for excess e and n multipliers in 2D, and selfp one of about 1 / e. */
static const PetscReal dragExcess = 0.1, dragBalance = 2;

/* selfp may have this many entries, and this many more for each one of B. */
static const PetscReal selfpEntries = 1e7, selfpFill = 200;

/* A solver of a block that shrinks an error by less than this has failed its trial. */
static const PetscReal weakContraction = 0.8;

/* A cycle on the whole system that magnifies an error by more than this is of no use to a Krylov method. */
static const PetscReal divergentContraction = 1.5;

/* Multipliers are few when the primal unknowns outnumber them by this much, and dense when their rows are this much longer. */
static const PetscReal fewMultipliers = 50, denseMultipliers = 20;

/* Neighbouring diagonal entries of A that differ by this factor make a jump. */
static const PetscReal jumpFactor = 10;

/* Below this excess, C is a stabilisation and not a mass term. */
static const PetscReal stabilisationExcess = 0.01;

/* Coarsening ends at the first size, and has stalled if it cannot reach the second. */
enum { COARSEST_ROWS = 400, COARSEST_ROWS_LIMIT = 20000 };
