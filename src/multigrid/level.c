#include "multigrid/level.h"
#include "sparse/recipe.h"
#include "sparse/work.h"
#include "sys/log.h"
#include "sys/object.h"
#include "system/vectors.h"

static const SmootherType *const smootherTypes[] = {
  [SMOOTHER_GMPSD] = &gmpsdSmoother, [SMOOTHER_LINES] = &lineSmoother, [SMOOTHER_ILU] = &iluSmoother};

static PetscErrorCode DestroyWork(Workspace *work)
{
  PetscFunctionBegin;
  PetscCall(PairDestroy(work->rhs));
  PetscCall(PairDestroy(work->solution));
  PetscCall(PairDestroy(work->residual));
  PetscCall(PairDestroy(work->change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In single precision, given the unit of each field's right-hand side. A solution counts in the inverse of that. */
PetscErrorCode LevelCreateWork(Level *level, const PetscReal unit[])
{
  const System *system = &level->op.system;
  Workspace    *work   = &level->work;

  PetscFunctionBegin;
  PetscCall(DestroyWork(work));
  for (int f = 0; f < LevelFields(level); f++) {
    const MPI_Comm  comm = CommOf(system->A);
    const PetscReal load = unit ? unit[f] : 0, response = unit ? 1 / unit[f] : 0;
    PetscInt        rows;

    PetscCall(MatGetLocalSize(f == PRIMAL ? system->A : system->D, &rows, NULL));
    PetscCall(WorkCreate(comm, rows, load, &work->rhs[f]));
    PetscCall(WorkCreate(comm, rows, response, &work->solution[f]));
    PetscCall(WorkCreate(comm, rows, load, &work->residual[f]));
    if (f == MULTIPLIER || level->smoother == SMOOTHER_ILU) PetscCall(WorkCreate(comm, rows, response, &work->change[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelDropSmoother(Level *level)
{
  PetscFunctionBegin;
  if (level->data && level->type->destroy) PetscCall(level->type->destroy(level->data));
  level->data  = NULL;
  level->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells whether the sweeps can take vectors in single precision, on this rank. LevelTune() follows once there are vectors. */
PetscErrorCode LevelSetUp(Level *level, PetscBool *single)
{
  const SmootherType *type     = LevelFields(level) > 1 ? smootherTypes[level->smoother] : &gaussSeidelSmoother;
  const System       *system   = &level->op.system;
  const Mat           blocks[] = {system->A, system->B, system->D, system->C};

  PetscFunctionBegin;
  if (level->type != type) PetscCall(LevelDropSmoother(level));
  level->type   = type;
  level->failed = PETSC_FALSE;
  *single       = PETSC_TRUE;
  PetscCall(type->setUp(&level->op, &level->data, single, &level->failed));
  for (int b = 0; b < 4 && *single; b++) PetscCall(KernelIsSingle(blocks[b], single));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `finer` is NULL, or the level above, which has been tuned. */
PetscErrorCode LevelTune(Level *level, const Level *finer)
{
  const PetscBool alike = (PetscBool)(finer && finer->type == level->type);

  PetscFunctionBegin;
  if (level->type->tune)
    PetscCall(level->type->tune(level->data, &level->work, alike ? finer->data : NULL, alike ? finer->transfer[MULTIPLIER] : NULL, &level->failed));
  level->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormTransposedResidual(const Level *level)
{
  const System    *system                           = &level->op.system;
  const Mat        blocks[FIELD_COUNT][FIELD_COUNT] = {{system->A, system->D}, {system->B, system->C}};
  const Workspace *work                             = &level->work;

  PetscFunctionBegin;
  for (int f = 0; f < LevelFields(level); f++) {
    PetscCall(MatMultTranspose(blocks[f][PRIMAL], work->solution[PRIMAL], work->residual[f]));
    if (blocks[f][MULTIPLIER])
      PetscCall(MatMultTransposeAdd(blocks[f][MULTIPLIER], work->solution[MULTIPLIER], work->residual[f], work->residual[f]));
    PetscCall(VecAYPX(work->residual[f], -1, work->rhs[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In full precision. */
static PetscErrorCode SmoothTransposed(Level *level, Sweeps sweeps, PetscBool zeroGuess)
{
  Workspace *work                = &level->work;
  Vec        change[FIELD_COUNT] = {NULL, NULL};

  PetscFunctionBegin;
  if (zeroGuess) PetscCall(level->type->transpose(level->data, sweeps.stretch[0], work->rhs, work->solution));
  for (PetscInt sweep = zeroGuess; sweep < sweeps.count; sweep++) {
    PetscCall(FormTransposedResidual(level));
    for (int f = 0; f < LevelFields(level) && !change[f]; f++) PetscCall(VecDuplicate(work->solution[f], &change[f]));
    PetscCall(level->type->transpose(level->data, sweeps.stretch[sweep % 2], work->residual, change));
    for (int f = 0; f < LevelFields(level); f++) PetscCall(VecAXPY(work->solution[f], 1, change[f]));
  }
  PetscCall(PairDestroy(change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At least one sweep, on the level's own vectors. */
PetscErrorCode LevelSmooth(Level *level, PetscBool transpose, Sweeps sweeps, PetscBool zeroGuess)
{
  PetscFunctionBegin;
  if (LevelFields(level) > 1) PetscCall(PetscLogEventBegin(logEvents.sweep, level->op.system.A, 0, 0, 0));
  PetscCall(transpose ? SmoothTransposed(level, sweeps, zeroGuess) : level->type->sweep(level->data, sweeps, zeroGuess, &level->work));
  if (LevelFields(level) > 1) PetscCall(PetscLogEventEnd(logEvents.sweep, level->op.system.A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Straight after smoothing, which leaves parts of it behind. */
PetscErrorCode LevelFormResidual(Level *level, PetscBool transpose)
{
  return transpose ? FormTransposedResidual(level) : level->type->residual(level->data, &level->work);
}

PetscErrorCode LevelRelease(Level *level)
{
  const System *system     = &level->op.system;
  const Mat     matrices[] = {system->A, system->B, system->D, system->C, level->op.selfp};
  const Nodes   nodes      = level->op.nodes;
  PetscBool     held;

  PetscFunctionBegin;
  PetscCall(IsHeld(system->A, &held));
  if (held) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); m++) PetscCall(KernelRelease(matrices[m]));
  for (int f = 0; f < TRANSFER_COUNT; f++) PetscCall(KernelRelease(level->transfer[f]));
  PetscCall(MatDestroy(&level->op.upwinded));
  PetscCall(MatDestroy(&level->op.lumped));
  PetscCall(VecDestroy(&level->op.weights));
  if (nodes.aligned) { /* their size is enough to list them again */
    PetscCall(NodesDestroy(&level->op.nodes));
    level->op.nodes.size = nodes.size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelReset(Level *level)
{
  PetscFunctionBegin;
  PetscCall(LevelDropSmoother(level));
  for (int f = 0; f < TRANSFER_COUNT; f++) PetscCall(MatDestroy(&level->transfer[f]));
  for (int s = 0; s < STEP_COUNT; s++) PetscCall(MatDestroy(&level->steps[s]));
  PetscCall(DestroyWork(&level->work));
  PetscCall(MatDestroy(&level->op.upwinded));
  PetscCall(MatDestroy(&level->op.lumped));
  PetscCall(MatDestroy(&level->op.selfp));
  PetscCall(VecDestroy(&level->op.weights));
  PetscCall(NodesDestroy(&level->op.nodes));
  PetscCall(SystemReset(&level->op.system));
  *level = (Level){.data = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}
