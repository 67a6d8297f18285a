/*
  An edge's row of B reaches every vertex of the cells around it, so the multipliers that all of a node's neighbours reach are its
  corners: two for an edge, and one for a vertex. The rows of vertices are full of zeros, so these have no vote.
*/
#include "elements/corners.h"
#include "sparse/overlap.h"
#include "sys/bulk.h"
#include "sys/object.h"

enum { MOST_CORNERS = 4, FEWEST_VERTICES = 3 /* of a cell */ };

/* A node bids for the multiplier whose vertex it may be: with its rank, its reach, and its number, in this order of weight. */
typedef PetscInt64 Bid;
enum { NODE_BITS = 48, REACH_BITS = 12 };
static const Bid noBid = 0, doubt = 1;

typedef struct {
  PetscInt end[2]; /* global multipliers, the lower first; -1 if the node is not known to be an edge */
} Edge;

typedef struct {
  PetscInt count, corner[MOST_CORNERS]; /* local multipliers; the count may be larger, or one of the marks below */
} Corners;

enum { INNER_VERTEX = -2, BOUNDARY_VERTEX = -1, UNDECIDED = MOST_CORNERS + 1 };

typedef struct {
  CsrView   graph;
  Overlap   reach; /* the multipliers of each node, ghosts included */
  Mat       coupling;
  PetscInt *votes;
  PetscInt *voter; /* of each node, ghosts included */
  Corners  *corners;
  Edge     *edge;        /* of each node, ghosts included */
  PetscInt *head, *next; /* lists of the edges, by their lower end */
} Search;

/* Adds `step` to the votes of the multipliers that the voters around a node reach, and gives the number of those voters. */
static PetscInt Vote(Search *self, PetscInt i, PetscInt step)
{
  const CsrPart *reach  = &self->reach.rows;
  PetscInt       voters = 0;

  FOR_SCALAR_ROW (entry, &self->graph, i) {
    if (!self->voter[entry.column]) continue;
    voters++;
    for (PetscInt m = reach->start[entry.column], end = reach->start[entry.column + 1]; m < end; m++) self->votes[reach->column[m]] += step;
  }
  return voters;
}

/* The multipliers with the most votes; in a tie, just one that the node itself reaches, if there is one. Clears the votes. */
static Corners TakeFavourites(Search *self, PetscInt i, PetscBool *reached)
{
  const CsrPart *reach = &self->reach.rows;
  Corners        best  = {0, {0}};
  PetscInt       most  = 0;

  for (PetscInt m = reach->start[i]; m < reach->start[i + 1]; m++) {
    if (self->votes[reach->column[m]] <= most) continue;
    best = (Corners){1, {reach->column[m]}};
    most = self->votes[reach->column[m]];
  }
  *reached = (PetscBool)(most > 0);
  FOR_SCALAR_ROW (entry, &self->graph, i) {
    for (PetscInt m = reach->start[entry.column], end = reach->start[entry.column + 1]; m < end; m++) {
      const PetscInt votes = self->votes[reach->column[m]];

      self->votes[reach->column[m]] = 0;
      if (votes > most) {
        best.count = 0;
        most       = votes;
        *reached   = PETSC_FALSE;
      }
      if (votes && votes == most && !*reached && best.count < MOST_CORNERS) best.corner[best.count++] = reach->column[m];
    }
  }
  return best;
}

