/* Blocks that are read in single precision: their entries and their sums against the program's matrix, and what makes them exact again. */
#include "sparse/product.h"
#include "sparse/reshape.h"
#include "sparse/view.h"
#include "sparse/work.h"
#include "support/blocks.h"
#include "support/body.h"
#include "system/assemble.h"
#include "system/vectors.h"

typedef struct {
  Model        model;
  Mat          K;
  FieldRequest request;
  System       system;
} Reading;

static Model Flow(int dim, int strain)
{
  return BodyRelease(
    BodyFlow(MeshCreate(dim, dim == 2 ? 8 : 3, 1), (Physics){.viscosity = 0.7, .contrast = 30, .strain = strain, .held = ALL_WALLS}));
}

static PetscErrorCode Read(Model model, Reading *self)
{
  Failure failure = {PC_NOERROR, ""};

  *self = (Reading){.model = model, .request = {.name = "gmesor", .byNodes = HAVE_SINGLE, .roundedSpread = HAVE_SINGLE ? 1e5 : 0}};
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &self->K));
  PetscCall(ModelCreateIS(&model, self->K, PRESSURE, &self->request.sets[MULTIPLIER]));
  PetscCall(SystemSetUp(&self->system, &self->request, NULL, self->K, self->K, PETSC_FALSE, PETSC_FALSE, &failure));
  return 0;
}

static PetscErrorCode Forget(Reading *self)
{
  PetscCall(SystemReset(&self->system));
  PetscCall(ISDestroy(&self->request.sets[MULTIPLIER]));
  PetscCall(MatDestroy(&self->K));
  ModelFree(&self->model);
  return 0;
}

/* The energy of a uniform flow, by a Galerkin product and from the program's matrix. The error is relative to the trace of A. */
static PetscErrorCode MeasureEnergyError(Reading *self, PetscBool byNodes, double *error)
{
  const Unknowns *unknowns = &self->system.fields.unknowns;
  PetscScalar     expected, found, *values;
  PetscReal       trace;
  PetscInt        first;
  Mat             ones, coarse = NULL;
  Vec             u, image, entry;

  PetscCall(MatCreateVecs(self->K, &u, &image));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, unknowns->count[PRIMAL], PETSC_DECIDE, PETSC_DETERMINE, 1, 1, NULL, 1, NULL, &ones));
  PetscCall(MatGetOwnershipRange(ones, &first, NULL));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt k = 0; k < unknowns->count[PRIMAL]; k++) {
    if (!unknowns->active[PRIMAL][k]) continue;
    values[unknowns->rows[PRIMAL][k]] = 1;
    PetscCall(MatSetValue(ones, first + k, 0, 1, INSERT_VALUES));
  }
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(MatAssemblyBegin(ones, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(ones, MAT_FINAL_ASSEMBLY));
  PetscCall(MatMult(self->K, u, image));
  PetscCall(VecDot(image, u, &expected));
  if (byNodes) PetscCall(Reshape(DenseShape(self->system.nodeSize, 1), &ones));
  PetscCall(GalerkinProduct(ones, self->system.A, ones, &coarse));
  PetscCall(MatCreateVecs(coarse, NULL, &entry));
  PetscCall(MatGetDiagonal(coarse, entry));
  PetscCall(VecSum(entry, &found));
  PetscCall(VecNorm(self->system.diagonal, NORM_1, &trace));
  *error = PetscAbsScalar(found - expected) / trace;
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&entry));
  PetscCall(MatDestroy(&ones));
  PetscCall(MatDestroy(&coarse));
  return 0;
}

/* Under slip, a uniform flow strains the fluid beside each such node. */
static PetscErrorCode TestEntries(Model model, PetscBool slips, const char name[])
{
  Reading       self;
  const System *system = &self.system;
  double        error;

  PetscCall(Read(model, &self));
  PetscCall(MeasureBlockError(&self.system, self.K, &error));
  PetscCall(Check(error < 1e-6 && (error > 1e-10) == HAVE_SINGLE && (system->precision == BLOCKS_ROUNDED) == HAVE_SINGLE,
                  "%s is read in single precision, in nodes of %d: %g", name, (int)system->nodeSize, error));
  PetscCall(Check(system->hermitianA && system->adjoint && system->nullCount == 1, "%s still shows its symmetry and its null space", name));
  for (int byNodes = 0; byNodes < 2 && !slips; byNodes++) {
    PetscCall(MeasureEnergyError(&self, (PetscBool)byNodes, &error));
    PetscCall(Check(error < 1e-13, "%s keeps the energy of a constant in a Galerkin product by %s: %g", name, byNodes ? "nodes" : "entries", error));
  }
  PetscCall(SystemRestoreBlocks(&self.system, self.K, self.K));
  PetscCall(MeasureBlockError(&self.system, self.K, &error));
  PetscCall(Check(error < 1e-12 && system->hermitianA && system->adjoint && system->nullCount == 1, "%s is exact again: %g", name, error));
  PetscCall(Forget(&self));
  return 0;
}

