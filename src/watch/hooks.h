/* Every write to a private field of the program's KSP. docs/source.md lists the fields, with the reasons. */
#pragma once

#include <petsc/private/kspimpl.h>
#include "sys/compat.h"

typedef PetscErrorCode MethodSolve(KSP ksp);
typedef PetscErrorCode AroundSolve(KSP ksp, MethodSolve *method);
typedef PetscErrorCode AfterTest(void *context, PetscInt step, PetscReal norm, KSPConvergedReason *reason);
typedef PetscErrorCode BuildIterate(void *context, Vec into, Vec *iterate);

PetscErrorCode HookNextSolve(KSP ksp, AroundSolve *around);
PetscErrorCode HookNextTest(KSP ksp, AfterTest *after, void *context);
PetscErrorCode UnhookTest(KSP ksp);
PetscErrorCode HasStandardTest(KSP ksp, PetscBool *standard);
PetscErrorCode MuteMonitors(KSP ksp);
PetscErrorCode UnmuteMonitors(KSP ksp);
PetscErrorCode ResumeMethod(KSP ksp, MethodSolve *method);
PetscErrorCode HookIterate(KSP ksp, BuildIterate *build, void *context);
PetscErrorCode UnhookIterate(KSP ksp);
void           OfferMatSolve(KSP ksp, PetscErrorCode (*solve)(KSP, Mat, Mat));
void           ShowStep(KSP ksp, PetscInt step, PetscReal norm);
void           ShowReason(KSP ksp, KSPConvergedReason reason);
void           ExchangeRhs(KSP ksp, Vec *other);
PetscErrorCode ReplaceMethod(KSP ksp, KSPType type);
