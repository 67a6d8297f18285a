#include "elements/stars.h"
#include "sparse/overlap.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

enum { MOST_PARENTS = 8, WEIGHT_STEPS = 10 };

/* Twins match if their diagonals differ by less than the first factor. Elements are cubic from so many such nodes for each other one. */
static const PetscReal alikeTwins = 1.5, cubicTwins = 0.6;

/* Twins have the same star. Cubic elements are full of them. Among quadratic ones they are a node on a free boundary and one behind it. */
typedef enum {
  ROLE_CHILD,
  ROLE_VERTEX,
  ROLE_OUTER_VERTEX, /* a vertex whose cells all share another one */
  ROLE_OUTER_TWIN,   /* a child of those */
  ROLE_INNER_TWIN,
  ROLE_KEPT /* in doubt, so it stays on the coarse level, but is nobody's parent */
} Role;

/* All members are integers, so that it travels as an array of them. */
typedef struct {
  PetscInt role, twins;
  PetscInt count, parent[MOST_PARENTS]; /* global nodes, in increasing order */
} Family;

typedef struct {
  CsrView    graph;
  Overlap    star; /* of each node, ghosts included */
  PetscInt   firstNode;
  PetscInt  *mark; /* of each column of `star`: one more than the last node whose star was marked, if it holds this one */
  PetscReal *softness;
  Family    *family;
  PetscInt  *near, nearCount; /* the other nodes in the star that is marked */
} Search;

static PetscInt StarSize(const Search *self, PetscInt j)
{
  return OverlapRowLength(&self->star, j);
}

static void Visit(Search *self, PetscInt i)
{
  self->nearCount = 0;
  FOR_SCALAR_ROW (entry, &self->graph, i)
    if (entry.column != i) self->near[self->nearCount++] = entry.column;
  for (PetscInt k = self->star.rows.start[i]; k < self->star.rows.start[i + 1]; k++) self->mark[self->star.rows.column[k]] = i + 1;
}

/* Whether the star of j holds that of i, which is being visited. */
static PetscBool Holds(const Search *self, PetscInt j, PetscInt i)
{
  PetscInt spare = StarSize(self, j) - StarSize(self, i);

  for (PetscInt k = self->star.rows.start[j], end = self->star.rows.start[j + 1]; k < end && spare >= 0; k++)
    spare -= self->mark[self->star.rows.column[k]] != i + 1;
  return (PetscBool)(spare >= 0);
}

