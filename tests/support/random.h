/* Random numbers that are the same on every rank and machine. */
#pragma once

/* In [0, 1). */
double Uniform(unsigned *seed);
