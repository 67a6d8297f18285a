/* Tells primal unknowns from multipliers where neither has a diagonal entry. */
#pragma once

#include "sparse/view.h"

typedef enum {
  COLOUR_EVEN,
  COLOUR_ODD,
  COLOUR_OPEN,
  COLOUR_NONE /* the row takes no part */
} Colour;

PetscErrorCode ColourByParity(CsrView *view, Colour colour[]);
