/*
  Q = C - D T^{-1} B with T the tridiagonal part of A, by global index, so the same on any number of ranks. Q is dense and is
  never formed. It is inverted by factoring the sparse [T B; D C], which takes MUMPS's pivoting; without that, by CG
  preconditioned with selfp, which differs from Q by a bounded factor.
*/
#pragma once

#include "blocks/approximation.h"
#include "system/system.h"

PetscErrorCode TridiagonalSchurSetUp(const System *system, Schur *schur);
