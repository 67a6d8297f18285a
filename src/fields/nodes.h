/* The rows of a vector field that belong to one point, and one scalar matrix for all their components. */
#pragma once

#include "sys/compat.h"

/* A row that is coupled to nothing belongs to no node. */
typedef struct {
  PetscInt  size;        /* of a full node; 0 if the labels are too many for a vector field, and nothing else is set */
  PetscInt  count;       /* on this rank */
  PetscInt *node, *slot; /* of each row; -1 for none */
  PetscInt *row;         /* of each slot of each node; -1 for none */
  PetscBool interleaved; /* on this rank, node n has the rows from n times the size, fixed ones included */
  PetscBool aligned;     /* they do on every rank */
  PetscBool uniform;     /* and each node has all its rows or none */
  PetscBool scattered;   /* the order does not tell which rows belong together, so each is a node with one slot filled */
} Nodes;

static inline PetscInt NodeRowCount(const Nodes *nodes, PetscInt node)
{
  PetscInt count = 0;

  for (PetscInt a = 0; a < nodes->size; a++) count += nodes->row[node * nodes->size + a] >= 0;
  return count;
}

PetscErrorCode NodesFind(Mat A, const PetscInt component[], Nodes *nodes);
PetscErrorCode NodesInterleaved(Mat A, PetscInt size, Nodes *nodes);
PetscErrorCode NodesDestroy(Nodes *nodes);
PetscErrorCode NodalMatrix(Mat matrix, const Nodes *nodes, Mat *nodal);
PetscErrorCode NodalCoupling(Mat B, const Nodes *nodes, Mat *nodal);
