/* For tests/counts.c only; no tutorial needs it. */
#include "../tests/support/paper.h"
