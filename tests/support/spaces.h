/* Systems on other elements than Taylor-Hood simplices, and the ways in which programs store them. */
#pragma once

#include "mesh.h"
#include "model.h"

/* Q_k velocities on a box of equal cells, in strain form. The walls that are not held are free. */
typedef struct {
  int    dim, degree, cells[3];
  double size[3];       /* of a cell */
  int    discontinuous; /* one pressure for each cell, in place of Q_(k-1) */
  int    held;
  double wind;   /* the top speed of a vortex about the z axis, which is constant in each cell */
  int    split;  /* in 2D: each cell is two triangles, of the same degree */
  double hinged; /* if not 0, the viscosity of the inner cells on the diagonal, which touch at their corners */
} Bricks;

/* Unless `places` is NULL, it gets the point of each row; free it. */
Model ModelBricks(Bricks bricks, double (**places)[3]);

/* Linear velocities and pressures with SUPG and PSPG terms, in a wind along x that leaves by the right wall. `rate` is 1 / time step. */
Model ModelStabilised(const Mesh *mesh, double reynolds, double rate);

/* Lowest-order edge elements on tetrahedra, with a gauge. A ball in the middle has this permeability. */
Model ModelMagnet(const Mesh *mesh, double permeability);

/* Darcy flow between cells, with a full mass matrix. The permeability varies over four decades, and is less by `anisotropy` in z. */
Model ModelReservoir(int cells, double anisotropy);

/* Raviart-Thomas elements on simplices. The permeability jumps, and is less by `anisotropy` along the last axis. The other walls are open. */
Model ModelAquifer(const Mesh *mesh, double anisotropy, int closedWalls);

/* Sums repeated entries, and keeps only those that are not zero. */
void ModelDropZeros(Model *model);

/* Removes the rows that have only a diagonal entry, and their columns. */
void ModelRemoveFixedRows(Model *model);
