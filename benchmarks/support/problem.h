/* The benchmarks' problems: a heavy ball in a box of fluid or of rubber, and Darcy flow. Every solver is offered all that a Problem holds. */
#pragma once

#include <petscgmesor.h>

typedef enum { STAGGERED, EQUAL_ORDER, TAYLOR_HOOD, OSEEN, SOLID, DARCY } Discretisation;

typedef struct {
  Discretisation discretisation;
  PetscInt       dim, cells;
  PetscReal      contrast; /* of the ball's viscosity; for Darcy flow, the anisotropy */
} Setting;

typedef struct {
  DM  dm;        /* a grid has this, */
  IS  fields[2]; /* and a mesh the velocity, with its block size and rigid motions, and the pressure */
  Mat K, Q;      /* Q is the pressure mass matrix over the viscosity, with the sign of the Schur complement; or NULL */
  Vec b;
} Problem;

/* -discretisation staggered|q1q1|p2p1|oseen|solid|darcy, -dim, -n, -contrast */
PetscErrorCode SettingFromOptions(const char prefix[], Setting *setting);
PetscErrorCode ProblemCreate(Setting setting, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

/* FGMRES(30) to 1e-8, unless the options say otherwise. */
PetscErrorCode ProblemCreateSolver(const Problem *problem, const char prefix[], KSP *ksp);

/* Includes the blocks' solvers, which PCFIELDSPLIT would leave to its first iteration. */
PetscErrorCode ProblemSetUpSolver(const Problem *problem, KSP ksp);

/* True and relative, and 1 for anything worse, so that a NaN prints as a number. */
PetscErrorCode ProblemResidual(const Problem *problem, Vec u, double *residual);

/* Seconds since `*start`, once every rank has arrived; restarts the clock. */
PetscErrorCode Lap(double *start, double *seconds);

/* In bytes, on this rank; 0 before glibc 2.33. */
double HeapInUse(void);
