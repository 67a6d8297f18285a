/* An irregular mesh of triangles or tetrahedra in a box, with the nodes of quadratic elements. Every rank holds it whole. */
#pragma once

enum { LEFT = 1, RIGHT = 2, BOTTOM = 4, TOP = 8, BACK = 16, FRONT = 32, ALL_WALLS = 63 };
enum { MOST_NODES = 10 };

typedef struct {
  double at[3];
  int    isVertex, walls;
} Node;

typedef struct {
  int   dim, cellCount, nodeCount;
  int   nodesPerCell; /* the vertices, then the midpoints of the edges 01, 02, 12, 03, 13, 23 */
  int  *cellNodes;
  Node *nodes;
} Mesh;

/* The box is `length` long in x and 1 wide, with `cells` cubes to a unit. Diagonals and vertices are drawn at random. */
Mesh MeshCreate(int dim, int cells, int length);
void MeshFree(Mesh *mesh);
