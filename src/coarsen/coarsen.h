/* Multigrid transfers for one or both fields of a saddle-point system, from a DM or from the matrix. */
#pragma once

#include <petscdm.h>
#include "sparse/kernel.h"

enum { PRIMAL, MULTIPLIER, FIELD_COUNT };

/* How the two fields sit in the application's vector. */
typedef struct {
  DM        dm;                  /* NULL unless it describes that vector */
  PetscInt  size;                /* of the local part */
  PetscInt  count[FIELD_COUNT];  /* local rows of each field */
  PetscInt *rows[FIELD_COUNT];   /* in increasing order */
  PetscInt *component;           /* a guess for each local row, or NULL */
  Vec       active[FIELD_COUNT]; /* 0 on the rows that are solved apart from the rest, else 1 */
} Unknowns;

/* A DMDA or DMStag as a tensor grid. Index i names node i and the cell after it. */
typedef struct {
  PetscInt  cells, ranks, rank;
  PetscInt *first; /* ranks + 1 bounds of the indices that each owns */
  PetscBool periodic;
  PetscReal coupling; /* how strongly A couples along this axis */
} Axis;

typedef struct {
  PetscInt variable, index[3];
} GridPoint;

typedef struct {
  MPI_Comm  comm;
  Axis      axis[3];
  PetscInt  variables;
  PetscInt *centred; /* bit d is set when the variable lives on cells along axis d */
  PetscInt *field;   /* the DM's field of each variable */
} Grid;

PetscErrorCode GridCreate(DM dm, Grid **grid);
PetscErrorCode GridDestroy(Grid **grid);
PetscErrorCode GridListPoints(const Grid *grid, PetscInt size, GridPoint **points);
PetscErrorCode GridMeasureCoupling(Grid *grid, Mat A, const GridPoint points[]);
PetscErrorCode GridCoarsen(const Grid *fine, Grid **coarse);
PetscErrorCode GridInterpolate(const Grid *fine, const Grid *coarse, int field, PetscInt *count, GridPoint **points, Mat *transfer);

PetscErrorCode TransferSelect(Mat full, PetscInt count, const PetscInt rows[], const PetscInt keep[], Mat *transfer, PetscInt *keptCount,
                              PetscInt **kept);
PetscErrorCode FindComponents(Mat A, const Unknowns *unknowns, PetscInt **component);
PetscErrorCode Aggregate(Mat matrix, PetscBool smooth, PetscInt **component, Mat *transfer);

typedef struct Coarsener Coarsener;

PetscErrorCode CoarsenerCreate(Mat A, const Unknowns *unknowns, int fields, PCGMESORCoarsening wanted, Coarsener **coarsener);
PetscErrorCode CoarsenerNext(Coarsener *coarsener, Mat A, Mat *multiplierGraph, Mat transfer[]);
PetscErrorCode CoarsenerDestroy(Coarsener **coarsener);
PetscBool      CoarsenerIsAlgebraic(const Coarsener *coarsener);
PetscErrorCode UnknownsOnGrid(const Unknowns *unknowns, PetscBool *structured, PetscBool *staggered);

enum { MAX_LEVELS = 24, COARSEST_ROWS = 400, COARSEST_ROWS_LIMIT = 20000 };

PetscErrorCode GalerkinProduct(Mat left, Mat matrix, Mat right, Mat *product);
PetscErrorCode MatShiftDiagonal(Mat matrix, PetscReal relative, Mat *shifted);
PetscErrorCode PCMGResize(PC mg, PetscInt levels);
PetscErrorCode PCMGGetRequestedLevels(PC mg, PetscInt *levels);
PetscErrorCode PCMGSetTransfer(PC mg, PetscInt level, Mat interpolation);
PetscErrorCode PCMGSetCoarseLU(PC mg);

/* A PCMG on one block. Level 0 is the finest here, unlike in PCMG. */
typedef struct {
  PetscInt  levels;
  Mat       operators[MAX_LEVELS], transfers[MAX_LEVELS], coarsest;
  PetscBool algebraic;
  PetscBool singular; /* set by the caller */
} BlockMG;

PetscErrorCode BlockMGBuild(BlockMG *hierarchy, PC mg, Mat matrix, const Unknowns *unknowns, PCGMESORCoarsening coarsening, PCGMESORKernels kernels,
                            PetscBool *usable);
PetscErrorCode BlockMGRefresh(BlockMG *hierarchy, PC mg, Mat matrix);
PetscErrorCode BlockMGReset(BlockMG *hierarchy);
