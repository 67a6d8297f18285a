#include <petscgmesor.h>
#include "../errors.h"
#include "modes.h"
#include "solver.h"
#include "split.h"

static PetscErrorCode AskPlugin(const Problem *problem, KSP *ksp, IS *multipliers)
{
  IS found;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(problem, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCGMESORGetIS(pc, NULL, &found));
  if (found) PetscCall(ISDuplicate(found, multipliers));
  PetscFunctionReturn(0);
}

/* A set-up that builds no solver. Its error, on all ranks alike, means that there is no second field. */
static PetscErrorCode FindMultipliers(const Problem *problem, const UserSettings *user, IS *multipliers)
{
  Settings     settings = user->plugin;
  char         message[MESSAGE_LENGTH];
  PetscOptions database;
  KSP          ksp = NULL;

  PetscFunctionBeginUser;
  PetscCall(SettingsAdd(&settings,
                        "-pc_gmesor_fallback none -pc_gmesor_tuning none -pc_gmesor_schur_precondition identity -gmesor_a_ksp_type preonly "
                        "-gmesor_a_pc_type none -gmesor_q_ksp_type preonly -gmesor_q_pc_type none"));
  PetscCall(SettingsPush(&settings, &database));
  PetscCall(PushErrorKeeper(message));
  if (AskPlugin(problem, &ksp, multipliers)) *multipliers = NULL;
  PetscCall(PetscPopErrorHandler());
  PetscCall(KSPDestroy(&ksp));
  PetscCall(SettingsPop(&database));
  PetscFunctionReturn(0);
}

/* A sum that identifies the set of nodes to which a row is coupled. */
static PetscErrorCode HashNodes(Mat A, PetscInt row, PetscInt components, uint64_t *hash)
{
  const PetscInt *columns;
  PetscInt        length;

  PetscFunctionBeginUser;
  *hash = 0;
  PetscCall(MatGetRow(A, row, &length, &columns, NULL));
  for (PetscInt k = 0; k < length; k++) {
    const uint64_t node = (uint64_t)(columns[k] / components);

    if (!k || columns[k - 1] / components != columns[k] / components) *hash += (node + 1) * (node + 1);
  }
  PetscCall(MatRestoreRow(A, row, &length, &columns, NULL));
  PetscFunctionReturn(0);
}

