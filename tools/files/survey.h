/* Accounts for every byte of a binary file before any is used. */
#pragma once

#include "input.h"

/*
  Collective. Refuses a file that is not a series of whole objects, with at most a dump's appendix after them, or whose checksum
  is wrong. Gives where the appendix goes on after its mark, or -1, and leaves the stream at the start.
*/
PetscErrorCode Survey(Input *input, int64_t *appendix);
