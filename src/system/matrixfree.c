#include "fields/unknowns.h"
#include "sys/object.h"
#include "system/matrixfree.h"

typedef struct {
  const System *system;
  Mat           whole;
  int           row, column;
  Vec           in, out;
} Wrapped;

static PetscErrorCode WrappedDestroy(void *data)
{
  Wrapped *self = (Wrapped *)data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&self->whole));
  PetscCall(VecDestroy(&self->in));
  PetscCall(VecDestroy(&self->out));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat block, PetscBool transpose, Vec x, Vec y)
{
  const PetscScalar *source;
  PetscScalar       *target;
  Wrapped           *self;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(block, &self));
  const Unknowns    *unknowns = &self->system->fields.unknowns;
  const int          from = transpose ? self->row : self->column, to = transpose ? self->column : self->row;
  const PetscScalar *fromScale = self->system->scale[from], *toScale = self->system->scale[to];

  PetscCall(VecZeroEntries(self->in));
  PetscCall(VecGetArrayRead(x, &source));
  PetscCall(VecGetArray(self->in, &target));
  for (PetscInt k = 0; k < unknowns->count[from]; k++) target[unknowns->rows[from][k]] = source[k] * (transpose ? fromScale[k] : fromScale[k] != 0);
  PetscCall(VecRestoreArray(self->in, &target));
  PetscCall(VecRestoreArrayRead(x, &source));
  PetscCall((transpose ? MatMultTranspose : MatMult)(self->whole, self->in, self->out));
  PetscCall(VecGetArrayRead(self->out, &source));
  PetscCall(VecGetArrayWrite(y, &target));
  for (PetscInt k = 0; k < unknowns->count[to]; k++) target[k] = source[unknowns->rows[to][k]] * (transpose ? toScale[k] != 0 : toScale[k]);
  PetscCall(VecRestoreArrayWrite(y, &target));
  PetscCall(VecRestoreArrayRead(self->out, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Wrapped(Mat block, Vec x, Vec y)
{
  return Multiply(block, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Wrapped(Mat block, Vec x, Vec y)
{
  return Multiply(block, PETSC_TRUE, x, y);
}

PetscErrorCode SystemWrapOperator(System *system, Mat amat, int row, int column, Mat *block)
{
  const PetscInt *count = system->fields.unknowns.count;
  Wrapped        *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  *self = (Wrapped){system, amat, row, column, NULL, NULL};
  PetscCall(PetscObjectReference((PetscObject)amat));
  PetscCall(MatCreateVecs(amat, &self->in, &self->out));
  PetscCall(MatDestroy(block));
  PetscCall(MatCreateShell(system->comm, count[row], count[column], PETSC_DETERMINE, PETSC_DETERMINE, self, block));
  PetscCall(MatShellSetOperation(*block, MATOP_MULT, ShellOperation(MatMult_Wrapped)));
  PetscCall(MatShellSetOperation(*block, MATOP_MULT_TRANSPOSE, ShellOperation(MatMultTranspose_Wrapped)));
  PetscCall(ObjectAttach(*block, "GMESOR_wrapped", self, WrappedDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
