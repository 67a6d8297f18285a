/* Between the application's vectors and pairs of vectors in normal form. No step here communicates, bar the lift. */
#pragma once

#include "fields/unknowns.h"
#include "sparse/kernel.h"
#include "system/system.h"

PetscErrorCode SystemCreateVecs(const System *system, Vec pair[FIELD_COUNT]);
PetscErrorCode SystemBorrowVecs(const System *system, Vec pair[FIELD_COUNT]);
PetscErrorCode PairDestroy(Vec pair[FIELD_COUNT]);
PetscErrorCode SystemSplitRhs(System *system, Vec b, Vec rhs[FIELD_COUNT]);
PetscErrorCode SystemSplitSolution(const System *system, Vec u, Vec solution[FIELD_COUNT]);
PetscErrorCode SystemJoinSolution(const System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u);
PetscErrorCode SystemJoinTransposed(System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u);
PetscErrorCode SystemAttachKernels(const System *system, PCGMESORKernels type, KernelUse useOfA, PetscBool sharesB);
PetscErrorCode SystemResidual(const System *system, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT], Vec const residual[FIELD_COUNT]);
PetscErrorCode SystemJoinDefinite(const System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u);
