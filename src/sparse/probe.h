/* What products with noise reveal about an operator or a solver. */
#pragma once

#include "sys/compat.h"

/* The relative difference that rounding can explain. */
#define PROBE_AGREEMENT (1e5 * PETSC_MACHINE_EPSILON)

/* The same for entries that were rounded to this machine epsilon after their assembly. */
static inline PetscReal AgreementAt(PetscReal epsilon)
{
  return PetscMax(PROBE_AGREEMENT, 16 * epsilon);
}

PetscErrorCode GetEpsilon(Mat matrix, PetscReal *epsilon);
PetscErrorCode OperatorsAgree(Mat first, Mat second, PetscBool *agree);
PetscErrorCode IsHermitianOnSample(Mat matrix, PetscBool *hermitian);
PetscErrorCode IsHermitianOnProbe(Mat matrix, Vec knownDiagonal, PetscBool *hermitian);
PetscErrorCode MeasureContraction(Mat matrix, PC pc, PetscInt steps, PetscReal *factor);
PetscErrorCode MeasureTrialResidual(Mat matrix, PC pc, PetscReal *residual);
