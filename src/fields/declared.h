/* Fields as the program describes them: by index sets or by a DM. */
#pragma once

#include "fields/labelling.h"

PetscErrorCode LabelFromSets(Mat matrix, PetscInt count, const IS sets[], const char source[], Labelling *labelling);
PetscErrorCode OrderInSet(Mat matrix, IS set, PetscInt count, const PetscInt rows[], IS *order);
PetscErrorCode DescribesMatrix(DM dm, Mat matrix, PetscBool *describes);
PetscErrorCode LabelFromDM(DM dm, Mat matrix, Labelling *labelling, PetscInt **component);
PetscErrorCode HasCoarserDM(DM dm, PetscBool *can);
