#include "elements.h"
#include "spaces.h"

static void *Allocate(size_t count, size_t size)
{
  void *array = calloc(count + 1, size);

  if (!array) abort();
  return array;
}

/* The Lagrange function of one of degree + 1 equally spaced points on the unit interval, or its derivative. */
static double Lagrange(int degree, int point, int derivative, double x)
{
  double value = 1, slope = 0;

  for (int other = 0; other <= degree; other++) {
    if (other == point) continue;
    slope = (slope * (x * degree - other) + value * degree) / (point - other);
    value *= (x * degree - other) / (point - other);
  }
  return derivative ? slope : value;
}

typedef struct {
  int degree, point[3], axis; /* of the derivative, or -1 */
} Shape;

static const double gaussPoint[]  = {0.0694318442029737, 0.3300094782075719, 0.6699905217924281, 0.9305681557970263};
static const double gaussWeight[] = {0.1739274225687269, 0.3260725774312731, 0.3260725774312731, 0.1739274225687269};

static int IsInTriangle(Shape shape, int upper)
{
  return (shape.point[0] + shape.point[1] - shape.degree) * (upper ? -1 : 1) <= 0;
}

/* The upper triangle is the lower one, turned about the middle of the cell. */
static double OnTriangle(const Bricks *bricks, Shape shape, int upper, double x, double y)
{
  const int    degree = shape.degree, i = upper ? degree - shape.point[0] : shape.point[0], j = upper ? degree - shape.point[1] : shape.point[1];
  const int    power[]   = {i, j, degree - i - j};
  const double weight[]  = {x, y, 1 - x - y};
  double       factor[3] = {1, 1, 1}, slope[3] = {0, 0, 0};

  for (int v = 0; v < 3; v++) {
    if (!power[v]) continue;
    factor[v] = Lagrange(power[v], power[v], 0, weight[v] * degree / power[v]);
    slope[v]  = Lagrange(power[v], power[v], 1, weight[v] * degree / power[v]) * degree / power[v];
  }
  if (shape.axis < 0) return factor[0] * factor[1] * factor[2];
  const int along = shape.axis > 0;

  return (upper ? -1 : 1) * factor[1 - along] * (slope[along] * factor[2] - factor[along] * slope[2]) / bricks->size[along];
}

static double IntegralOnTriangles(const Bricks *bricks, Shape a, Shape b)
{
  double sum = 0;

  for (int upper = 0; upper < 2; upper++) {
    for (int q = 0; q < 16 && IsInTriangle(a, upper) && IsInTriangle(b, upper); q++) {
      const double x = gaussPoint[q / 4], y = (1 - x) * gaussPoint[q % 4];

      sum += gaussWeight[q / 4] * gaussWeight[q % 4] * (1 - x) * OnTriangle(bricks, a, upper, x, y) * OnTriangle(bricks, b, upper, x, y);
    }
  }
  return sum * bricks->size[0] * bricks->size[1];
}

static double Integral(const Bricks *bricks, Shape a, Shape b)
{
  double product = 1;

  if (bricks->split) return IntegralOnTriangles(bricks, a, b);
  for (int d = 0; d < bricks->dim && d < 3; d++) {
    double sum = 0;

    for (int q = 0; q < 4; q++)
      sum += gaussWeight[q] * Lagrange(a.degree, a.point[d], a.axis == d, gaussPoint[q]) * Lagrange(b.degree, b.point[d], b.axis == d, gaussPoint[q]);
    product *= sum * pow(bricks->size[d], 1 - (a.axis == d) - (b.axis == d));
  }
  return product;
}

static int PointsInCell(const Bricks *bricks, int degree)
{
  return (degree + 1) * (degree + 1) * (bricks->dim == 3 ? degree + 1 : 1);
}

static Shape ShapeOf(int degree, int index, int axis)
{
  return (Shape){degree, {index % (degree + 1), index / (degree + 1) % (degree + 1), index / (degree + 1) / (degree + 1)}, axis};
}

