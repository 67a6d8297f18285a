/* One model for each kind of system that users bring. */
#pragma once

#include "model.h"

typedef struct {
  const char *name;
  Model (*create)(void);
  int limit;       /* on the iterations by default */
  int blocksLimit; /* with no factorisation of the whole; 0 where no block method can be expected to work */
  int nested;      /* passed as a nest of its fields, and not as one matrix */
} Kind;

extern const Kind kinds[];
extern const int  kindCount;
