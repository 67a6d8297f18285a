#pragma once

#include "problem.h"

PetscErrorCode CreateDarcy(Setting setting, Problem *problem);
