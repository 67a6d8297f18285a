/*
  Finds the vertices of quadratic and higher elements of any shape from the pattern of A. A node's star is the set of nodes that share
  a cell with it, and a vertex is a parent of the nodes whose stars lie inside its own.
*/
#pragma once

#include "sys/compat.h"

PetscErrorCode StarsDifferInSize(Mat A, PetscBool *differ);
PetscErrorCode WeightsFromStars(Mat graph, Mat *weights, PetscBool *cubic);
