#include <petsc/private/pcmgimpl.h>
#include "multigrid/exposed.h"
#include "sparse/aij.h"
#include "sparse/copies.h"
#include "sparse/work.h"
#include "sys/object.h"
#include "system/vectors.h"

static const char levelKey[] = "GMESOR_level";

/* The level that a matrix belongs to, or NULL. PCMG gives its residual routine nothing else. */
PetscErrorCode LevelOfMatrix(Mat matrix, Level **level)
{
  return ObjectGetAttached(matrix, levelKey, (void **)level);
}

/* Straight after smoothing, the level's own vectors still hold parts of it. */
static PetscErrorCode Residual(Mat matrix, Vec b, Vec x, Vec r)
{
  Level *level;

  PetscFunctionBegin;
  PetscCall(LevelOfMatrix(matrix, &level));
  const Workspace *work = &level->work;

  if (!StampIs(level->smoothed, x)) PetscCall(WorkSplit(x, FIELD_COUNT, work->solution));
  level->smoothed.id = 0;
  PetscCall(WorkSplit(b, FIELD_COUNT, work->rhs));
  PetscCall(SystemResidual(&level->op.system, work->rhs, work->solution, work->residual));
  PetscCall(WorkJoin(FIELD_COUNT, work->residual, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PetscBool single;
  Level    *level;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &level));
  if (!level->ready) {
    PetscCall(LevelSetUp(level, &single));
    PetscCall(LevelTune(level, NULL));
  }
  PetscCall(PCShellSetName(pc, level->type->name));
  PetscCall(PCSetFailedReason(pc, level->failed ? PC_SETUP_ERROR : PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(PC pc, PetscBool transpose, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x)
{
  Level *level;

  PetscFunctionBegin;
  if (!sweeps && zeroGuess) PetscCall(VecZeroEntries(x));
  if (!sweeps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCShellGetContext(pc, &level));
  if (!zeroGuess) PetscCall(WorkSplit(x, FIELD_COUNT, level->work.solution));
  PetscCall(WorkSplit(b, FIELD_COUNT, level->work.rhs));
  PetscCall(LevelSmooth(level, transpose, (Sweeps){sweeps, {1, 1}}, zeroGuess));
  PetscCall(WorkJoin(FIELD_COUNT, level->work.solution, x));
  level->smoothed = StampOf(x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec b, Vec x)
{
  return Smooth(pc, PETSC_FALSE, 1, PETSC_TRUE, b, x);
}

static PetscErrorCode ApplyTranspose(PC pc, Vec b, Vec x)
{
  return Smooth(pc, PETSC_TRUE, 1, PETSC_TRUE, b, x);
}

static PetscErrorCode ApplyRichardson(PC pc, Vec b, Vec x, PETSC_UNUSED Vec work, PETSC_UNUSED PetscReal rtol, PETSC_UNUSED PetscReal atol,
                                      PETSC_UNUSED PetscReal dtol, PetscInt steps, PetscBool zeroGuess, PetscInt *taken,
                                      PCRichardsonConvergedReason *reason)
{
  *taken  = steps;
  *reason = PCRICHARDSON_CONVERGED_ITS;
  return Smooth(pc, PETSC_FALSE, steps, zeroGuess, b, x);
}

/* Makes the PC a shell that runs the level's smoother. */
static PetscErrorCode UseShell(Level *level, PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, level));
  PetscCall(PCShellSetSetUp(pc, SetUp));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(PCShellSetApplyTranspose(pc, ApplyTranspose));
  PetscCall(PCShellSetApplyRichardson(pc, ApplyRichardson));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetFromOptions() would also read -pc_type, which is ours. */
static PetscErrorCode ReadCycleOptions(PC cycle)
{
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)cycle);
  PetscUseTypeMethod(cycle, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscCall(PCMGSetGalerkin(cycle, PC_MG_GALERKIN_EXTERNAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same sweep as a PC of its own, which works on a copy of the level and has all the options and functions of its type. */
static PetscErrorCode UseGMPSD(Level *level, PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCGMPSD));
  PetscCall(PCGMESORSetKernels(pc, level->op.kernels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTransfer(const Level *level, PC mg, PetscInt number)
{
  Mat joined = NULL, aij = NULL;

  PetscFunctionBegin;
  PetscCall(JoinBlocks((const Mat[]){level->transfer[PRIMAL], NULL, NULL, level->transfer[MULTIPLIER]}, &joined));
  PetscCall(MoveToAIJ(&joined, &aij));
  PetscCall(CycleSetTransfer(mg, number, aij));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full cycle starts each level from an unsmoothed interpolant, whose error takes two more sweeps. */
static PetscErrorCode Configure(Cycle *cycle, const Plan *plan, PC mg, PetscBool *affordable)
{
  const PetscObject object = (PetscObject)mg;
  PetscEnum         type   = (PetscEnum)PC_MG_MULTIPLICATIVE;

  PetscFunctionBegin;
  PetscCall(CycleResize(mg, cycle->count));
  PetscCall(CycleSetCoarseSolver(mg, cycle->coarsest, cycle->levels[0].op.system.A, affordable));
  PetscCall(PetscOptionsGetEnum(object->options, object->prefix, "-pc_mg_type", PCMGTypes, &type, NULL));
  for (PetscInt l = 0; l + 1 < cycle->count; l++) {
    KSP smoother;
    PC  relaxation;

    PetscCall(SetTransfer(&cycle->levels[l], mg, cycle->count - 1 - l));
    PetscCall(PCMGGetSmoother(mg, cycle->count - 1 - l, &smoother));
    PetscCall(KSPGetPC(smoother, &relaxation));
    PetscCall((plan->cycle.levelsAsPCs ? UseGMPSD : UseShell)(&cycle->levels[l], relaxation));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(
      KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, cycle->levels[l].sweeps + ((PCMGType)type == PC_MG_FULL ? 2 : 0)));
  }
  if (cycle->twice) PetscCall(PCMGSetCycleType(mg, PC_MG_CYCLE_W));
  PetscCall(ReadCycleOptions(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A distinct smoother for the way up inherits only the type of the other's PC. */
static PetscErrorCode CompleteShell(Level *level, KSP smoother)
{
  void *context = level;
  PC    pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(smoother, &pc));
  if (HasType(pc, PCSHELL) && !pc->setupcalled) PetscCall(PCShellGetContext(pc, &context));
  if (!context) PetscCall(UseShell(level, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The smoothers before and after the coarse correction, which may be the same. PCMGGetSmootherUp() would create a second one. */
static void GetSmoothers(const Cycle *cycle, PC mg, PetscInt depth, KSP smoothers[2])
{
  const PC_MG_Levels *level = ((PC_MG *)mg->data)->levels[cycle->count - 1 - depth];

  smoothers[0] = level->smoothd;
  smoothers[1] = level->smoothu;
}

/* A new nest each time, so that PCMG sets the smoother up again. */
static PetscErrorCode FormNest(Level *level, Mat *nest)
{
  const System *system   = &level->op.system;
  Mat           blocks[] = {system->A, system->B, system->D, system->C};

  PetscFunctionBegin;
  for (int b = 0; b < 4; b++) PetscCall(GetAIJ(blocks[b], &blocks[b]));
  PetscCall(MatCreateNest(system->comm, FIELD_COUNT, NULL, FIELD_COUNT, NULL, blocks, nest));
  PetscCall(ObjectAttach(*nest, levelKey, level, NULL));
  PetscCall(LevelCreateWork(level, NULL));
  level->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the PCMG up for the levels' present values. The `first` call also fills it, and reads its options. */
PetscErrorCode ExposeCycle(Cycle *cycle, const Plan *plan, PetscBool first, PC mg, PetscBool *affordable)
{
  PetscFunctionBegin;
  if (first) PetscCall(Configure(cycle, plan, mg, affordable));
  if (!*affordable) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = 0; l < cycle->count; l++) {
    const PetscInt number = cycle->count - 1 - l;
    Mat            matrix = cycle->coarsest;
    KSP            smoothers[2];

    PetscCall(number ? FormNest(&cycle->levels[l], &matrix) : PetscObjectReference((PetscObject)matrix));
    GetSmoothers(cycle, mg, l, smoothers);
    for (int s = 0; s < 2; s++) PetscCall(KSPSetOperators(smoothers[s], matrix, matrix));
    if (number) PetscCall(CompleteShell(&cycle->levels[l], smoothers[1]));
    if (number) PetscCall(PCMGSetResidual(mg, number, Residual, matrix));
    if (!l) PetscCall(PCSetOperators(mg, matrix, matrix));
    PetscCall(MatDestroy(&matrix));
  }
  mg->failedreason = PC_NOERROR;
  PetscCall(PCSetUp(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a program that has taken the PCMG, and may ask the PC of a level about its parameters. */
PetscErrorCode ExposeSmoothers(Cycle *cycle, PC mg)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l + 1 < cycle->count; l++) {
    Level *level = &cycle->levels[l];
    KSP    smoothers[2];
    PC     pc;

    if (!level->data || level->smoother != SMOOTHER_GMPSD) continue;
    GetSmoothers(cycle, mg, l, smoothers);
    for (int s = 0; s < 2; s++) {
      PetscCall(KSPGetPC(smoothers[s], &pc));
      if (!HasType(pc, PCSHELL)) continue;
      PetscCall(UseGMPSD(level, pc));
      PetscCall(PCSetUp(pc));
    }
    PetscCall(LevelDropSmoother(level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
