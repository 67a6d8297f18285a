/*
  Stands between KSPSolve() and the Krylov method for one solve. It watches the rate of convergence, and runs the method again
  from where it stopped after a change of plan, so that each run sees one linear preconditioner. It lets a claim of convergence
  pass only if the operator's own residual bears it out.
*/
#pragma once

#include "sys/compat.h"

PetscErrorCode Advise(PC pc, KSP ksp, const char advice[]);
PetscErrorCode SuperviseNextSolve(KSP ksp);
