/* -ksp_view. */
#pragma once

#include "sys/compat.h"

PetscErrorCode PCView_Family(PC pc, PetscViewer viewer);
