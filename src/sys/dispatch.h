/* The loader picks the copy of a DISPATCHED function that suits the processor. */
#pragma once

#include "sys/compat.h"

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
  #define DISPATCHED __attribute__((target_clones("fma", "default")))
#else
  #define DISPATCHED
#endif
