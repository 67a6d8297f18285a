/* KSPPREONLY makes a direct solver of PCLU, and so users expect that of any PC. This tells them when it has not. */
#pragma once

#include "driver/driver.h"

PetscErrorCode CheckPreonly(Driver *driver, KSP ksp);
PetscErrorCode CheckPreonlyColumns(Driver *driver, Mat B, Mat X);
