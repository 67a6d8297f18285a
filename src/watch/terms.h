/* What the program wants of a solve, and so how far the watch may go. */
#pragma once

#include "driver/driver.h"

/* Each includes those before it. */
typedef enum {
  REMIT_NONE,     /* the KSP claims nothing */
  REMIT_CHECK,    /* hold a claim of convergence against the true residual */
  REMIT_CONTINUE, /* go on after a false one, with the same operator for a preconditioner */
  REMIT_RETUNE,   /* let the stationary iteration widen its interval */
  REMIT_ESCALATE
} Remit;

typedef enum {
  PLACE_OUTERMOST,
  PLACE_OWNED, /* by a SNES, a TS, a Tao or the like, which judges the result for itself */
  PLACE_INNER  /* it is an operator in another linear solver */
} Place;

typedef struct {
  Remit     remit;
  Place     place;      /* not found out under REMIT_NONE */
  PetscBool fixedSteps; /* running out of them is what the program expects */
  PetscBool lagged;     /* the program keeps the preconditioner of an earlier matrix */
  PetscBool unbounded;  /* no trust region was asked for, so a step to the boundary of one stands for a solution */
} Terms;

PetscErrorCode FindTerms(const Driver *driver, KSP ksp, Terms *terms);
