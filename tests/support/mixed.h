/* Mixed forms of scalar problems, on the triangles of the unit square with `cells` squares to a side. */
#pragma once

#include "model.h"

/* Raviart-Thomas fluxes and constant pressures. The left half is `contrast` times as permeable as the right. */
Model ModelDarcy(int cells, double contrast);

/* Edge elements for curl curl u + grad p = f, div u = 0. Every gradient is in the null space of A. */
Model ModelMagnetostatics(int cells);

/* A clamped plate as two quadratic fields, [M K; K^T 0]. */
Model ModelBiharmonic(int cells);

/* The state U, the control V and the adjoint P of a heat equation. The state counts where x < seen; elsewhere its diagonal is zero. */
Model ModelControl(int cells, double cost, double seen);

/* A Laplacian with no boundary condition, and one dense multiplier for the mean. */
Model ModelNeumann(int cells);
