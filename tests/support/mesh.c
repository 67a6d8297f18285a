#include <stdlib.h>
#include "mesh.h"
#include "random.h"

/* Nodes lie on a lattice of half cubes, and are numbered as the cells reach them. */
typedef struct {
  Mesh     mesh;
  int      cells, cubes[3], *numberPlusOne;
  unsigned seed;
} Builder;

/* A vertex has no ends. A midpoint lies between two. */
static int Reach(Builder *self, const int at[3], const int ends[2])
{
  Mesh *mesh   = &self->mesh;
  int  *number = &self->numberPlusOne[at[0] + (2 * self->cubes[0] + 1) * (at[1] + (2 * self->cubes[1] + 1) * at[2])];

  if (*number) return *number - 1;
  Node *node = &mesh->nodes[mesh->nodeCount];

  node->isVertex = !ends;
  for (int d = 0; d < 3 && d < mesh->dim; d++) {
    const int walls = (at[d] == 0) | (at[d] == 2 * self->cubes[d]) << 1;

    node->walls |= walls << 2 * d;
    if (ends) node->at[d] = (mesh->nodes[ends[0]].at[d] + mesh->nodes[ends[1]].at[d]) / 2;
    else node->at[d] = (at[d] / 2.0 + (walls ? 0 : 0.3 * (Uniform(&self->seed) - 0.5))) / self->cells;
  }
  *number = ++mesh->nodeCount;
  return *number - 1;
}

/* Whole slabs of cubes are mirrored, so that neighbours agree on the diagonal of their common face. */
static int IsMirrored(int axis, int slab)
{
  unsigned seed = 2654435761U * (unsigned)(3 * slab * slab + axis + 1);

  return Uniform(&seed) < 0.5;
}

/* The simplex that crosses a cube along its edges, taking the axes in the given order. */
static void AddSimplex(Builder *self, const int cube[3], const int axes[3])
{
  const int dim   = self->mesh.dim;
  int      *nodes = &self->mesh.cellNodes[self->mesh.nodesPerCell * self->mesh.cellCount++], corner[4][3] = {{0}}, count = 0;

  for (int v = 0; v <= dim && v < 4; v++) {
    for (int k = 0; k < dim && k < 3; k++) corner[v][axes[k]] = 2 * (cube[axes[k]] + ((k < v) != IsMirrored(axes[k], cube[axes[k]])));
    nodes[count++] = Reach(self, corner[v], NULL);
  }
  for (int b = 1; b <= dim && b < 4; b++) {
    for (int a = 0; a < b; a++) {
      const int middle[] = {(corner[a][0] + corner[b][0]) / 2, (corner[a][1] + corner[b][1]) / 2, (corner[a][2] + corner[b][2]) / 2};

      nodes[count++] = Reach(self, middle, (const int[]){nodes[a], nodes[b]});
    }
  }
}

/* Halves the longest side, as a partitioner would, so that consecutive nodes are close together. */
static void AddBlock(Builder *self, const int first[3], const int count[3]) /* NOLINT(misc-no-recursion) */
{
  static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {2, 0, 1}, {1, 2, 0}, {2, 1, 0}};
  int              start[] = {first[0], first[1], first[2]}, half[] = {count[0], count[1], count[2]}, axis = 0;

  for (int d = 1; d < 3; d++)
    if (count[d] > count[axis]) axis = d;
  if (count[axis] == 1) {
    for (int k = 0; k < (self->mesh.dim == 2 ? 2 : 6); k++) AddSimplex(self, first, orders[k]);
    return;
  }
  half[axis] /= 2;
  AddBlock(self, start, half);
  start[axis] += half[axis];
  half[axis] = count[axis] - half[axis];
  AddBlock(self, start, half);
}

Mesh MeshCreate(int dim, int cells, int length)
{
  Builder self = {.mesh = {.dim = dim, .nodesPerCell = dim == 2 ? 6 : 10}, .cells = cells, .cubes = {cells * length, cells, dim == 2 ? 1 : cells}};
  const size_t cubes = (size_t)self.cubes[0] * self.cubes[1] * self.cubes[2];
  const size_t sites = (size_t)(2 * self.cubes[0] + 1) * (2 * cells + 1) * (dim == 2 ? 1 : 2 * cells + 1);

  self.numberPlusOne  = (int *)calloc(sites, sizeof(int));
  self.mesh.nodes     = (Node *)calloc(sites, sizeof(Node));
  self.mesh.cellNodes = (int *)calloc(cubes * (dim == 2 ? 2 : 6) * self.mesh.nodesPerCell, sizeof(int));
  if (!self.numberPlusOne || !self.mesh.nodes || !self.mesh.cellNodes) abort();
  AddBlock(&self, (const int[]){0, 0, 0}, self.cubes);
  free(self.numberPlusOne);
  return self.mesh;
}

void MeshFree(Mesh *mesh)
{
  free(mesh->cellNodes);
  free(mesh->nodes);
}