/* Most files have no block size for A, but algebraic multigrid needs it. The components at a node are coupled to the same nodes. */
static PetscErrorCode CountComponents(Mat A, PetscInt *components)
{
  const double nearlyAll = 0.9;
  PetscInt     size, first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (*components = 3; *components > 1; --*components) {
    double rows[2] = {0, 0}; /* with couplings; and also like the row before */

    for (PetscInt row = first + 1; row < end && size % *components == 0; row++) {
      const uint64_t node = (uint64_t)(row / *components);
      uint64_t       hash, previous;

      if (row % *components == 0) continue;
      PetscCall(HashNodes(A, row, *components, &hash));
      PetscCall(HashNodes(A, row - 1, *components, &previous));
      if (hash == (node + 1) * (node + 1)) continue;
      rows[0]++;
      rows[1] += hash == previous;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rows, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    if (rows[1] > nearlyAll * rows[0]) break;
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode CopyComposed(IS from, const char name[], IS to)
{
  PetscObject object;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectQuery((PetscObject)from, name, &object));
  if (object) PetscCall(PetscObjectCompose((PetscObject)to, name, object));
  PetscFunctionReturn(0);
}

/* PCFIELDSPLIT looks for null spaces on its index sets, and only there. */
static PetscErrorCode AttachSpaces(const Problem *problem, PetscBool fromFile, Split *split)
{
  MatNullSpace space;
  PetscObject  attached;
  PetscInt     blockSize;

  PetscFunctionBeginUser;
  PetscCall(ISGetBlockSize(split->primal, &blockSize));
  PetscCall(CreateNearNullSpace(problem, split->primal, blockSize, &space));
  PetscCall(PetscObjectCompose((PetscObject)split->primal, "nearnullspace", (PetscObject)space));
  PetscCall(MatNullSpaceDestroy(&space));
  if (fromFile) {
    PetscCall(CopyComposed(problem->primal, "nearnullspace", split->primal));
    PetscCall(CopyComposed(problem->primal, "nullspace", split->primal));
    PetscCall(CopyComposed(problem->multipliers, "nullspace", split->multipliers));
  }
  PetscCall(PetscObjectQuery((PetscObject)split->primal, "nearnullspace", &attached));
  split->hasNearNull = (PetscBool)(attached != NULL);
  PetscFunctionReturn(0);
}

/* With no second field, A is the operator. */
static PetscErrorCode KeepWhole(const Problem *problem, Split *split)
{
  MatNullSpace space;
  PetscInt     blockSize;

  PetscFunctionBeginUser;
  PetscCall(ISDestroy(&split->multipliers));
  PetscCall(MatGetBlockSize(problem->matrix, &blockSize));
  PetscCall(CreateNearNullSpace(problem, NULL, blockSize, &space));
  PetscCall(OfferSpace(problem->matrix, DUMP_NEAR_NULL, space));
  split->hasNearNull = (PetscBool)(space != NULL);
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(0);
}

PetscErrorCode SplitCreate(const Problem *problem, const UserSettings *user, Split *split)
{
  const PetscBool fromFile = (PetscBool)(problem->multipliers && !strstr(user->plugin.text, "_block_size"));
  PetscInt        size, count = 0, first, end;
  Mat             A;

  PetscFunctionBeginUser;
  *split = (Split){.components = 1, .q = fromFile ? problem->q : NULL};
  if (fromFile) PetscCall(ISDuplicate(problem->multipliers, &split->multipliers));
  else PetscCall(FindMultipliers(problem, user, &split->multipliers));
  if (split->multipliers) PetscCall(ISGetSize(split->multipliers, &count));
  PetscCall(MatGetSize(problem->matrix, &size, NULL));
  if (!count || count == size) {
    PetscCall(KeepWhole(problem, split));
    PetscFunctionReturn(0);
  }
  PetscCall(MatGetOwnershipRange(problem->matrix, &first, &end));
  PetscCall(ISSort(split->multipliers));
  PetscCall(ISComplement(split->multipliers, first, end, &split->primal));
  if (fromFile) PetscCall(ISGetBlockSize(problem->primal, &split->components));
  if (split->components == 1) {
    PetscCall(MatCreateSubMatrix(problem->matrix, split->primal, split->primal, MAT_INITIAL_MATRIX, &A));
    PetscCall(CountComponents(A, &split->components));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(OfferBlockSize(split->primal, split->components));
  PetscCall(AttachSpaces(problem, fromFile, split));
  PetscFunctionReturn(0);
}

PetscErrorCode SplitDestroy(Split *split)
{
  PetscFunctionBeginUser;
  PetscCall(ISDestroy(&split->primal));
  PetscCall(ISDestroy(&split->multipliers));
  PetscFunctionReturn(0);
}

PetscErrorCode SplitIsWanted(PC pc, const Problem *problem, PetscBool *wanted)
{
  static const char *const sources[] = {"-pc_fieldsplit_detect_saddle_point", "-pc_fieldsplit_detect_coupling", "-pc_fieldsplit_block_size",
                                        "-pc_fieldsplit_0_fields"};
  PCCompositeType          type;
  PetscInt                 blockSize;
  PetscBool                given = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, wanted));
  if (!*wanted) PetscFunctionReturn(0);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sources) && !given; k++) PetscCall(PetscOptionsHasName(NULL, NULL, sources[k], &given));
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(MatGetBlockSize(problem->matrix, &blockSize));
  *wanted = (PetscBool)(!given && (problem->multipliers || blockSize == 1 || type == PC_COMPOSITE_SCHUR)); /* else it splits by the block size */
  PetscFunctionReturn(0);
}

PetscErrorCode SplitGive(const Split *split, PC pc)
{
  PCFieldSplitSchurPreType type;
  Mat                      given;

  PetscFunctionBeginUser;
  if (!split->primal) PetscFunctionReturn(0);
  PetscCall(PCFieldSplitSetIS(pc, "0", split->primal));
  PetscCall(PCFieldSplitSetIS(pc, "1", split->multipliers));
  PetscCall(PCFieldSplitGetSchurPre(pc, &type, &given));
  if (split->q && type == PC_FIELDSPLIT_SCHUR_PRE_USER) PetscCall(PCFieldSplitSetSchurPre(pc, type, split->q));
  PetscFunctionReturn(0);
}
