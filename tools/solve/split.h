/* The two fields, for PCFIELDSPLIT: the same that the plugin uses, with all that it is told about them. */
#pragma once

#include <petscpc.h>
#include "../files/problem.h"
#include "settings.h"

typedef struct {
  IS        primal, multipliers; /* NULL if there is no second field */
  PetscInt  components;          /* interleaved in the primal field */
  Mat       q;                   /* the program's, which stays the problem's; or NULL */
  PetscBool hasNearNull;         /* on the primal set; with no second field, on the operator */
} Split;

/* From the file, or else as the plugin finds them. */
PetscErrorCode SplitCreate(const Problem *problem, const UserSettings *user, Split *split);
PetscErrorCode SplitDestroy(Split *split);

/* Whether this is a PCFIELDSPLIT that has no fields from its options. */
PetscErrorCode SplitIsWanted(PC pc, const Problem *problem, PetscBool *wanted);

/* Names them 0 and 1, as -pc_fieldsplit_detect_saddle_point does. */
PetscErrorCode SplitGive(const Split *split, PC pc);
