/* The widest level of a breadth-first search is about a graph's largest separator, whose cube a factorisation costs. */
#pragma once

#include "sys/compat.h"

PetscErrorCode MeasureWidth(Mat matrix, PetscReal *width);
PetscErrorCode MeasureWidthOfBlocks(const Mat blocks[4], PetscReal *width);
