/* The filter that confines the second term of a weighted Q to the modes that central differences on a collocated grid barely see. */
#pragma once

#include "system/system.h"

PetscErrorCode FormCheckerboardFilter(const System *system, Mat magnitudes[2], Mat *filter);