/* A vertex inside the domain has no entry for its own multiplier. A node that lacks some of its rows may lack other entries. */
static PetscErrorCode FindSureVertices(Search *self, const Nodes *nodes)
{
  const PetscInt count = self->graph.rows;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count + self->graph.ghosts; j++) self->voter[j] = OverlapRowLength(&self->reach, j) >= FEWEST_VERTICES;
  for (PetscInt i = 0; i < count; i++) {
    PetscBool reached;

    (void)Vote(self, i, 1);
    Corners best = TakeFavourites(self, i, &reached);

    if (!best.count || (reached && OverlapRowLength(&self->reach, i) >= FEWEST_VERTICES)) continue;
    for (PetscInt a = best.count; a < MOST_CORNERS; a++) best.corner[a] = best.corner[0];
    best.count       = best.count > 1 ? UNDECIDED : reached ? BOUNDARY_VERTEX : INNER_VERTEX;
    self->corners[i] = best;
  }
  for (PetscInt i = 0; i < count; i++) self->voter[i] = !self->corners[i].count && NodeRowCount(nodes, i) == nodes->size;
  PetscCall(CsrViewFetchGhosts(&self->graph, MPIU_INT, self->voter, self->voter + count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindCorners(Search *self, PetscInt i)
{
  const CsrPart *reach   = &self->reach.rows;
  Corners       *corners = &self->corners[i];
  const PetscInt voters  = Vote(self, i, 1);

  for (PetscInt m = reach->start[i]; m < reach->start[i + 1]; m++) {
    if (self->votes[reach->column[m]] < voters) continue;
    if (corners->count < MOST_CORNERS) corners->corner[corners->count] = reach->column[m];
    corners->count++;
  }
  (void)Vote(self, i, -1);
}

static Edge EdgeBetween(const Search *self, PetscInt a, PetscInt b)
{
  const PetscInt first = OverlapGlobalColumn(&self->reach, a), second = OverlapGlobalColumn(&self->reach, b);

  return (Edge){{PetscMin(first, second), PetscMax(first, second)}};
}

static PetscErrorCode ListEdges(Search *self)
{
  PetscFunctionBegin;
  PetscCall(CsrViewFetchGhosts(&self->graph, MPIU_2INT, self->edge, self->edge + self->graph.rows));
  for (PetscInt a = 0; a < OverlapColumns(&self->reach); a++) self->head[a] = -1;
  for (PetscInt j = 0; j < self->graph.rows + self->graph.ghosts; j++) {
    if (self->edge[j].end[0] < 0) continue;
    const PetscInt lower = OverlapLocalColumn(&self->reach, self->edge[j].end[0]);

    self->next[j]     = self->head[lower];
    self->head[lower] = j;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CountNodesOn(const Search *self, Edge edge)
{
  PetscInt count = 0;

  for (PetscInt j = self->head[OverlapLocalColumn(&self->reach, edge.end[0])]; j >= 0; j = self->next[j])
    count += self->edge[j].end[1] == edge.end[1];
  return count;
}

/* On a free boundary all of an edge's cells may share a third vertex. The edge is the one pair of its corners that no other node has. */
static void ChooseEnds(Search *self, PetscInt i)
{
  const Corners *corners = &self->corners[i];
  PetscInt       vacant  = 0;

  for (PetscInt a = 0; a < corners->count; a++) {
    for (PetscInt b = 0; b < a; b++) {
      const Edge edge = EdgeBetween(self, corners->corner[a], corners->corner[b]);

      if (!CountNodesOn(self, edge) && !vacant++) self->edge[i] = edge;
    }
  }
  if (vacant > 1) self->edge[i].end[0] = -1;
}

static PetscErrorCode FindEdges(Search *self)
{
  const PetscInt count = self->graph.rows;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    const Corners *corners = &self->corners[i];

    if (!corners->count) FindCorners(self, i);
    self->edge[i] = corners->count == 2 ? EdgeBetween(self, corners->corner[0], corners->corner[1]) : (Edge){{-1, -1}};
  }
  for (PetscInt most = 3; most <= MOST_CORNERS + 1; most++) {
    PetscCall(ListEdges(self));
    for (PetscInt i = 0; i < count; i++)
      if (self->edge[i].end[0] < 0 && self->corners[i].count > 2 && self->corners[i].count <= PetscMin(most, MOST_CORNERS)) ChooseEnds(self, i);
  }
  PetscCall(ListEdges(self));
  for (PetscInt i = 0; i < count; i++) /* one of two nodes on an edge is a vertex with no other cells */
    if (self->edge[i].end[0] >= 0 && CountNodesOn(self, self->edge[i]) > 1) self->edge[i].end[0] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the winning bid for each multiplier, ghosts included. A node that is neither vertex nor edge casts doubt on its corners. */
static PetscErrorCode CollectBids(Search *self, PetscInt firstNode, Bid bids[])
{
  const Overlap *reach = &self->reach;
  Bid           *ghost = bids + reach->view.columns;
  PetscLayout    multipliers;
  PetscSF        halo;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < self->graph.rows; i++) {
    const Corners *corners = &self->corners[i];
    const Bid      rank = corners->count < 0 ? 1 - corners->count : 1, width = PetscMin(OverlapRowLength(reach, i), (1 << REACH_BITS) - 1);

    if (corners->count < 0 || corners->count == 1)
      bids[corners->corner[0]] = PetscMax(bids[corners->corner[0]], ((rank << REACH_BITS | width) << NODE_BITS) + firstNode + i);
    else if (self->edge[i].end[0] < 0)
      for (PetscInt a = 0; a < PetscMin(corners->count, MOST_CORNERS); a++) bids[corners->corner[a]] = PetscMax(bids[corners->corner[a]], doubt);
  }
  PetscCall(MatGetLayouts(self->coupling, NULL, &multipliers));
  PetscCall(CreateHalo(multipliers, 1, reach->ghostCount, reach->ghostColumns, &halo));
  PetscCall(PetscSFReduceBegin(halo, MPIU_INT64, ghost, bids, MPI_MAX));
  PetscCall(PetscSFReduceEnd(halo, MPIU_INT64, ghost, bids, MPI_MAX));
  PetscCall(PetscSFBcastBegin(halo, MPIU_INT64, bids, ghost, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo, MPIU_INT64, bids, ghost, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiplier with no bid is at a fixed vertex. */
static PetscErrorCode FormWeights(Search *self, Mat *weights)
{
  const PetscInt count = self->graph.rows;
  CsrBuilder     builder;
  Bid           *bids;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreate(CommOf(self->coupling), count, count, 2 * count, 2 * count, &builder));
  PetscCall(BulkCalloc(OverlapColumns(&self->reach), &bids));
  PetscCall(CollectBids(self, builder.firstColumn, bids));
  for (PetscInt i = 0; i < count; i++) {
    Bid ends[2] = {doubt, doubt};

    for (int e = 0; e < 2 && self->edge[i].end[0] >= 0; e++) ends[e] = bids[OverlapLocalColumn(&self->reach, self->edge[i].end[e])];
    if (ends[0] != doubt && ends[1] != doubt) {
      for (int e = 0; e < 2; e++)
        if (ends[e] != noBid) CsrBuilderAdd(&builder, (PetscInt)(ends[e] & (((Bid)1 << NODE_BITS) - 1)), 0.5);
    } else if (CsrViewRowLength(&self->graph, i)) CsrBuilderAdd(&builder, builder.firstColumn + i, 1);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(PetscFree(bids));
  PetscCall(CsrBuilderFinish(&builder, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i of `weights` interpolates node i. Every node that is not surely an edge takes its own value, so linear functions stay exact. */
PetscErrorCode WeightsFromCorners(Mat graph, Mat coupling, const Nodes *nodes, Mat *weights)
{
  Search self = {.coupling = coupling};

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(graph, &self.graph));
  PetscCall(OverlapCreate(&self.graph, self.coupling, &self.reach));
  const PetscInt all = self.graph.rows + self.graph.ghosts + 1, multipliers = OverlapColumns(&self.reach) + 1;

  PetscCall(PetscCalloc6(multipliers, &self.votes, multipliers, &self.head, all, &self.voter, all, &self.corners, all, &self.edge, all, &self.next));
  PetscCall(FindSureVertices(&self, nodes));
  PetscCall(FindEdges(&self));
  PetscCall(FormWeights(&self, weights));
  PetscCall(PetscFree6(self.votes, self.head, self.voter, self.corners, self.edge, self.next));
  PetscCall(OverlapDestroy(&self.reach));
  PetscCall(CsrViewClose(&self.graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
