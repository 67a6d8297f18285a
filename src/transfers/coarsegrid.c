#include "sparse/view.h"
#include "sys/reduce.h"
#include "transfers/coarsegrid.h"

/* The second moments of a sample of rows are the diffusion coefficients over the squared spacings. */
PetscErrorCode GridMeasureCoupling(Grid *grid, Mat A, const GridPoint points[])
{
  PetscReal moment[3] = {0, 0, 0};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  for (PetscInt i = 0; i < ScalarRows(&view); i += ScalarRows(&view) < 10000 ? 7 : SampleStride(ScalarRows(&view))) {
    const PetscReal diagonal = PetscRealPart(ScalarEntry(&view, i, i));

    FOR_ROW (entry, &view, i) {
      const GridPoint *other = &points[entry.ghost ? i : entry.column];

      if (points[i].variable < 0 || other->variable != points[i].variable) continue;
      for (int d = 0; d < 3; d++) {
        const PetscInt distance = PetscAbsInt(other->index[d] - points[i].index[d]);
        const PetscInt shortest = grid->axis[d].periodic ? PetscMin(distance, grid->axis[d].cells - distance) : distance;

        moment[d] -= PetscRealPart(entry.value) / diagonal * (PetscReal)(shortest * shortest);
      }
    }
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(grid->comm, 3, moment));
  for (int d = 0; d < 3; d++) grid->axis[d].coupling = PetscMax(moment[d], 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Halves the strongly coupled axes, since a point smoother leaves the error rough along the others. Any size and
  partition will do: an odd last cell stays single. NULL when no axis is long enough.
*/
PetscErrorCode GridCoarsen(const Grid *fine, Grid **coarse)
{
  PetscReal strongest = -1;

  PetscFunctionBegin;
  *coarse = NULL;
  for (int d = 0; d < 3; d++)
    if (fine->axis[d].cells > 2) strongest = PetscMax(strongest, fine->axis[d].coupling);
  if (strongest < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridAllocate(fine->comm, fine->variables, coarse));
  PetscCall(PetscArraycpy((*coarse)->centred, fine->centred, fine->variables));
  PetscCall(PetscArraycpy((*coarse)->field, fine->field, fine->variables));
  for (int d = 0; d < 3; d++) {
    const PetscInt factor = fine->axis[d].cells > 2 && 3 * fine->axis[d].coupling >= strongest ? 2 : 1;
    Axis          *axis   = &(*coarse)->axis[d];

    *axis       = fine->axis[d];
    axis->cells = (axis->cells + factor - 1) / factor;
    if (factor > 1) axis->shortfall = (axis->shortfall + (PetscReal)(fine->axis[d].cells % 2)) / 2;
    axis->coupling /= (PetscReal)(factor * factor);
    PetscCall(PetscMalloc1(axis->ranks + 1, &axis->first));
    for (PetscInt r = 0; r < axis->ranks; r++) axis->first[r] = (fine->axis[d].first[r] + factor - 1) / factor;
    axis->first[axis->ranks] = axis->cells + !axis->periodic;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