/* Every third node slips: its first component is fixed, and keeps its column. */
static Model WithSlip(Model model)
{
  for (Entry *e = model.entries; e < model.entries + model.count; e++)
    if (model.field[e->row] == U && e->row % 3 == 0 && e->column != e->row) e->value = 0;
  return model;
}

static Model Scaled(Model model, double A, double B, double D)
{
  ModelScaleBlock(&model, 0, 0, A);
  ModelScaleBlock(&model, 0, 1, B);
  ModelScaleBlock(&model, 1, 0, D);
  return model;
}

static PetscErrorCode TestStaysExact(Model model, const char name[])
{
  Reading self;
  double  error;

  PetscCall(Read(model, &self));
  PetscCall(MeasureBlockError(&self.system, self.K, &error));
  PetscCall(Check(self.system.precision == BLOCKS_EXACT && error < 1e-12 && self.system.adjoint, "%s is read in full precision: %g", name, error));
  PetscCall(Forget(&self));
  return 0;
}

/* Rounding hides faults of a part in ten million. */
static PetscErrorCode TestHiddenFaults(void)
{
  Model    model = ModelStokes((Grid){.n = 12});
  unsigned seed  = 5;
  Reading  self;

  for (Entry *e = model.entries; e < model.entries + model.count; e++) e->value *= 1 + 2e-7 * Uniform(&seed);
  PetscCall(Read(model, &self));
  PetscCall(Check(self.system.hermitianA == HAVE_SINGLE && self.system.nullCount == HAVE_SINGLE, "rounded blocks hide slight faults"));
  PetscCall(SystemRestoreBlocks(&self.system, self.K, self.K));
  PetscCall(Check(!self.system.hermitianA && !self.system.adjoint && !self.system.nullCount, "exact ones show them"));
  PetscCall(Forget(&self));
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(
    TestEntries(Scaled(ModelStokes((Grid){.n = 12, .contrast = 7, .mass = 0.01, .wallRows = 1}), 0.7, 0.3, 0.3), PETSC_FALSE, "staggered flow"));
  PetscCall(TestEntries(Flow(2, 0), PETSC_FALSE, "flow on triangles"));
  PetscCall(TestEntries(Flow(2, 1), PETSC_FALSE, "the strain form on triangles"));
  PetscCall(TestEntries(Flow(3, 0), PETSC_FALSE, "flow on tetrahedra"));
  PetscCall(TestEntries(Flow(3, 1), PETSC_FALSE, "the strain form on tetrahedra"));
  PetscCall(TestEntries(WithSlip(Flow(2, 1)), PETSC_TRUE, "slip on triangles"));
  PetscCall(TestEntries(WithSlip(Flow(3, 1)), PETSC_TRUE, "slip on tetrahedra"));
  PetscCall(TestEntries(Scaled(Flow(2, 1), 1e15, 1e-9, -0.37e-9), PETSC_FALSE, "flow in other units"));
  PetscCall(TestStaysExact(ModelStokes((Grid){.n = 12, .contrast = 1e6}), "a large jump"));
  PetscCall(TestStaysExact(Scaled(Flow(2, 1), 1e40, 1, 1), "a huge A"));
  PetscCall(TestStaysExact(Scaled(Flow(2, 1), 1, 1e-50, 1e-50), "a tiny B"));
  PetscCall(TestStaysExact(Scaled(ModelStokes((Grid){.n = 12}), 1, 1e45, 1e45), "a huge B"));
  PetscCall(TestStaysExact(Scaled(Flow(2, 1), 1, 1e15, 1e-15), "a D far from B"));
  PetscCall(TestHiddenFaults());
  PetscCall(PetscFinalize());
  return 0;
}
