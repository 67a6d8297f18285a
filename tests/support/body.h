/* Finite element models that keep their mesh, so that constraints can be added by place. */
#pragma once

#include "elements.h"
#include "model.h"

typedef struct {
  Model model;
  Mesh  mesh;
  int  *firstRow; /* of each node: its velocities or displacements, and then any pressure */
} Body;

/* Taylor-Hood elements. The first component is field U, and the others are V. */
Body BodyFlow(Mesh mesh, Physics physics);

/* The same with no pressure. */
Body BodySolid(Mesh mesh, Physics physics);

/* Another quadratic vector field in V, with physics of its own, that shares the flow's pressure. */
void BodyAddFlux(Body *body, Physics physics);

/* Adds weight (direction . u)^2 to the energy at each node of those walls. */
void BodyPenalise(Body *body, int walls, const double direction[2], double weight);

/* One multiplier for each component at each node of those walls. */
void BodyHold(Body *body, int walls);

/* One dense multiplier each: for the sum of the pressures, and for the flow in x through the whole body. */
void BodyFixMeanPressure(Body *body);
void BodyFixFlowRate(Body *body);

/* Frees all but the model. */
Model BodyRelease(Body body);