static PetscErrorCode ShareFamilies(Search *self)
{
  PetscFunctionBegin;
  PetscCall(CsrViewFetchGhostBlocks(&self->graph, sizeof(Family) / sizeof(PetscInt), MPIU_INT, self->family, self->family + self->graph.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A vertex has no larger star around its own. Of a set of twins, the softest is the one on the boundary. Gives whether a twin is about as
  stiff, as in cubic elements.
*/
static PetscBool FindRole(Search *self, PetscInt i)
{
  Family   *family  = &self->family[i];
  PetscBool largest = PETSC_TRUE, softest = PETSC_TRUE, matched = PETSC_FALSE;

  Visit(self, i);
  for (PetscInt k = 0; k < self->nearCount; k++) {
    const PetscInt j = self->near[k];

    if (StarSize(self, j) > StarSize(self, i)) largest = (PetscBool)(largest && !Holds(self, j, i));
    else if (Holds(self, j, i)) {
      family->twins++;
      if (self->softness[j] >= self->softness[i]) softest = PETSC_FALSE;
      if (self->softness[j] < alikeTwins * self->softness[i] && self->softness[i] < alikeTwins * self->softness[j]) matched = PETSC_TRUE;
    }
  }
  if (largest) family->role = ROLE_VERTEX;
  else if (family->twins) family->role = family->twins > 1 ? ROLE_KEPT : softest ? ROLE_OUTER_TWIN : ROLE_INNER_TWIN;
  return matched;
}

static PetscBool IsVertex(const Family *family)
{
  return (PetscBool)(family->role == ROLE_VERTEX || family->role == ROLE_OUTER_VERTEX);
}

static PetscErrorCode FindParents(Search *self, PetscInt i, PetscBool outerOnly)
{
  Family *family = &self->family[i];

  PetscFunctionBeginHot;
  family->count = 0;
  Visit(self, i);
  for (PetscInt k = 0; k < self->nearCount; k++) {
    const PetscInt j = self->near[k];

    if (!(outerOnly ? self->family[j].role == ROLE_OUTER_VERTEX : IsVertex(&self->family[j])) || !Holds(self, j, i)) continue;
    if (family->count == MOST_PARENTS) family->role = ROLE_KEPT;
    else family->parent[family->count++] = CsrViewGlobalColumn(&self->graph, j);
  }
  if (!family->count) family->role = ROLE_KEPT;
  PetscCall(PetscSortInt(family->count, family->parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasParent(const Family *family, PetscInt parent)
{
  for (PetscInt a = 0; a < family->count; a++)
    if (family->parent[a] == parent) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool HaveSameParents(const Family *one, const Family *other)
{
  if (one->count != other->count) return PETSC_FALSE;
  for (PetscInt a = 0; a < one->count; a++)
    if (one->parent[a] != other->parent[a]) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscBool HaveLargerChild(const Search *self, PetscInt i, PetscInt first, PetscInt second)
{
  for (PetscInt k = 0; k < self->nearCount; k++) {
    const Family *other = &self->family[self->near[k]];

    if (StarSize(self, self->near[k]) > StarSize(self, i) && HasParent(other, first) && HasParent(other, second)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* All the cells of a boundary edge may share a third vertex. The edge is then the one pair that has no larger child; a face has more. */
static void DropFalseParents(const Search *self, PetscInt i, Family *family)
{
  PetscInt vacant = 0, ends[2] = {0, 0};

  for (PetscInt b = 1; b < family->count && vacant < 2; b++) {
    for (PetscInt a = 0; a < b; a++) {
      if (HaveLargerChild(self, i, family->parent[a], family->parent[b])) continue;
      vacant++;
      ends[0] = family->parent[a];
      ends[1] = family->parent[b];
    }
  }
  if (vacant == 1) *family = (Family){family->role, family->twins, 2, {ends[0], ends[1]}};
}

/*
  A node beside a fixed boundary has lost parents, and looks like a child of the rest. Each direction in which that happened doubles
  the number of nodes that have the same parents and a star at least as large, and halves the weight.
*/
static PetscReal FindWeight(const Search *self, PetscInt i, const Family *family)
{
  PetscInt alike = 1;

  for (PetscInt k = 0; k < self->nearCount; k++) {
    const PetscInt j     = self->near[k];
    const Family  *other = &self->family[j];

    if (StarSize(self, j) > StarSize(self, i) && !other->twins) alike += HaveSameParents(family, other) && Holds(self, j, i);
  }
  return 1 / (PetscReal)(family->count * alike);
}

static PetscErrorCode FindFamilies(Search *self, PetscBool *cubic)
{
  const PetscInt count    = self->graph.rows;
  PetscReal      tally[2] = {0, 0}; /* nodes without a matching twin, and with one */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) tally[FindRole(self, i)] += StarSize(self, i) > 0;
  PetscCall(SumOverRanks(CommOf(self->graph.matrix), 2, tally));
  *cubic = (PetscBool)(tally[1] > cubicTwins * tally[0]);
  for (PetscInt i = 0; i < count && *cubic; i++)
    if (self->family[i].role != ROLE_VERTEX) self->family[i].role = ROLE_CHILD;
  PetscCall(ShareFamilies(self));
  for (PetscInt i = 0; i < count; i++)
    if (self->family[i].role == ROLE_OUTER_TWIN) PetscCall(FindParents(self, i, PETSC_FALSE));
  for (PetscInt i = 0; i < count; i++)
    if (self->family[i].role == ROLE_OUTER_TWIN && self->family[i].count == 1) self->family[i].role = ROLE_OUTER_VERTEX;
  PetscCall(ShareFamilies(self));
  for (PetscInt i = 0; i < count; i++) {
    Family        *family = &self->family[i];
    const PetscInt inner  = family->count;

    if (IsVertex(family)) *family = (Family){family->role, 0, 1, {self->firstNode + i}};
    else if (family->role != ROLE_KEPT) PetscCall(FindParents(self, i, (PetscBool)(family->role == ROLE_OUTER_TWIN)));
    if (family->role == ROLE_OUTER_TWIN && family->count != inner) family->role = ROLE_KEPT;
    if (family->role == ROLE_INNER_TWIN && (family->count & (family->count - 1))) family->role = ROLE_KEPT;
    if (family->role == ROLE_KEPT) family->count = 0;
  }
  PetscCall(ShareFamilies(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormWeights(Search *self, PetscBool cubic, Mat *weights)
{
  const PetscInt count = self->graph.rows;
  CsrBuilder     builder;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreate(CommOf(self->graph.matrix), count, count, MOST_PARENTS * count, MOST_PARENTS * count, &builder));
  for (PetscInt i = 0; i < count; i++) {
    Family family = self->family[i];

    if (IsVertex(&family) || family.role == ROLE_KEPT) {
      if (StarSize(self, i)) CsrBuilderAdd(&builder, self->firstNode + i, 1);
    } else {
      Visit(self, i);
      if (family.role == ROLE_CHILD && !cubic && family.count > 2 && family.count <= 4) DropFalseParents(self, i, &family);
      const PetscReal weight = FindWeight(self, i, &family);

      for (PetscInt a = 0; a < family.count; a++) CsrBuilderAdd(&builder, family.parent[a], weight);
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrBuilderFinish(&builder, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each weight of a twin, the gradient of its parent's energy, less the mean over the parents so that the weights keep their sum. */
static void FindPulls(const Search *self, const CsrPart *weights, PetscScalar byParent[], PetscScalar pull[])
{
  const PetscInt *start = weights->start, *parent = weights->column;

  for (PetscInt i = 0; i < self->graph.rows; i++) {
    const PetscInt parents = start[i + 1] - start[i];
    PetscScalar    mean    = 0;

    if (!self->family[i].twins || self->family[i].role == ROLE_KEPT) continue;
    for (PetscInt m = start[i]; m < start[i + 1]; m++) byParent[parent[m]] = 0;
    FOR_SCALAR_ROW (entry, &self->graph, i)
      for (PetscInt m = start[entry.column]; m < start[entry.column + 1]; m++)
        byParent[parent[m]] += PetscRealPart(entry.value) * CsrPartValue(weights, m);
    for (PetscInt m = start[i]; m < start[i + 1] && parents > 1; m++) mean += byParent[parent[m]] / (PetscReal)parents;
    for (PetscInt m = start[i]; m < start[i + 1]; m++) pull[m] = byParent[parent[m]] - mean;
  }
}

static PetscBool AreTwins(const Search *self, PetscInt i, PetscInt j)
{
  return (PetscBool)(self->family[j].twins && StarSize(self, j) == StarSize(self, i) && HaveSameParents(&self->family[i], &self->family[j]));
}

/*
  The pattern does not tell where on its edge a twin lies. But a linear function pulls equally on the twins of a simplex, and a step of
  Jacobi's method moves weight between them towards that. A twin that has lost parents, or its partner, goes towards less energy.
*/
static void MoveWeights(const Search *self, const CsrPart *weights, const PetscScalar pull[], PetscInt i, PetscScalar moved[])
{
  const PetscReal damping = 0.8;
  const CsrPart  *near    = &self->graph.owned;
  const PetscInt *start = weights->start, parents = start[i + 1] - start[i];
  PetscScalar     shared[MOST_PARENTS] = {0};
  PetscReal       members = 0, stiffness = 0;

  for (PetscInt k = near->start[i]; k < near->start[i + 1] && self->family[i].twins && parents > 1; k++) {
    const PetscInt j = near->column[k];

    if (!AreTwins(self, i, j) || self->softness[j] == 0) continue;
    members++;
    stiffness += 1 / self->softness[j];
    for (PetscInt a = 0; a < parents; a++) shared[a] += pull[start[j] + a];
  }
  for (PetscInt a = 0; a < parents; a++) {
    const PetscScalar own = pull[start[i] + a];

    moved[a] = CsrPartValue(weights, start[i] + a) - damping * (members > 1 ? (members * own - shared[a]) / stiffness : self->softness[i] * own);
  }
}

static PetscErrorCode RelaxWeights(Search *self, Mat *weights)
{
  CsrBuilder   builder;
  Overlap      old;
  PetscScalar *byParent, *pull, moved[MOST_PARENTS];

  PetscFunctionBegin;
  PetscCall(OverlapCreate(&self->graph, *weights, &old));
  PetscCall(PetscCalloc2(OverlapColumns(&old) + 1, &byParent, old.rows.start[old.count] + 1, &pull));
  FindPulls(self, &old.rows, byParent, pull);
  PetscCall(CsrBuilderCreate(CommOf(*weights), self->graph.rows, self->graph.rows, old.rows.start[old.count], old.rows.start[old.count], &builder));
  for (PetscInt i = 0; i < self->graph.rows; i++) {
    MoveWeights(self, &old.rows, pull, i, moved);
    for (PetscInt a = 0; a < OverlapRowLength(&old, i); a++)
      CsrBuilderAdd(&builder, OverlapGlobalColumn(&old, old.rows.column[old.rows.start[i] + a]), moved[a]);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(PetscFree2(byParent, pull));
  PetscCall(OverlapDestroy(&old));
  PetscCall(CsrBuilderUpdate(&builder, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A quick test on a sample, which linear elements and finite differences fail: many nodes lie beside one with a much longer row. */
PetscErrorCode StarsDifferInSize(Mat A, PetscBool *differ)
{
  const PetscReal muchLonger = 1.5;
  PetscReal       tally[2]   = {0, 0};
  PetscInt       *length;
  CsrView         view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  PetscCall(BulkMalloc(view.rows + view.ghosts, &length));
  for (PetscInt i = 0; i < view.rows; i++) length[i] = CsrViewRowLength(&view, i);
  PetscCall(CsrViewFetchGhosts(&view, MPIU_INT, length, length + view.rows));
  for (PetscInt i = 0; i < view.rows; i += SampleStride(view.rows)) {
    PetscInt longest = 0;

    for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++) longest = PetscMax(longest, length[view.owned.column[k]]);
    for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++) longest = PetscMax(longest, length[view.rows + view.ghost.column[k]]);
    if (longest > 1) tally[(PetscReal)longest >= muchLonger * (PetscReal)length[i]]++;
  }
  PetscCall(PetscFree(length));
  PetscCall(SumOverRanks(CommOf(A), 2, tally));
  *differ = (PetscBool)(2 * tally[1] > tally[0]);
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i of `weights` interpolates node i, and a node that stays on the coarse level takes its own value. */
PetscErrorCode WeightsFromStars(Mat graph, Mat *weights, PetscBool *cubic)
{
  Search self;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(graph, &self.graph));
  PetscCall(OverlapCreate(&self.graph, graph, &self.star));
  const PetscInt count = self.graph.rows, all = count + self.graph.ghosts + 1;

  self.firstNode = self.graph.firstColumn;
  PetscCall(PetscCalloc4(count + self.star.ghostCount + 1, &self.mark, all, &self.softness, all, &self.family, all, &self.near));
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal diagonal = PetscAbsScalar(CsrPartEntry(&self.graph.owned, i, i));

    self.softness[i] = diagonal > 0 ? 1 / diagonal : 0;
  }
  PetscCall(CsrViewFetchGhosts(&self.graph, MPIU_REAL, self.softness, self.softness + count));
  PetscCall(FindFamilies(&self, cubic));
  PetscCall(FormWeights(&self, *cubic, weights));
  for (int step = 0; step < WEIGHT_STEPS && *cubic; step++) PetscCall(RelaxWeights(&self, weights));
  PetscCall(PetscFree4(self.mark, self.softness, self.family, self.near));
  PetscCall(OverlapDestroy(&self.star));
  PetscCall(CsrViewClose(&self.graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
