#include "body.h"
#include "catalogue.h"
#include "mixed.h"

/* From LARGE cells to a side, A has too many entries to be simply factored. */
enum { SMALL = 10, LARGE = 26, OPEN_TOP = ALL_WALLS & ~TOP };

static Model Flow(int cells, Physics physics)
{
  return BodyRelease(BodyFlow(MeshCreate(2, cells, 1), physics));
}

static Model MixedSpace(void)
{
  return Flow(LARGE, (Physics){.viscosity = 1, .held = ALL_WALLS});
}

static Model Tetrahedra(void)
{
  return BodyRelease(BodyFlow(MeshCreate(3, 4, 1), (Physics){.viscosity = 1, .strain = 1, .held = OPEN_TOP}));
}

static Model StiffBall(void)
{
  return Flow(LARGE, (Physics){.viscosity = 1, .contrast = 1e5, .strain = 1, .held = ALL_WALLS});
}

static Model Cantilever(void)
{
  return BodyRelease(BodyFlow(MeshCreate(2, 9, 5), (Physics){.viscosity = 1, .compliance = 1e-5, .strain = 1, .held = LEFT}));
}

static Model GradDiv(void)
{
  return Flow(2 * SMALL, (Physics){.viscosity = 1, .gradDiv = 300, .held = ALL_WALLS});
}

static Model FluxMass(void)
{
  return ModelDarcy(60, 1e3);
}

static Model QuadraticMass(void)
{
  return Flow(LARGE, (Physics){.drag = 1});
}

static Body WithPenalisedWalls(int cells, int walls, double weight)
{
  Body body = BodyFlow(MeshCreate(2, cells, 1), (Physics){.viscosity = 1});

  BodyPenalise(&body, walls, (const double[]){1, 0}, weight);
  BodyPenalise(&body, walls, (const double[]){0, 1}, weight);
  return body;
}

static Model ModeratePenalty(void)
{
  return BodyRelease(WithPenalisedWalls(LARGE, OPEN_TOP, 1e5));
}

/* Programs give the pressure's penalty the sign of A, which is the wrong one for C. */
static Model HugePenalties(void)
{
  Model     model = BodyRelease(WithPenalisedWalls(SMALL, ALL_WALLS, 1e30));
  const int row   = ModelFirstRow(&model, P);

  ModelAdd(&model, row, row, 1e30);
  return model;
}

static Model PenalisedPressure(void)
{
  Model     model = ModelStokes((Grid){.n = 16});
  const int row   = ModelFirstRow(&model, P);

  ModelAdd(&model, row, row, -1e12);
  return model;
}

static Model ObliqueSlip(void)
{
  Body body = BodyFlow(MeshCreate(2, 2 * SMALL, 1), (Physics){.viscosity = 1, .strain = 1, .held = LEFT});

  BodyPenalise(&body, TOP | BOTTOM, (const double[]){0.6, 0.8}, 1e6);
  return BodyRelease(body);
}

static Body FreeSolid(int cells)
{
  return BodySolid(MeshCreate(2, cells, 1), (Physics){.viscosity = 1, .gradDiv = 1.5, .strain = 1});
}

static Model HeldByMultipliers(void)
{
  Body body = FreeSolid(2 * SMALL);

  BodyHold(&body, LEFT);
  return BodyRelease(body);
}

static Model RigidMotions(void)
{
  Body body = FreeSolid(2 * SMALL);

  for (int motion = 0; motion < 3; motion++) {
    const int row = ModelGrow(&body.model, P);

    for (int n = 0; n < body.mesh.nodeCount; n++) {
      const double *at = body.mesh.nodes[n].at;

      if (motion != 1) ModelAddPair(&body.model, row, body.firstRow[n], motion ? -at[1] : 1);
      if (motion != 0) ModelAddPair(&body.model, row, body.firstRow[n] + 1, motion == 2 ? at[0] : 1);
    }
  }
  return BodyRelease(body);
}

static Model Neumann(void)
{
  return ModelNeumann(36);
}

static Model Magnetostatics(void)
{
  return ModelMagnetostatics(24);
}

static Model Shifted(void)
{
  return Flow(2 * SMALL, (Physics){.viscosity = 1, .drag = -400, .held = ALL_WALLS});
}

static Model Convection(void)
{
  return Flow(LARGE, (Physics){.viscosity = 1, .wind = 60, .held = ALL_WALLS});
}

static Model StrongConvection(void)
{
  return Flow(LARGE, (Physics){.viscosity = 1, .wind = 3000, .held = ALL_WALLS});
}

static Model FlowRate(void)
{
  Body body = BodyFlow(MeshCreate(2, SMALL, 3), (Physics){.viscosity = 1, .held = TOP | BOTTOM});

  BodyFixFlowRate(&body);
  return BodyRelease(body);
}

static Model MeanPressure(void)
{
  Body body = BodyFlow(MeshCreate(2, LARGE, 1), (Physics){.viscosity = 1, .held = ALL_WALLS});

  BodyFixMeanPressure(&body);
  return BodyRelease(body);
}

/* Two bodies on one mesh, the second thirty times as stiff, are tied along their tops. */
static Model Seam(void)
{
  Body      body = BodySolid(MeshCreate(2, SMALL, 1), (Physics){.viscosity = 1, .gradDiv = 1, .strain = 1, .held = BOTTOM});
  const int size = body.model.size, count = body.model.count;

  for (int i = 0; i < size; i++) ModelGrow(&body.model, body.model.field[i]);
  for (int k = 0; k < count; k++) {
    const Entry e = body.model.entries[k];

    ModelAdd(&body.model, size + e.row, size + e.column, 30 * e.value);
  }
  for (int i = 0; i < size; i++) {
    if (!(body.mesh.nodes[i / 2].walls & TOP)) continue;
    const int row = ModelGrow(&body.model, P);

    ModelAddPair(&body.model, row, i, 1);
    ModelAddPair(&body.model, row, size + i, -1);
  }
  return BodyRelease(body);
}

