/*
  Finds the vertices and edges of Taylor-Hood triangles and tetrahedra through their multipliers, which sit at the vertices. It
  needs neither stored zeros nor boundary rows.
*/
#pragma once

#include "fields/nodes.h"

PetscErrorCode WeightsFromCorners(Mat graph, Mat coupling, const Nodes *nodes, Mat *weights);
