/* Estimates the extreme eigenvalues of Q^{-1} S, S = C - D A^{-1} B, with SLEPc and the relaxation's own inner solvers. */
#pragma once

#include "relax/relaxation.h"

PetscErrorCode EstimatorGetEPS(Relaxation *relaxation, struct _p_EPS **eps);
PetscErrorCode EstimatorReset(Estimator *estimator);
PetscErrorCode EstimatorDestroy(Estimator *estimator);
PetscErrorCode EstimateSpectrum(Relaxation *relaxation, PCGMESORTuning rule);