/* The number of a cell's point among those of its degree, in the order of the axes. Also gives its walls and its place. */
static int PointNumber(const Bricks *bricks, int cell, Shape shape, int *walls, double place[3])
{
  int number = 0, stride = 1;

  *walls = 0;
  for (int d = 0; d < bricks->dim && d < 3; cell /= bricks->cells[d++]) {
    const int step = PetscMax(shape.degree, 1), along = cell % bricks->cells[d] * step + shape.point[d], last = bricks->cells[d] * step;

    *walls |= ((along == 0) | (along == last) << 1) << 2 * d;
    place[d] = along * bricks->size[d] / step;
    number += stride * along;
    stride *= last + (shape.degree > 0);
  }
  return number;
}

/* Rows count the velocities point by point, and then the pressures. */
static double BrickEntry(const Bricks *bricks, int lower, int velocities, int r, int c)
{
  const int dim = bricks->dim, degree = bricks->degree;
  double    sum = 0;

  if (r >= velocities && c >= velocities) return 0;
  if (r >= velocities || c >= velocities)
    return -Integral(bricks, ShapeOf(degree, PetscMin(r, c) / dim, PetscMin(r, c) % dim), ShapeOf(lower, PetscMax(r, c) - velocities, -1));
  for (int d = 0; d < dim && r % dim == c % dim; d++) sum += Integral(bricks, ShapeOf(degree, r / dim, d), ShapeOf(degree, c / dim, d));
  return sum + Integral(bricks, ShapeOf(degree, r / dim, c % dim), ShapeOf(degree, c / dim, r % dim));
}

static int ShareAnElement(const Bricks *bricks, int lower, int velocities, int r, int c)
{
  const Shape a = r < velocities ? ShapeOf(bricks->degree, r / bricks->dim, -1) : ShapeOf(lower, r - velocities, -1);
  const Shape b = c < velocities ? ShapeOf(bricks->degree, c / bricks->dim, -1) : ShapeOf(lower, c - velocities, -1);

  return !bricks->split || (IsInTriangle(a, 0) && IsInTriangle(b, 0)) || (IsInTriangle(a, 1) && IsInTriangle(b, 1));
}

static double Convection(const Bricks *bricks, int cell, int velocities, int r, int c)
{
  const int    dim = bricks->dim;
  const double x = (cell % bricks->cells[0] + 0.5) / bricks->cells[0], y = (cell / bricks->cells[0] % bricks->cells[1] + 0.5) / bricks->cells[1];
  const double wind[] = {4 * x * (1 - x) * (1 - 2 * y), -4 * y * (1 - y) * (1 - 2 * x)};
  double       sum    = 0;

  if (bricks->wind == 0 || r >= velocities || c >= velocities || r % dim != c % dim) return 0;
  for (int d = 0; d < 2; d++) sum += wind[d] * Integral(bricks, ShapeOf(bricks->degree, r / dim, -1), ShapeOf(bricks->degree, c / dim, d));
  return bricks->wind * sum;
}

static double Viscosity(const Bricks *bricks, int cell)
{
  const int x = cell % bricks->cells[0], y = cell / bricks->cells[0];

  return bricks->hinged != 0 && x == y && x > 0 && x < bricks->cells[0] - 1 ? bricks->hinged : 1;
}

