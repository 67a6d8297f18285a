/* Element matrices on one cell of a mesh: quadratic Lagrange functions phi, linear ones psi, and Taylor-Hood flow. */
#pragma once

#include "mesh.h"

typedef struct {
  const int *nodes;
  double     volume, centre[3];
  double     slope[4][3];                             /* d_i psi_v */
  double     mass[MOST_NODES][MOST_NODES];            /* the integrals of phi_a phi_b, */
  double     advection[MOST_NODES][MOST_NODES][3];    /* phi_a d_i phi_b, */
  double     gradients[MOST_NODES][MOST_NODES][3][3]; /* d_i phi_a d_j phi_b */
  double     divergence[4][MOST_NODES][3];            /* and psi_v d_i phi_b */
} Element;

void   ElementCompute(const Mesh *mesh, int cell, Element *element);
double ElementLinearMass(const Mesh *mesh, const Element *element, int v, int w);

/* -div(viscosity grad u) + drag u + wind . grad u - gradDiv grad div u + grad p = f, and div u + compliance p = 0. */
typedef struct {
  double viscosity, drag, wind, gradDiv, compliance;
  double contrast; /* multiplies the viscosity in a ball in the middle of the unit box; 0 for none */
  double ballDrag; /* adds to the drag there */
  int    strain;   /* grad u + grad u^T in place of grad u */
  int    held;     /* the walls with u = 0. Their rows keep a diagonal entry, and zeros are stored in the rest and in the columns */
} Physics;

enum { MOST_UNKNOWNS = 34 };

typedef struct {
  int    size, rows[MOST_UNKNOWNS]; /* the velocities node by node, then the pressures */
  int    inBall;
  double viscosity, values[MOST_UNKNOWNS * MOST_UNKNOWNS];
} FlowElement;

/* Each node's first row, and then the number of rows. A vertex's pressure follows its velocities, so there is no block size. Free it. */
int *FlowNumbering(const Mesh *mesh);
void FlowElementCompute(const Mesh *mesh, const Physics *physics, const int firstRow[], const Element *element, FlowElement *flow);
