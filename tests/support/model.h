/* Test systems as lists of entries that every rank holds whole, so that they are easy to bend before they are assembled. */
#pragma once

#include "check.h"
#include "random.h"

enum { U, V, P };

typedef struct {
  int         row, column;
  PetscScalar value;
} Entry;

typedef struct {
  int    size, count, *field; /* U, V or P for each row */
  Entry *entries;             /* repeated ones add up */
} Model;

/* A staggered grid of n by n cells with walls, as [A B; B^T -C]. Unknowns are interleaved cell by cell. */
typedef struct {
  int    n;
  double mass, wind, stabilisation; /* relative to the diffusion */
  double contrast;                  /* of a viscous square in the middle; 0 for none */
  int    inviscid, open;            /* `open` frees one wall, which fixes the pressure */
  int    wallRows;                  /* keeps the walls' velocities as rows with this diagonal, and keeps their columns */
} Grid;

Model ModelStokes(Grid grid);

/* Sparse and random, with a definite (in complex builds Hermitian) A and a B of full rank. Multipliers come last. */
Model ModelRandom(unsigned *seed, int primal, int multipliers, double stabilisation);

Model ModelCopy(const Model *model);
void  ModelFree(Model *model);
void  ModelAdd(Model *model, int row, int column, PetscScalar value);
void  ModelAddPair(Model *model, int row, int column, PetscScalar value); /* and its mirror image */
int   ModelGrow(Model *model, int field);                                 /* returns the new row */
void  ModelRepeatConstraints(Model *model, int every);                    /* those multipliers stand twice */
void  ModelScaleBlock(Model *model, int multiplierRows, int multiplierColumns, PetscScalar factor);
void  ModelScaleRow(Model *model, int row, PetscScalar factor);
void  ModelAddToMultipliers(Model *model, PetscScalar diagonal);
void  ModelShuffle(Model *model, unsigned seed);
void  ModelSortFields(Model *model, const int rankOfField[3]);
int   ModelFirstRow(const Model *model, int field);

/* This rank's share of the rows. Ranks often get nothing. */
PetscErrorCode DrawLocalRows(unsigned *seed, int total, PetscInt *localRows);

/* localRows may be PETSC_DECIDE. */
PetscErrorCode ModelAssemble(const Model *model, PetscInt localRows, Mat *K);
PetscErrorCode ModelRefill(const Model *model, Mat K);

/* The locally owned rows of the fields in a bit mask. */
PetscErrorCode ModelCreateIS(const Model *model, Mat K, int fieldMask, IS *is);
PetscErrorCode ModelCreateNest(const Model *model, Mat K, int count, const int fieldMasks[], Mat *nest);

/* Also puts a vector of K's into the nest's order, which is field by field within each rank. */
PetscErrorCode ModelNestWithLoad(const Model *model, Mat K, int count, const int fieldMasks[], Mat *nest, Vec load);

/* K times a fixed rough vector, so always consistent. */
PetscErrorCode CreateRhs(Mat K, Vec *b);

/* Rough forces and no sources. Huge rows cannot dominate it, and it is consistent if only multipliers are left undetermined. */
PetscErrorCode CreateLoad(const Model *model, Mat K, Vec *b);

/* An operator with no entries and no state, that acts as K does now or later. K must outlive it. */
PetscErrorCode CreateMatrixFree(Mat K, Mat *shell);
PetscErrorCode CreateDiagonal(IS is, PetscScalar value, Mat *matrix);

enum { VELOCITY = 1 << U | 1 << V, PRESSURE = 1 << P };
