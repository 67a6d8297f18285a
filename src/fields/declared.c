#include <petsc/private/dmimpl.h>
#include <petscdmda.h>
#include <petscdmstag.h>
#include "fields/declared.h"
#include "fields/grid.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Sends to each row that the set lists, on whichever rank, its position in the set; adds 1 to `hits` there if given. */
static PetscErrorCode ScatterSet(Mat matrix, IS set, PetscInt position[], PetscInt hits[])
{
  const PetscInt *indices;
  PetscInt        count, first, *values;
  PetscLayout     rows;
  PetscSF         sf;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(matrix, &rows, NULL));
  PetscCall(ISGetLocalSize(set, &count));
  PetscCall(ISGetIndices(set, &indices));
  PetscCall(PetscSFCreate(CommOf(matrix), &sf));
  PetscCall(PetscSFSetGraphLayout(sf, rows, count, NULL, PETSC_COPY_VALUES, indices));
  PetscCall(ISRestoreIndices(set, &indices));
  PetscCall(OffsetOfRank(CommOf(matrix), count, &first));
  PetscCall(PetscMalloc1(count, &values));
  for (PetscInt k = 0; k < count; k++) values[k] = hits ? 1 : first + k;
  PetscCall(PetscSFReduceBegin(sf, MPIU_INT, values, hits ? hits : position, MPI_SUM));
  PetscCall(PetscSFReduceEnd(sf, MPIU_INT, values, hits ? hits : position, MPI_SUM));
  PetscCall(PetscFree(values));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A single set is joined by its complement. */
