#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "elements.h"

/* In 2D the third edge is the unit vector along z, so that one formula serves. */
static void ComputeGeometry(const Mesh *mesh, Element *element)
{
  double edge[3][3] = {{0, 0, 0}, {0, 0, 0}, {0, 0, 1}}, normal[3][3], determinant = 0;

  for (int v = 0; v <= mesh->dim && v < 4; v++) {
    for (int d = 0; d < 3; d++) {
      element->centre[d] += mesh->nodes[element->nodes[v]].at[d] / (mesh->dim + 1);
      if (v) edge[v - 1][d] = mesh->nodes[element->nodes[v]].at[d] - mesh->nodes[element->nodes[0]].at[d];
    }
  }
  for (int k = 0; k < 3; k++) {
    const double *a = edge[(k + 1) % 3], *b = edge[(k + 2) % 3];

    for (int d = 0; d < 3; d++) normal[k][d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
    determinant += edge[0][k] * normal[0][k];
  }
  for (int k = 0; k < mesh->dim && k < 3; k++) {
    for (int d = 0; d < 3; d++) {
      element->slope[k + 1][d] = normal[k][d] / determinant;
      element->slope[0][d] -= element->slope[k + 1][d];
    }
  }
  element->volume = fabs(determinant) / (mesh->dim == 2 ? 2 : 6);
}

static void AddPoint(const Mesh *mesh, const double psi[4], double weight, Element *element)
{
  double phi[MOST_NODES] = {0}, slope[MOST_NODES][3] = {{0}};

  for (int b = 0, edge = mesh->dim + 1; b <= mesh->dim; b++) {
    phi[b] = psi[b] * (2 * psi[b] - 1);
    for (int d = 0; d < 3; d++) slope[b][d] = (4 * psi[b] - 1) * element->slope[b][d];
    for (int a = 0; a < b; a++, edge++) {
      phi[edge] = 4 * psi[a] * psi[b];
      for (int d = 0; d < 3; d++) slope[edge][d] = 4 * (psi[a] * element->slope[b][d] + psi[b] * element->slope[a][d]);
    }
  }
  for (int a = 0; a < mesh->nodesPerCell; a++) {
    for (int b = 0; b < mesh->nodesPerCell; b++) {
      element->mass[a][b] += weight * (phi[a] * phi[b]);
      for (int i = 0; i < 3; i++) {
        element->advection[a][b][i] += weight * phi[a] * slope[b][i];
        if (a <= mesh->dim) element->divergence[a][b][i] += weight * psi[a] * slope[b][i];
        for (int j = 0; j < 3; j++) element->gradients[a][b][i][j] += weight * (slope[a][i] * slope[b][j]);
      }
    }
  }
}

/* Grundmann and Moeller's rule of degree 5. Its points are the ways to share 2, 1 or 0 units among the vertices. */
void ElementCompute(const Mesh *mesh, int cell, Element *element)
{
  const int dim = mesh->dim;

  memset(element, 0, sizeof(*element));
  element->nodes = &mesh->cellNodes[cell * mesh->nodesPerCell];
  ComputeGeometry(mesh, element);
  for (int units = 0; units <= 2; units++) {
    const double parts  = dim + 1 + 2 * units;
    double       weight = element->volume * pow(parts, 5) / (units == 0 ? 32 : units == 1 ? -16 : 16);

    for (int k = 1; k <= 3 + units; k++) weight /= dim + k;
    for (int a = 0; a <= (units > 0 ? dim : 0); a++) {
      for (int b = 0; b <= (units > 1 ? a : 0); b++) {
        double psi[4];

        for (int v = 0; v < 4; v++) psi[v] = (1 + 2 * (units > 0 && v == a) + 2 * (units > 1 && v == b)) / parts;
        AddPoint(mesh, psi, weight, element);
      }
    }
  }
}

double ElementLinearMass(const Mesh *mesh, const Element *element, int v, int w)
{
  return element->volume * (1 + (v == w)) / ((mesh->dim + 1) * (mesh->dim + 2));
}

int *FlowNumbering(const Mesh *mesh)
{
  int *firstRow = (int *)calloc(mesh->nodeCount + 1, sizeof(int));

  if (!firstRow) abort();
  for (int n = 0; n < mesh->nodeCount; n++) firstRow[n + 1] = firstRow[n] + mesh->dim + mesh->nodes[n].isVertex;
  return firstRow;
}

/* Component i at node a against component j at node b. The wind turns about the middle of each unit square. */
static double Momentum(const Physics *physics, const Element *element, const FlowElement *flow, int a, int i, int b, int j)
{
  const double(*g)[3] = element->gradients[a][b];
  const double x = 2 * fmod(element->centre[0], 1) - 1, y = 2 * element->centre[1] - 1, *advection = element->advection[a][b];
  const double value = physics->gradDiv * g[i][j] + physics->strain * flow->viscosity * g[j][i];

  if (i != j) return value;
  return value + flow->viscosity * (g[0][0] + g[1][1] + g[2][2]) + (physics->drag + flow->inBall * physics->ballDrag) * element->mass[a][b] +
         (physics->wind ? physics->wind * (y * (1 - x * x) * advection[0] - x * (1 - y * y) * advection[1]) : 0);
}

void FlowElementCompute(const Mesh *mesh, const Physics *physics, const int firstRow[], const Element *element, FlowElement *flow)
{
  const int dim = mesh->dim, velocities = dim * mesh->nodesPerCell;
  int       node[MOST_UNKNOWNS], axis[MOST_UNKNOWNS], held[MOST_UNKNOWNS];
  double    squared = 0;

  for (int d = 0; d < dim; d++) squared += pow(element->centre[d] - 0.5, 2);
  flow->inBall    = squared < 0.09;
  flow->viscosity = physics->viscosity * (flow->inBall && physics->contrast ? physics->contrast : 1);
  flow->size      = velocities + dim + 1;
  for (int r = 0; r < flow->size; r++) {
    node[r]       = r < velocities ? r / dim : r - velocities;
    axis[r]       = r < velocities ? r % dim : dim;
    held[r]       = r < velocities && mesh->nodes[element->nodes[node[r]]].walls & physics->held;
    flow->rows[r] = firstRow[element->nodes[node[r]]] + axis[r];
  }
  for (int r = 0; r < flow->size; r++) {
    for (int c = 0; c < flow->size; c++) {
      double *value = &flow->values[r * flow->size + c];

      if (held[r] || held[c]) *value = r == c;
      else if (r < velocities && c < velocities) *value = Momentum(physics, element, flow, node[r], axis[r], node[c], axis[c]);
      else if (r < velocities) *value = -element->divergence[node[c]][node[r]][axis[r]];
      else if (c < velocities) *value = -element->divergence[node[r]][node[c]][axis[c]];
      else *value = -physics->compliance * ElementLinearMass(mesh, element, node[r], node[c]);
    }
  }
}
