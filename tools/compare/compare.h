/* -compare: times several solvers on one system, and names the fastest. */
#pragma once

#include "../files/problem.h"

/* Call first in main(). If -compare is among the arguments, starts the program again with huge pages for every solver. */
void RestartWithHugePages(int argc, char **argv);

/* Collective. If a solver reaches the tolerance, the solution, which may be NULL, is the fastest one's. */
PetscErrorCode Compare(const Problem *problem, Vec solution, PetscBool *solved);
