/*
  From a given Q to schur->entries, with a positive diagonal. Decoupled multipliers, and those that it says nothing about, get a typical
  diagonal entry.
*/
#pragma once

#include "blocks/approximation.h"
#include "sys/failure.h"

PetscErrorCode SchurCompact(const System *system, Mat given, const char name[], Schur *schur, Failure *failure);
PetscErrorCode SchurRefill(const System *system, Mat given, const char name[], Schur *schur, Failure *failure);