PetscErrorCode LabelFromSets(Mat matrix, PetscInt count, const IS sets[], const char source[], Labelling *labelling)
{
  const MPI_Comm comm = CommOf(matrix);
  PetscInt       size, globalSize, *hits;
  PetscReal      faults[2] = {0, 0};

  PetscFunctionBegin;
  PetscCheck(count <= MAX_FIELDS, comm, PETSC_ERR_SUP, "More than %d fields from %s; give the two with PCGMESORSetIS()", MAX_FIELDS, source);
  PetscCall(MatGetSize(matrix, &globalSize, NULL));
  PetscCall(MatGetLocalSize(matrix, &size, NULL));
  for (PetscInt s = 0; s < count; s++) {
    PetscInt  lowest, highest;
    PetscBool outside;

    PetscCall(ISGetMinMax(sets[s], &lowest, &highest));
    outside = (PetscBool)(lowest <= highest && (lowest < 0 || highest >= globalSize));
    PetscCall(AnyRank(comm, &outside));
    PetscCheck(!outside, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "An index set from %s lists rows outside the matrix, which has %" PetscInt_FMT "; correct it, or call PCGMESORSetIS()", source,
               globalSize);
  }
  PetscCall(BulkCalloc(size, &hits));
  for (PetscInt i = 0; i < size; i++) labelling->label[i] = count;
  for (PetscInt s = 0; s < count; s++) {
    PetscCall(ScatterSet(matrix, sets[s], NULL, hits));
    for (PetscInt i = 0; i < size; i++)
      if (hits[i] && labelling->label[i] == count) labelling->label[i] = s;
  }
  for (PetscInt i = 0; i < size; i++) {
    faults[0] += hits[i] > 1;
    faults[1] += hits[i] == 0 && count > 1;
  }
  PetscCall(PetscFree(hits));
  PetscCall(SumOverRanks(comm, 2, faults));
  PetscCheck(faults[0] == 0, comm, PETSC_ERR_ARG_INCOMP,
             "The index sets from %s overlap in %.0f rows; list each row once, there or in PCGMESORSetIS()", source, (double)faults[0]);
  PetscCheck(faults[1] == 0, comm, PETSC_ERR_ARG_INCOMP,
             "The index sets from %s are incomplete: %.0f rows are in none; list each row once, there or in PCGMESORSetIS()", source,
             (double)faults[1]);
  for (PetscInt s = 0; s < count; s++) {
    PetscCall(PetscObjectReference((PetscObject)sets[s]));
    labelling->sets[s] = sets[s];
  }
  labelling->count  = PetscMax(count, 2);
  labelling->source = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The positions in `set` of the given local rows, or NULL when it lists just those, in that order, on every rank. */
PetscErrorCode OrderInSet(Mat matrix, IS set, PetscInt count, const PetscInt rows[], IS *order)
{
  const PetscInt *indices;
  PetscInt        listed, first, end, *position;
  PetscBool       differs;

  PetscFunctionBegin;
  *order = NULL;
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(ISGetLocalSize(set, &listed));
  PetscCall(ISGetIndices(set, &indices));
  differs = (PetscBool)(listed != count);
  for (PetscInt k = 0; k < count && !differs; k++) differs = (PetscBool)(indices[k] != first + rows[k]);
  PetscCall(ISRestoreIndices(set, &indices));
  PetscCall(AnyRank(CommOf(matrix), &differs));
  if (!differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(end - first, &position));
  PetscCall(ScatterSet(matrix, set, position, NULL));
  for (PetscInt k = 0; k < count; k++) position[k] = position[rows[k]];
  PetscCall(ISCreateGeneral(CommOf(matrix), count, position, PETSC_OWN_POINTER, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNES and KSP make up an empty DMSHELL when they have no DM, and a sub-solver may be given the DM of a larger problem. */
PetscErrorCode DescribesMatrix(DM dm, Mat matrix, PetscBool *describes)
{
  PetscInt  size = -1, rows;
  PetscBool differs;
  Vec       v;

  PetscFunctionBegin;
  *describes = PETSC_FALSE;
  if (!dm || !((PetscObject)dm)->type_name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  if (dm->localSection) {
    PetscSection global;

    PetscCall(DMGetGlobalSection(dm, &global));
    PetscCall(PetscSectionGetConstrainedStorageSize(global, &size));
  } else if (HasType(dm, DMSHELL)) size = dm->ops->createfielddecomposition || dm->ops->coarsen ? rows : -1;
  else if (HasType(dm, DMSTAG)) PetscCall(DMStagGetEntries(dm, &size));
  else if (HasType(dm, DMDA)) {
    DMDALocalInfo info;

    PetscCall(DMDAGetLocalInfo(dm, &info));
    size = info.dof * info.xm * info.ym * info.zm;
  } else if (dm->ops->createglobalvector) {
    PetscCall(DMCreateGlobalVector(dm, &v));
    PetscCall(VecGetLocalSize(v, &size));
    PetscCall(VecDestroy(&v));
  }
  differs = (PetscBool)(size != rows);
  PetscCall(AnyRank(CommOf(matrix), &differs));
  *describes = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point's unknowns come field by field and node by node, less the constrained ones. */
static PetscErrorCode LabelFromSection(DM dm, PetscInt firstRow, Labelling *labelling, PetscInt component[])
{
  PetscSection local, global;
  PetscInt     firstPoint, endPoint;

  PetscFunctionBegin;
  PetscCall(DMGetLocalSection(dm, &local));
  PetscCall(DMGetGlobalSection(dm, &global));
  PetscCall(PetscSectionGetNumFields(local, &labelling->count));
  PetscCall(PetscSectionGetChart(local, &firstPoint, &endPoint));
  for (PetscInt point = firstPoint; point < endPoint; point++) {
    PetscInt row, owned;

    PetscCall(PetscSectionGetDof(global, point, &owned));
    if (owned <= 0) continue;
    PetscCall(PetscSectionGetOffset(global, point, &row));
    row -= firstRow;
    for (PetscInt f = 0; f < labelling->count; f++) {
      const PetscInt *fixed = NULL;
      PetscInt        dofs, fixedCount, components;

      PetscCall(PetscSectionGetFieldDof(local, point, f, &dofs));
      PetscCall(PetscSectionGetFieldConstraintDof(local, point, f, &fixedCount));
      if (dofs == fixedCount) continue;
      PetscCall(PetscSectionGetFieldComponents(local, f, &components));
      if (fixedCount) PetscCall(PetscSectionGetFieldConstraintIndices(local, point, f, &fixed));
      for (PetscInt d = 0, skipped = 0; d < dofs; d++) {
        if (skipped < fixedCount && (!fixed || fixed[skipped] == d)) skipped++;
        else {
          labelling->label[row] = f;
          component[row++]      = f + labelling->count * (d % PetscMax(components, 1));
        }
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LabelFromDecomposition(DM dm, Mat matrix, Labelling *labelling)
{
  PetscInt count;
  char   **names = NULL;
  IS      *sets  = NULL;
  DM      *dms   = NULL;

  PetscFunctionBegin;
  PetscCall(DMCreateFieldDecomposition(dm, &count, &names, &sets, &dms));
  if (count > 1 && sets) PetscCall(LabelFromSets(matrix, count, sets, "the DM", labelling));
  for (PetscInt f = 0; f < count; f++) {
    if (names) PetscCall(PetscFree(names[f]));
    if (sets) PetscCall(ISDestroy(&sets[f]));
    if (dms) PetscCall(DMDestroy(&dms[f]));
  }
  PetscCall(PetscFree(names));
  PetscCall(PetscFree(sets));
  PetscCall(PetscFree(dms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also gives the component of each row, where the DM knows it. Grids and sections are read directly, which makes no sub-DMs. */
PetscErrorCode LabelFromDM(DM dm, Mat matrix, Labelling *labelling, PetscInt **component)
{
  PetscInt   first, end, sectionFields = 0;
  PetscBool  pointMajor = PETSC_FALSE;
  Grid      *grid;
  GridPoint *points;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(GridCreate(dm, &grid));
  if (dm->localSection) {
    PetscCall(PetscSectionGetNumFields(dm->localSection, &sectionFields));
    PetscCall(PetscSectionGetPointMajor(dm->localSection, &pointMajor));
  }
  if (grid || (sectionFields && pointMajor)) PetscCall(BulkCalloc(end - first, component));
  if (grid) {
    PetscCall(GridListPoints(grid, end - first, &points));
    for (PetscInt i = 0; i < end - first; i++) {
      (*component)[i]     = points[i].variable;
      labelling->label[i] = grid->field[points[i].variable];
    }
    for (PetscInt v = 0; v < grid->variables; v++) labelling->count = PetscMax(labelling->count, grid->field[v] + 1);
    PetscCall(PetscFree(points));
    PetscCall(GridDestroy(&grid));
  } else if (sectionFields && pointMajor) PetscCall(LabelFromSection(dm, first, labelling, *component));
  else PetscCall(LabelFromDecomposition(dm, matrix, labelling));
  if (labelling->count > MAX_FIELDS) labelling->count = 0;
  labelling->source = "the DM";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HasCoarserDM(DM dm, PetscBool *can)
{
  DM       coarse;
  PetscInt fields, coarseFields;

  PetscFunctionBegin;
  *can = PETSC_FALSE;
  if (!dm || !dm->ops->coarsen || !dm->ops->createinterpolation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoarseDM(dm, &coarse));
  if (HasType(dm, DMPLEX) && coarse) {
    PetscCall(DMGetNumFields(dm, &fields));
    PetscCall(DMGetNumFields(coarse, &coarseFields));
    *can = (PetscBool)(fields > 0 && fields == coarseFields);
  } else if (!HasType(dm, DMPLEX)) *can = (PetscBool)(coarse || dm->levelup > dm->leveldown);
  PetscFunctionReturn(PETSC_SUCCESS);
}