static Model RepeatedSeam(void)
{
  Model model = Seam();

  ModelRepeatConstraints(&model, 5);
  return model;
}

static Model RepeatedPressures(void)
{
  Model model = Flow(SMALL, (Physics){.viscosity = 1, .held = OPEN_TOP});

  ModelRepeatConstraints(&model, 7);
  return model;
}

/* Biot's displacement, flux and pressure. */
static Model Poroelastic(void)
{
  Body body = BodyFlow(MeshCreate(2, 16, 1), (Physics){.viscosity = 1, .gradDiv = 2, .compliance = 1e-3, .strain = 1, .held = BOTTOM});

  BodyAddFlux(&body, (Physics){.drag = 1e3, .held = OPEN_TOP});
  return BodyRelease(body);
}

static Model Control(void)
{
  return ModelControl(14, 1e-3, 1);
}

static Model PartlyObserved(void)
{
  return ModelControl(14, 1e-3, 0.4);
}

/* Some unknowns appear only in the constraints, as free variables do in a linear programme. */
static Model FreeVariables(void)
{
  unsigned seed  = 11;
  Model    model = ModelRandom(&seed, 600, 200, 0);

  for (Entry *e = model.entries; e < model.entries + model.count; e++)
    if (e->row < 600 && e->column < 600 && PetscMin(e->row, e->column) < 20) e->value = 0;
  return model;
}

/* A late step of an interior-point method. */
static Model Barrier(void)
{
  unsigned seed  = 5;
  Model    model = ModelRandom(&seed, 900, 300, 0);

  ModelScaleBlock(&model, 0, 0, 1e-4);
  for (int i = 0; i < 900; i++) ModelAdd(&model, i, i, pow(10, 10 * Uniform(&seed) - 5));
  return model;
}

static Model OneField(void)
{
  return BodyRelease(BodySolid(MeshCreate(2, SMALL, 1), (Physics){.viscosity = 1, .strain = 1, .held = LEFT}));
}

static Model Channel(void)
{
  return BodyRelease(BodyFlow(MeshCreate(2, 4, 48), (Physics){.viscosity = 1, .held = ALL_WALLS & ~RIGHT}));
}

static Model Brinkman(void)
{
  return Flow(LARGE, (Physics){.viscosity = 1, .ballDrag = 1e6, .held = ALL_WALLS});
}

static Model SmallTimeStep(void)
{
  return Flow(LARGE, (Physics){.viscosity = 1, .drag = 3e4, .held = ALL_WALLS});
}

static Model Biharmonic(void)
{
  return ModelBiharmonic(24);
}

const Kind kinds[] = {
  {"mixed space with no block size", MixedSpace, 60, 60, 0},
  {"mixed space on tetrahedra", Tetrahedra, 100, 150, 0},
  {"strain form with a jump", StiffBall, 100, 150, 0},
  {"nearly incompressible cantilever", Cantilever, 100, 150, 0},
  {"grad-div term", GradDiv, 100, 150, 0},
  {"H(div) mass matrix", FluxMass, 60, 60, 0},
  {"quadratic mass matrix", QuadraticMass, 60, 60, 0},
  {"moderate penalty on the velocity", ModeratePenalty, 60, 60, 0},
  {"huge penalties on both fields", HugePenalties, 60, 60, 0},
  {"penalty on the pressure", PenalisedPressure, 60, 60, 0},
  {"penalty on a combination of components", ObliqueSlip, 100, 150, 0},
  {"singular A, held by multipliers", HeldByMultipliers, 100, 150, 0},
  {"singular A, dense rigid motions", RigidMotions, 100, 150, 0},
  {"singular A, dense mean value", Neumann, 100, 150, 1},
  {"semidefinite curl-curl", Magnetostatics, 100, 150, 0},
  {"indefinite A", Shifted, 100, 0, 0},
  {"moderate convection", Convection, 100, 150, 0},
  {"strong convection", StrongConvection, 100, 0, 0},
  {"dense flow rate beside a pressure", FlowRate, 100, 150, 0},
  {"multiplier on a multiplier", MeanPressure, 100, 150, 0},
  {"multiplier on a multiplier in a nest", MeanPressure, 100, 150, 1},
  {"seam between bodies", Seam, 60, PetscDefined(HAVE_MUMPS) ? 60 : 150, 0}, /* else several ranks start with a V-cycle */
  {"repeated seam constraints", RepeatedSeam, 60, 150, 1},
  {"repeated pressure constraints", RepeatedPressures, 100, 150, 0},
  {"three fields", Poroelastic, 100, 150, 0},
  {"three fields in a nest", Poroelastic, 100, 150, 1},
  {"optimal control", Control, 100, 150, 0},
  {"zero diagonal in A, partly observed control", PartlyObserved, 100, 0, 0},
  {"zero diagonal in A, free variables", FreeVariables, 100, 0, 1},
  {"barrier with a diagonal over ten decades", Barrier, 100, 150, 0},
  {"no second field", OneField, 100, 0, 0},
  {"long channel", Channel, 100, 150, 0},
  {"Brinkman", Brinkman, 100, 150, 0},
  {"small time step", SmallTimeStep, 60, 60, 0},
  {"fourth order", Biharmonic, 100, 150, 0},
};
const int kindCount = (int)PETSC_STATIC_ARRAY_LENGTH(kinds);
