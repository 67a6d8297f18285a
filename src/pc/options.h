/* The options database. */
#pragma once

#include "sys/compat.h"

PetscErrorCode PCSetFromOptions_Family(PC pc, OptionItems PetscOptionsObject);
