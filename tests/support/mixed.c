#include "elements.h"
#include "mixed.h"

enum { VERTICES = 1, MIDPOINTS = 2, ALL_NODES = 3 };

/* A row for each node of those kinds that is off those walls, and -1 for the others. Free it. */
static int *AddField(Model *model, const Mesh *mesh, int field, int kinds, int without)
{
  int *rows = (int *)calloc(mesh->nodeCount, sizeof(int));

  if (!rows) abort();
  for (int n = 0; n < mesh->nodeCount; n++)
    rows[n] = kinds & (mesh->nodes[n].isVertex ? VERTICES : MIDPOINTS) && !(mesh->nodes[n].walls & without) ? ModelGrow(model, field) : -1;
  return rows;
}

static double Stiffness(const Element *element, int a, int b)
{
  return element->gradients[a][b][0][0] + element->gradients[a][b][1][1];
}

/* An edge's function is psi_from grad psi_to - psi_to grad psi_from. Turned by a right angle, it is that of Raviart and Thomas. */
typedef struct {
  int    row;
  double curl, atVertex[3][2];
} Edge;

static Edge EdgeOf(const Element *element, const int rows[], int k)
{
  const int a = k == 2, b = k ? 2 : 1, from = element->nodes[a] < element->nodes[b] ? a : b, to = a + b - from;
  Edge      edge = {.row = rows[element->nodes[3 + k]]};

  edge.curl = 2 * (element->slope[from][0] * element->slope[to][1] - element->slope[from][1] * element->slope[to][0]);
  for (int d = 0; d < 2; d++) {
    edge.atVertex[from][d] = element->slope[to][d];
    edge.atVertex[to][d]   = -element->slope[from][d];
  }
  return edge;
}

Model ModelDarcy(int cells, double contrast)
{
  Model   model = {0};
  Mesh    mesh  = MeshCreate(2, cells, 1);
  int    *flux  = AddField(&model, &mesh, U, MIDPOINTS, TOP | BOTTOM);
  Element element;

  for (int cell = 0; cell < mesh.cellCount; cell++) {
    const int pressure = ModelGrow(&model, P);

    ElementCompute(&mesh, cell, &element);
    for (int k = 0; k < 9; k++) {
      const Edge e = EdgeOf(&element, flux, k / 3), f = EdgeOf(&element, flux, k % 3);
      double     mass = 0;

      for (int v = 0; v < 3; v++)
        for (int w = 0; w < 3; w++)
          mass += ElementLinearMass(&mesh, &element, v, w) * (e.atVertex[v][0] * f.atVertex[w][0] + e.atVertex[v][1] * f.atVertex[w][1]);
      ModelAdd(&model, e.row, f.row, element.centre[0] < 0.5 ? mass / contrast : mass);
      if (k < 3) ModelAddPair(&model, pressure, f.row, f.curl * element.volume);
    }
  }
  free(flux);
  MeshFree(&mesh);
  return model;
}

Model ModelMagnetostatics(int cells)
{
  Model   model     = {0};
  Mesh    mesh      = MeshCreate(2, cells, 1);
  int    *potential = AddField(&model, &mesh, U, MIDPOINTS, ALL_WALLS), *gauge = AddField(&model, &mesh, P, VERTICES, ALL_WALLS);
  Element element;

  for (int cell = 0; cell < mesh.cellCount; cell++) {
    ElementCompute(&mesh, cell, &element);
    for (int k = 0; k < 9; k++) {
      const Edge    e = EdgeOf(&element, potential, k / 3), f = EdgeOf(&element, potential, k % 3);
      const double *slope = element.slope[k % 3];
      double        sum   = 0;

      for (int v = 0; v < 3; v++) sum += e.atVertex[v][0] * slope[0] + e.atVertex[v][1] * slope[1];
      ModelAdd(&model, e.row, f.row, e.curl * f.curl * element.volume);
      ModelAddPair(&model, gauge[element.nodes[k % 3]], e.row, sum * element.volume / 3);
    }
  }
  free(potential);
  free(gauge);
  MeshFree(&mesh);
  return model;
}

/* Adds stiffness K + mass M, on the cells left of `end`, to a diagonal block or to a block and its transpose. */
static void AddBlock(Model *model, const Mesh *mesh, const int rows[], const int columns[], double stiffness, double mass, double end)
{
  Element element;

  for (int cell = 0; cell < mesh->cellCount; cell++) {
    ElementCompute(mesh, cell, &element);
    for (int k = 0; k < 36 && element.centre[0] < end; k++)
      (rows == columns ? ModelAdd : ModelAddPair)(model, rows[element.nodes[k / 6]], columns[element.nodes[k % 6]],
                                                  stiffness * Stiffness(&element, k / 6, k % 6) + mass * element.mass[k / 6][k % 6]);
  }
}

Model ModelBiharmonic(int cells)
{
  Model model  = {0};
  Mesh  mesh   = MeshCreate(2, cells, 1);
  int  *moment = AddField(&model, &mesh, U, ALL_NODES, 0), *deflection = AddField(&model, &mesh, P, ALL_NODES, ALL_WALLS);

  AddBlock(&model, &mesh, moment, moment, 0, 1, 1);
  AddBlock(&model, &mesh, deflection, moment, -1, 0, 1);
  free(moment);
  free(deflection);
  MeshFree(&mesh);
  return model;
}

Model ModelControl(int cells, double cost, double seen)
{
  Model model = {0};
  Mesh  mesh  = MeshCreate(2, cells, 1);
  int  *rows[3];

  for (int field = U; field <= P; field++) rows[field] = AddField(&model, &mesh, field, ALL_NODES, ALL_WALLS);
  AddBlock(&model, &mesh, rows[U], rows[U], 0, 1, seen);
  AddBlock(&model, &mesh, rows[V], rows[V], 0, cost, 1);
  AddBlock(&model, &mesh, rows[P], rows[U], 1, 0, 1);
  AddBlock(&model, &mesh, rows[P], rows[V], 0, -1, 1);
  for (int field = U; field <= P; field++) free(rows[field]);
  MeshFree(&mesh);
  return model;
}

Model ModelNeumann(int cells)
{
  Model     model = {0};
  Mesh      mesh  = MeshCreate(2, cells, 1);
  int      *rows  = AddField(&model, &mesh, U, ALL_NODES, 0);
  const int mean  = ModelGrow(&model, P);

  AddBlock(&model, &mesh, rows, rows, 1, 0, 1);
  for (int n = 0; n < mesh.nodeCount; n++) ModelAddPair(&model, mean, rows[n], 1.0 / mesh.nodeCount);
  free(rows);
  MeshFree(&mesh);
  return model;
}
