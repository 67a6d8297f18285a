#pragma once

#include "problem.h"

PetscErrorCode CreateOnGrid(Setting setting, Problem *problem);
