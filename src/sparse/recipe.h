/*
  How a stored matrix was made from others. While their patterns stay, the same operation only writes new values into it. A recipe is
  recorded once its first input is held, so a program that sets up once pays nothing for it.
*/
#pragma once

#include "sparse/builder.h"

PetscErrorCode StoredHold(Mat matrix);
PetscErrorCode IsHeld(Mat matrix, PetscBool *held);
PetscErrorCode StampPattern(Mat matrix, Stamp *stamp);
PetscErrorCode PatternHolds(Stamp stamp, Mat matrix, PetscBool *holds);
PetscErrorCode RecipeRecord(Mat result, const Mat inputs[MOST_INPUTS], void *work, PetscErrorCode (*destroy)(void *));
PetscErrorCode RecipeFind(Mat result, const Mat inputs[MOST_INPUTS], void **work);
PetscErrorCode CsrBuilderReopen(Mat result, const Mat inputs[MOST_INPUTS], CsrBuilder *builder);
PetscErrorCode CsrBuilderDeliver(CsrBuilder *builder, const Mat inputs[MOST_INPUTS], Mat *result);
