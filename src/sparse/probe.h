/* What products with noise reveal about an operator or a solver. */
#pragma once

#include "sys/compat.h"

/* The relative difference that rounding can explain. */
#define PROBE_AGREEMENT (1e5 * PETSC_MACHINE_EPSILON)

PetscErrorCode GetAgreement(Mat matrix, PetscReal inFull, PetscReal *agreement);
PetscErrorCode OperatorsAgree(Mat first, Mat second, PetscBool *agree);
PetscErrorCode IsHermitianOnProbe(Mat matrix, Vec knownDiagonal, PetscBool *hermitian);
PetscErrorCode MeasureContraction(Mat matrix, PC pc, PetscInt steps, PetscReal *factor);
PetscErrorCode MeasureTrialResidual(Mat matrix, PC pc, PetscReal *residual);
