#include "random.h"

double Uniform(unsigned *seed)
{
  *seed = *seed * 1664525U + 1013904223U;
  return (*seed >> 8) / 16777216.0;
}
