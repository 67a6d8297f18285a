/* The part of a dump that holds what the program has told beside its matrices. */
#pragma once

#include "driver/driver.h"

PetscErrorCode DumpAppendix(Driver *driver, PetscViewer viewer);
