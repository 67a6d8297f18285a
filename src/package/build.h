/* Refuses a PETSc whose private structures, indices or scalars differ from those that the library was compiled for. */
#pragma once

#include "sys/compat.h"

PetscErrorCode RequireSameBuild(const void *loader);