Model ModelBricks(Bricks bricks, double (**places)[3])
{
  const int dim = bricks.dim, lower = bricks.discontinuous ? 0 : bricks.degree - 1;
  const int cells      = bricks.cells[0] * bricks.cells[1] * (dim == 3 ? bricks.cells[2] : 1);
  const int velocities = dim * PointsInCell(&bricks, bricks.degree), size = velocities + PointsInCell(&bricks, lower);
  double   *values = (double *)Allocate((size_t)size * size, sizeof(double)), place[3] = {0, 0, 0};
  int      *rows = (int *)Allocate(size, sizeof(int)), *held = (int *)Allocate(size, sizeof(int)), walls;
  Model     model = {0};

  const int points    = PointNumber(&bricks, cells - 1, ShapeOf(bricks.degree, velocities / dim - 1, -1), &walls, place) + 1;
  const int pressures = PointNumber(&bricks, cells - 1, ShapeOf(lower, size - velocities - 1, -1), &walls, place) + 1;

  for (int i = 0; i < dim * points + pressures; i++) ModelGrow(&model, i >= dim * points ? P : i % dim ? V : U);
  if (places) *places = (double(*)[3])Allocate(model.size, sizeof(**places));
  for (int k = 0; k < size * size; k++) values[k] = BrickEntry(&bricks, lower, velocities, k / size, k % size);
  for (int cell = 0; cell < cells; cell++) {
    for (int r = 0; r < size; r++) {
      if (r < velocities) rows[r] = dim * PointNumber(&bricks, cell, ShapeOf(bricks.degree, r / dim, -1), &walls, place) + r % dim;
      else rows[r] = dim * points + PointNumber(&bricks, cell, ShapeOf(lower, r - velocities, -1), &walls, place);
      held[r] = r < velocities && walls & bricks.held;
      if (places) memcpy((*places)[rows[r]], place, sizeof(place));
    }
    for (int r = 0; r < size; r++) {
      for (int c = 0; c < size; c++) {
        const double value = values[r * size + c] * (r < velocities && c < velocities ? Viscosity(&bricks, cell) : 1);

        if (ShareAnElement(&bricks, lower, velocities, r, c))
          ModelAdd(&model, rows[r], rows[c], held[r] || held[c] ? r == c : value + Convection(&bricks, cell, velocities, r, c));
      }
    }
  }
  free(values);
  free(rows);
  free(held);
  return model;
}

static double Dot(const double a[3], const double b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Component i at vertex a against component j at vertex b; the pressure is the last. */
static double StabilisedEntry(const Mesh *mesh, const Element *e, double reynolds, double rate, int a, int i, int b, int j)
{
  const int    dim = mesh->dim;
  const double y = e->centre[1], wind[3] = {4 * y * (1 - y), 0.3 * sin(6 * e->centre[0]) * y * (1 - y), 0};
  const double h = pow(e->volume * (dim == 2 ? 2 : 6), 1.0 / dim), mean = e->volume / (dim + 1);
  const double tau     = 1 / sqrt(4 * rate * rate + 4 * Dot(wind, wind) / (h * h) + pow(12 / reynolds / (h * h), 2));
  const double inertia = rate * mean + e->volume * Dot(wind, e->slope[b]), weight = tau * (i < dim ? Dot(wind, e->slope[a]) : 0);

  if (i == dim) return j == dim ? tau * e->volume * Dot(e->slope[a], e->slope[b]) : mean * e->slope[b][j] + tau * e->slope[a][j] * inertia;
  if (j == dim) return -mean * e->slope[a][i] + weight * e->volume * e->slope[b][i];
  if (i != j) return 0;
  return rate * ElementLinearMass(mesh, e, a, b) + mean * Dot(wind, e->slope[b]) + e->volume * Dot(e->slope[a], e->slope[b]) / reynolds +
         weight * inertia;
}

Model ModelStabilised(const Mesh *mesh, double reynolds, double rate)
{
  const int size     = mesh->dim + 1;
  int      *firstRow = (int *)Allocate(mesh->nodeCount, sizeof(int));
  Model     model    = {0};
  Element   element;

  for (int n = 0; n < mesh->nodeCount; n++) {
    firstRow[n] = model.size;
    for (int i = 0; i < size && mesh->nodes[n].isVertex; i++) ModelGrow(&model, i == mesh->dim ? P : i ? V : U);
  }
  for (int cell = 0; cell < mesh->cellCount; cell++) {
    ElementCompute(mesh, cell, &element);
    for (int r = 0; r < size * size; r++) {
      for (int c = 0; c < size * size; c++) {
        const int a = element.nodes[r / size], i = r % size, b = element.nodes[c / size], j = c % size;
        const int held = (i < mesh->dim && mesh->nodes[a].walls & ~RIGHT) || (j < mesh->dim && mesh->nodes[b].walls & ~RIGHT);

        ModelAdd(&model, firstRow[a] + i, firstRow[b] + j, held ? r == c : StabilisedEntry(mesh, &element, reynolds, rate, r / size, i, c / size, j));
      }
    }
  }
  free(firstRow);
  return model;
}

/* Each edge points from its lower node to its higher one. Gives the mean of its function, and its curl. */
static void Whitney(const Element *element, int edge, double mean[3], double curl[3])
{
  static const int ends[6][2] = {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}};
  const int        flipped    = element->nodes[ends[edge][0]] > element->nodes[ends[edge][1]];
  const double    *tail = element->slope[ends[edge][flipped]], *head = element->slope[ends[edge][!flipped]];

  for (int d = 0; d < 3; d++) {
    mean[d] = (head[d] - tail[d]) / 4;
    curl[d] = 2 * (tail[(d + 1) % 3] * head[(d + 2) % 3] - tail[(d + 2) % 3] * head[(d + 1) % 3]);
  }
}

