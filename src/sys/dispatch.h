/* The loader picks the copy of a DISPATCHED function that suits the processor. A VECTORISED one also has its plain loops vectorised. */
#pragma once

#include "sys/compat.h"

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
  #define DISPATCHED __attribute__((target_clones("fma", "default")))
  #define VECTORISED DISPATCHED __attribute__((optimize("O3")))
#else
  #define DISPATCHED
  #define VECTORISED
#endif

/* How far ahead a pass over a matrix asks for its values. The processor's own prefetching leaves half of the bandwidth unused. */
enum { PREFETCH_BYTES = 2048 };
