#include "body.h"

static void AddElements(Body *body, Physics physics, int withPressure, int fluxOffset)
{
  const Mesh *mesh       = &body->mesh;
  const int   velocities = mesh->dim * mesh->nodesPerCell;
  Element     element;
  FlowElement flow;

  for (int cell = 0; cell < mesh->cellCount; cell++) {
    ElementCompute(mesh, cell, &element);
    FlowElementCompute(mesh, &physics, body->firstRow, &element, &flow);
    const int size = withPressure ? flow.size : velocities;

    for (int r = 0; r < velocities && fluxOffset; r++) flow.rows[r] = fluxOffset + mesh->dim * element.nodes[r / mesh->dim] + r % mesh->dim;
    for (int r = 0; r < size; r++)
      for (int c = 0; c < size; c++) ModelAdd(&body->model, flow.rows[r], flow.rows[c], flow.values[r * flow.size + c]);
  }
}

static Body Create(Mesh mesh, Physics physics, int withPressure)
{
  Body body = {.mesh = mesh, .firstRow = FlowNumbering(&mesh)};

  for (int n = 0; n < mesh.nodeCount; n++) {
    body.firstRow[n] = body.model.size;
    for (int d = 0; d < mesh.dim; d++) ModelGrow(&body.model, d ? V : U);
    if (withPressure && mesh.nodes[n].isVertex) ModelGrow(&body.model, P);
  }
  AddElements(&body, physics, withPressure, 0);
  return body;
}

Body BodyFlow(Mesh mesh, Physics physics)
{
  return Create(mesh, physics, 1);
}

Body BodySolid(Mesh mesh, Physics physics)
{
  return Create(mesh, physics, 0);
}

void BodyAddFlux(Body *body, Physics physics)
{
  const int offset = body->model.size;

  for (int i = 0; i < offset; i++)
    if (body->model.field[i] == V) body->model.field[i] = U;
  for (int k = 0; k < body->mesh.dim * body->mesh.nodeCount; k++) ModelGrow(&body->model, V);
  AddElements(body, physics, 1, offset);
}

void BodyPenalise(Body *body, int walls, const double direction[2], double weight)
{
  for (int n = 0; n < body->mesh.nodeCount; n++)
    for (int k = 0; k < 4 && body->mesh.nodes[n].walls & walls; k++)
      ModelAdd(&body->model, body->firstRow[n] + k / 2, body->firstRow[n] + k % 2, weight * direction[k / 2] * direction[k % 2]);
}

void BodyHold(Body *body, int walls)
{
  for (int n = 0; n < body->mesh.nodeCount; n++)
    for (int d = 0; d < body->mesh.dim && body->mesh.nodes[n].walls & walls; d++)
      ModelAddPair(&body->model, ModelGrow(&body->model, P), body->firstRow[n] + d, 1);
}

void BodyFixMeanPressure(Body *body)
{
  const int row = ModelGrow(&body->model, P);

  for (int n = 0; n < body->mesh.nodeCount; n++)
    if (body->mesh.nodes[n].isVertex) ModelAddPair(&body->model, row, body->firstRow[n] + body->mesh.dim, 1.0 / body->mesh.nodeCount);
}

void BodyFixFlowRate(Body *body)
{
  const int row = ModelGrow(&body->model, P);

  for (int n = 0; n < body->mesh.nodeCount; n++)
    if (!body->mesh.nodes[n].walls) ModelAddPair(&body->model, row, body->firstRow[n], 1.0 / body->mesh.nodeCount);
}

Model BodyRelease(Body body)
{
  MeshFree(&body.mesh);
  free(body.firstRow);
  return body.model;
}
