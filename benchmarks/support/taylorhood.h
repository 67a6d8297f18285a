#pragma once

#include "problem.h"

PetscErrorCode CreateTaylorHood(Setting setting, Problem *problem);
