/* The life cycle of the three PC types, and their operation table. */
#pragma once

#include "sys/compat.h"

PetscErrorCode PCCreate_GMESOR(PC pc);
PetscErrorCode PCCreate_GMPSD(PC pc);
PetscErrorCode PCCreate_GMESORMG(PC pc);