/* Each node of the mesh is a row, as an edge or as a vertex. Those on the walls are left out. */
Model ModelMagnet(const Mesh *mesh, double permeability)
{
  int    *row   = (int *)Allocate(mesh->nodeCount, sizeof(int));
  Model   model = {0};
  Element element;

  for (int n = 0; n < mesh->nodeCount; n++) row[n] = mesh->nodes[n].walls ? -1 : ModelGrow(&model, mesh->nodes[n].isVertex ? P : U);
  for (int cell = 0; cell < mesh->cellCount; cell++) {
    double mean[6][3], curl[6][3];

    ElementCompute(mesh, cell, &element);
    const double offset[3] = {element.centre[0] - 0.5, element.centre[1] - 0.5, element.centre[2] - 0.5};
    const double weight    = element.volume / (Dot(offset, offset) < 0.09 ? permeability : 1);

    for (int a = 0; a < 6; a++) Whitney(&element, a, mean[a], curl[a]);
    for (int a = 0; a < 6; a++) {
      for (int b = 0; b < 6; b++) ModelAdd(&model, row[element.nodes[4 + a]], row[element.nodes[4 + b]], weight * Dot(curl[a], curl[b]));
      for (int v = 0; v < 4; v++)
        ModelAddPair(&model, row[element.nodes[4 + a]], row[element.nodes[v]], element.volume * Dot(mean[a], element.slope[v]));
    }
  }
  free(row);
  return model;
}

/* The flux through a cell's lower face on each axis follows its pressure. The lower walls are open, and the upper ones closed. */
Model ModelReservoir(int cells, double anisotropy)
{
  const int count = cells * cells * cells, strides[] = {1, cells, cells * cells};
  Model     model = {0};

  for (int i = 0; i < 4 * count; i++) ModelGrow(&model, i % 4 ? U : P);
  for (int cell = 0; cell < count; cell++) {
    const int    at[]       = {cell % cells, cell / cells % cells, cell / cells / cells};
    const double resistance = pow(10, sin(at[0] + 2.0 * at[2]) + cos(at[1] - 3.0 * at[2]));

    for (int d = 0; d < 3; d++) {
      const int    faces[] = {4 * cell + 1 + d, at[d] + 1 < cells ? 4 * (cell + strides[d]) + 1 + d : -1};
      const double mass    = resistance * (d == 2 ? anisotropy : 1) / 6;

      for (int a = 0; a < 2; a++) {
        for (int b = 0; b < 2; b++) ModelAdd(&model, faces[a], faces[b], a == b ? 2 * mass : mass);
        ModelAddPair(&model, faces[a], 4 * cell, a ? -1 : 1);
      }
    }
  }
  return model;
}

typedef struct {
  int vertex[3], side; /* in increasing order, after -1 in 2D; the cell times 4, plus the vertex opposite */
} Face;

static int CompareFaces(const void *first, const void *second)
{
  return memcmp(first, second, sizeof(((Face *)NULL)->vertex));
}

