/* One level, from quadratic or higher elements to the linear ones inside them. */
#pragma once

#include "system/system.h"
#include "transfers/transfer.h"

PetscErrorCode UseVertices(Coarsener *coarsener, Elements *elements);
PetscBool      UsesVertices(const Coarsener *coarsener);