/* For each side of each cell: its row, or -1 on a closed wall, and 1 if the flux points out of the cell, else -1. */
static void NumberFaces(const Mesh *mesh, int closedWalls, Model *model, int row[], int sign[])
{
  const int corners = mesh->dim + 1, count = corners * mesh->cellCount;
  Face     *faces = (Face *)Allocate(count, sizeof(Face));

  for (int k = 0; k < count; k++) {
    const int *nodes = &mesh->cellNodes[k / corners * mesh->nodesPerCell];
    int       *v     = faces[k].vertex;

    faces[k].side = k / corners * 4 + k % corners;
    for (int a = 0; a < 3; a++) v[a] = a < mesh->dim ? nodes[(k + 1 + a) % corners] : -1;
    const int low = PetscMin(v[0], PetscMin(v[1], v[2])), high = PetscMax(v[0], PetscMax(v[1], v[2]));

    memcpy(v, (const int[]){low, v[0] + v[1] + v[2] - low - high, high}, sizeof(faces[k].vertex));
  }
  qsort(faces, count, sizeof(Face), CompareFaces);
  for (int k = 0; k < count; k++) {
    const int again = k > 0 && !CompareFaces(&faces[k - 1], &faces[k]);
    int       walls = closedWalls;

    for (int a = 3 - mesh->dim; a < 3; a++) walls &= mesh->nodes[faces[k].vertex[a]].walls;
    row[faces[k].side]  = again ? row[faces[k - 1].side] : walls ? -1 : ModelGrow(model, U);
    sign[faces[k].side] = again ? -1 : 1;
  }
  free(faces);
}

/* The function of a face points away from the vertex opposite. */
Model ModelAquifer(const Mesh *mesh, double anisotropy, int closedWalls)
{
  const int dim = mesh->dim, corners = dim + 1;
  int      *row = (int *)Allocate((size_t)4 * mesh->cellCount, sizeof(int)), *sign = (int *)Allocate((size_t)4 * mesh->cellCount, sizeof(int));
  Model     model = {0};
  Element   e;

  NumberFaces(mesh, closedWalls, &model, row, sign);
  for (int cell = 0; cell < mesh->cellCount; cell++) {
    const int pressure = ModelGrow(&model, P);

    ElementCompute(mesh, cell, &e);
    for (int k = 0; k < corners * corners; k++) {
      const int     a = 4 * cell + k / corners, b = 4 * cell + k % corners;
      const double *from = mesh->nodes[e.nodes[k / corners]].at, *to = mesh->nodes[e.nodes[k % corners]].at;
      double        mass = 0;

      for (int m = 0; m < corners * corners * dim; m++) {
        const int v = m / dim / corners, w = m / dim % corners, d = m % dim;

        mass += ElementLinearMass(mesh, &e, v, w) * (mesh->nodes[e.nodes[v]].at[d] - from[d]) * (mesh->nodes[e.nodes[w]].at[d] - to[d]) *
                (d == dim - 1 ? anisotropy : 1);
      }
      ModelAdd(&model, row[a], row[b], sign[a] * sign[b] * mass / pow(dim * e.volume, 2) * (e.centre[1] < 0.5 ? 100 : 1));
      if (k < corners) ModelAddPair(&model, row[b], pressure, -sign[b]);
    }
  }
  free(row);
  free(sign);
  return model;
}

static int CompareEntries(const void *first, const void *second)
{
  const Entry *a = (const Entry *)first, *b = (const Entry *)second;

  return a->row != b->row ? a->row - b->row : a->column - b->column;
}

void ModelDropZeros(Model *model)
{
  Model old = *model;

  qsort(old.entries, old.count, sizeof(Entry), CompareEntries);
  model->entries = NULL;
  model->count   = 0;
  for (int k = 0; k < old.count;) {
    const Entry *first = &old.entries[k];
    PetscScalar  sum   = 0;

    for (; k < old.count && !CompareEntries(first, &old.entries[k]); k++) sum += old.entries[k].value;
    if (PetscAbsScalar(sum) > 1e-13) ModelAdd(model, first->row, first->column, sum);
  }
  free(old.entries);
}

void ModelRemoveFixedRows(Model *model)
{
  int  *number = (int *)Allocate(model->size, sizeof(int));
  Model kept   = {0};

  for (const Entry *e = model->entries; e < model->entries + model->count; e++) number[e->row] |= e->row != e->column && e->value != 0;
  for (int i = 0; i < model->size; i++) number[i] = number[i] ? ModelGrow(&kept, model->field[i]) : -1;
  for (const Entry *e = model->entries; e < model->entries + model->count; e++) ModelAdd(&kept, number[e->row], number[e->column], e->value);
  free(number);
  ModelFree(model);
  *model = kept;
}
