#include <petscgmesor.h>
#include "candidates.h"

typedef enum { JACOBI, ILU, AMG, GAMG, FACTOR } BlockSolver;
typedef enum { MASS, SELFP, LSC } Schur;

static const char *const blockSolverNames[] = {"jacobi", "ilu", "amg", "gamg", "factor"}, *const schurNames[] = {"a11", "selfp", "lsc"};

typedef struct {
  BlockSolver a;
  Schur       schur;
  BlockSolver q;
} Recipe;

/* Those that factor come last, when a cheaper solver has set the time limit. */
static const Recipe recipes[] = {
  {AMG, MASS, ILU},                            /* Stokes flow and elasticity, with the program's mass matrix */
  {AMG, MASS, AMG},                            /* poroelasticity, where that block holds a Laplacian */
  {GAMG, MASS, ILU},                           /* solids and viscosity jumps, where A needs its rigid motions */
  {GAMG, MASS, AMG},                           /* the same in poroelasticity */
  {GAMG, SELFP, JACOBI},                       /* the same without a mass matrix */
  {AMG, SELFP, JACOBI},                        /* Stokes flow without a mass matrix */
  {AMG, SELFP, AMG},                           /* drag, channels and time steps */
  {ILU, SELFP, AMG},                           /* Darcy flow and optimisation, where A is like a mass matrix */
  {AMG, LSC, AMG},                             /* moderate convection */
  {FACTOR, MASS, ILU},                         /* an A that defeats multigrid: jumps, grad-div terms, slender solids */
  {FACTOR, SELFP, JACOBI}, {FACTOR, LSC, AMG}, /* strong convection */
  {ILU, SELFP, FACTOR}                         /* control and fourth-order problems */
};

static PetscBool Has(const char package[])
{
  PetscBool has;

  return (PetscBool)(!PetscHasExternalPackage(package, &has) && has);
}

static PetscBool IsParallel(void)
{
  int ranks = 1;

  return (PetscBool)(!MPI_Comm_size(PETSC_COMM_WORLD, &ranks) && ranks > 1);
}

static PetscBool HasBoomerAMG(void)
{
  return (PetscBool)(Has("hypre") && !PetscDefined(USE_COMPLEX));
}

/* hypre's defaults date from before its low-complexity coarsening. Its exact coarse solve fails on a singular block. */
static PetscErrorCode AddMultigrid(Settings *settings, const char prefix[], PetscInt components)
{
  static const char *const tuning[] = {"coarsen_type HMIS", "interp_type ext+i", "P_max 4", "relax_type_coarse symmetric-SOR/Jacobi"};

  PetscFunctionBeginUser;
  if (!HasBoomerAMG()) {
    PetscCall(SettingsAdd(settings, "-%spc_type gamg -%smg_levels_ksp_type richardson -%smg_levels_ksp_max_it 1 -%smg_levels_pc_type sor", prefix,
                          prefix, prefix, prefix));
    PetscFunctionReturn(0);
  }
  PetscCall(SettingsAdd(settings, "-%spc_type hypre", prefix));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(tuning); k++) PetscCall(SettingsAdd(settings, "-%spc_hypre_boomeramg_%s", prefix, tuning[k]));
  if (components == 3) PetscCall(SettingsAdd(settings, "-%spc_hypre_boomeramg_strong_threshold 0.5", prefix));
  if (components > 1) PetscCall(SettingsAdd(settings, "-%spc_hypre_boomeramg_numfunctions %d", prefix, (int)components));
  PetscFunctionReturn(0);
}

/* Saddle points need pivoting, room for the fill that it causes, and often the detection of a null pivot. */
static PetscErrorCode AddFactorisation(Candidate *candidate, const char prefix[], PetscBool symmetric)
{
  Settings *settings = &candidate->settings;

  PetscFunctionBeginUser;
  if (Has("mumps"))
    PetscCall(SettingsAdd(settings, "-%spc_type %s -%spc_factor_mat_solver_type mumps -%smat_mumps_icntl_14 100 -%smat_mumps_icntl_24 1", prefix,
                          symmetric ? PCCHOLESKY : PCLU, prefix, prefix, prefix));
  else if (IsParallel()) candidate->obstacle = "on several ranks it needs a PETSc with MUMPS";
  else if (Has("suitesparse") || Has("superlu"))
    PetscCall(SettingsAdd(settings, "-%spc_type lu -%spc_factor_mat_solver_type %s", prefix, prefix, Has("suitesparse") ? "umfpack" : "superlu"));
  else PetscCall(SettingsAdd(settings, "-%spc_type lu -%spc_factor_nonzeros_along_diagonal -%spc_factor_shift_type nonzero", prefix, prefix, prefix));
  PetscFunctionReturn(0);
}

/* With its own smoother, as a near-null space can put zeros on a coarse diagonal, where SOR fails. */
static PetscErrorCode AddAggregation(Settings *settings, const char prefix[])
{
  PetscFunctionBeginUser;
  PetscCall(SettingsAdd(settings, "-%spc_type gamg -%spc_gamg_threshold 0.01", prefix, prefix));
  PetscFunctionReturn(0);
}

/* The replacement is no longer than the original. */
static PetscBool Replace(Settings *settings, const char original[], const char replacement[])
{
  char *place = strstr(settings->text, original);

  if (!place) return PETSC_FALSE;
  const char *rest = place + strlen(original);

  while (*replacement) *place++ = *replacement++;
  memmove(place, rest, strlen(rest) + 1);
  return PETSC_TRUE;
}

/* A matrix may be symmetric only nearly, and a small pivot may be taken for a null one. */
PetscBool CandidateStrengthen(Candidate *candidate, PCFailedReason failure)
{
  Settings *settings = &candidate->settings;

  if (!candidate->factors) return PETSC_FALSE;
  if (failure == PC_FACTOR_OUTMEMORY) return Replace(settings, "icntl_14 100", "icntl_14 900");
  return (PetscBool)(Replace(settings, " -pc_type cholesky", " -pc_type lu") || Replace(settings, " -mat_mumps_icntl_24 1", ""));
}

static PetscErrorCode AddBlockSolver(Candidate *candidate, const char prefix[], BlockSolver solver, PetscInt components, PetscBool symmetric)
{
  PetscFunctionBeginUser;
  if (solver == AMG) PetscCall(AddMultigrid(&candidate->settings, prefix, components));
  else if (solver == GAMG) PetscCall(AddAggregation(&candidate->settings, prefix));
  else if (solver == FACTOR) PetscCall(AddFactorisation(candidate, prefix, symmetric));
  else PetscCall(SettingsAdd(&candidate->settings, "-%spc_type %s", prefix, solver == ILU ? PCBJACOBI : PCJACOBI));
  PetscFunctionReturn(0);
}

static PetscBool Suits(Recipe recipe, const Traits *traits)
{
  if (recipe.schur == MASS) return (PetscBool)(traits->massSign != 0);
  if (recipe.schur == LSC) return (PetscBool)!traits->symmetricA;
  return (PetscBool)(recipe.a != FACTOR || traits->massSign == 0);
}

static PetscErrorCode DescribeFieldSplit(Recipe recipe, const Split *split, const Traits *traits, Candidate *candidate)
{
  const PetscBool usesQ    = (PetscBool)(recipe.schur == MASS && traits->massIsQ);
  const char     *schur    = usesQ ? "user" : schurNames[recipe.schur];
  Settings       *settings = &candidate->settings;

  PetscFunctionBeginUser;
  PetscCall(
    PetscSNPrintf(candidate->label, sizeof(candidate->label), "fieldsplit %s, %s+%s", blockSolverNames[recipe.a], schur, blockSolverNames[recipe.q]));
  candidate->needsFields = PETSC_TRUE;
  candidate->usesPmat    = (PetscBool)(recipe.schur == MASS && !usesQ);
  candidate->factors     = recipe.a == FACTOR ? FACTORS_A : recipe.q == FACTOR ? FACTORS_WHOLE : FACTORS_NOTHING;
  if (recipe.schur != MASS && traits->denseSelfp) candidate->obstacle = "its Schur approximation would be dense";
  if (recipe.schur != MASS && recipe.a != FACTOR && traits->zeroOnDiagonalOfA) candidate->obstacle = "A has a zero on its diagonal";
  PetscCall(SettingsAdd(settings,
                        "-ksp_type fgmres -ksp_gmres_restart %d -pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper "
                        "-pc_fieldsplit_schur_precondition %s -fieldsplit_0_ksp_type preonly",
                        recipe.schur == LSC ? 300 : 100, recipe.schur == LSC ? "self" : schur));
  PetscCall(AddBlockSolver(candidate, "fieldsplit_0_", recipe.a, split->components, traits->symmetricA));
  if (usesQ) candidate->needs |= NEEDS_Q;
  if (recipe.a == GAMG && split->hasNearNull) candidate->needs |= NEEDS_NEAR_NULL;
  if (candidate->usesPmat) PetscCall(SettingsAdd(settings, "-pc_fieldsplit_off_diag_use_amat"));
  if (recipe.schur == MASS && traits->massSign < 0) /* the one way to turn the sign by options */
    PetscCall(SettingsAdd(settings, "-fieldsplit_1_ksp_type richardson -fieldsplit_1_ksp_richardson_scale -1 -fieldsplit_1_ksp_max_it 1 "
                                    "-fieldsplit_1_ksp_norm_type none"));
  else PetscCall(SettingsAdd(settings, "-fieldsplit_1_ksp_type preonly"));
  if (recipe.schur == LSC) PetscCall(SettingsAdd(settings, "-fieldsplit_1_pc_type lsc -fieldsplit_1_lsc_ksp_type preonly"));
  PetscCall(AddBlockSolver(candidate, recipe.schur == LSC ? "fieldsplit_1_lsc_" : "fieldsplit_1_", recipe.q, 1, traits->symmetric));
  PetscFunctionReturn(0);
}

static Candidate *Append(Candidates *candidates, const char label[])
{
  Candidate *candidate = &candidates->list[candidates->count++];

  memset(candidate, 0, sizeof(*candidate));
  (void)snprintf(candidate->label, sizeof(candidate->label), "%s", label);
  return candidate;
}

/* With -pc_type, the user's own solver runs beside the others. */
static PetscErrorCode AppendUserChoice(const UserSettings *user, Candidates *candidates)
{
  char       type[32] = "";
  Candidate *candidate;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", type, sizeof(type), NULL));
  if (!type[0]) PetscFunctionReturn(0);
  candidate              = Append(candidates, "your options");
  candidate->usesPmat    = PETSC_TRUE;
  candidate->isPlugin    = (PetscBool)(!strcmp(type, PCGMESOR) || !strcmp(type, PCGMPSD) || !strcmp(type, PCGMESORMG));
  candidate->needsFields = (PetscBool)(!strcmp(type, PCFIELDSPLIT) && !strstr(user->all.text, "-pc_fieldsplit_detect_") &&
                                       !strstr(user->all.text, "-pc_fieldsplit_block_size"));
  PetscCall(SettingsAdd(&candidate->settings, "-ksp_type fgmres %s", user->all.text));
  PetscFunctionReturn(0);
}

/* The GAMG that stands in for BoomerAMG cannot take a near-null space, so two recipes may come to the same. */
static PetscErrorCode AppendFieldSplits(const Split *split, const Traits *traits, Candidates *candidates)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(recipes); k++) {
    Recipe recipe = recipes[k];

    if (!Suits(recipe, traits)) continue;
    if (recipe.a == AMG && split->hasNearNull && !HasBoomerAMG()) recipe.a = GAMG;
    Candidate *candidate = Append(candidates, ""), *same = candidates->list;

    PetscCall(DescribeFieldSplit(recipe, split, traits, candidate));
    while (strcmp(same->label, candidate->label) != 0) same++;
    if (same < candidate) candidates->count--;
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode AppendWholeSolvers(const Split *split, const Traits *traits, Candidates *candidates)
{
  Candidate *candidate;

  PetscFunctionBeginUser;
  if (!split->primal) {
    candidate = Append(candidates, "gamg");
    if (split->hasNearNull) candidate->needs |= NEEDS_NEAR_NULL;
    PetscCall(SettingsAdd(&candidate->settings, "-ksp_type fgmres -ksp_gmres_restart 100"));
    PetscCall(AddAggregation(&candidate->settings, ""));
  }
  candidate = Append(candidates, "ilu");
  if (traits->zeroOnDiagonal) candidate->needs |= NEEDS_DIAGONAL;
  if (traits->zerosComeEarly) candidate->needs |= NEEDS_ZEROS_LAST;
  PetscCall(SettingsAdd(&candidate->settings, "-ksp_type fgmres -ksp_gmres_restart 300 -pc_type bjacobi -sub_pc_factor_shift_type nonzero"));
  candidate          = Append(candidates, "direct");
  candidate->factors = FACTORS_WHOLE;
  if (traits->zeroOnDiagonal && (!Has("mumps") || (traits->symmetric && IsParallel()))) candidate->needs |= NEEDS_DIAGONAL;
  PetscCall(SettingsAdd(&candidate->settings, "-ksp_type fgmres -ksp_max_it 10")); /* as iterative refinement */
  PetscCall(AddFactorisation(candidate, "", traits->symmetric));
  PetscFunctionReturn(0);
}

PetscErrorCode CandidatesList(const UserSettings *user, const Split *split, const Traits *traits, Candidates *candidates)
{
  static const char *const pluginTypes[] = {PCGMESOR, PCGMPSD, PCGMESORMG};
  Candidate               *candidate;

  PetscFunctionBeginUser;
  candidates->count = 0;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(pluginTypes); k++) {
    candidate           = Append(candidates, pluginTypes[k]);
    candidate->isPlugin = candidate->usesPmat = PETSC_TRUE;
    PetscCall(SettingsAdd(&candidate->settings, "-ksp_type fgmres -pc_type %s", pluginTypes[k]));
    PetscCall(SettingsAdd(&candidate->settings, "%s", user->plugin.text));
  }
  if (split->primal) PetscCall(AppendFieldSplits(split, traits, candidates));
  else Append(candidates, "fieldsplit")->obstacle = "no second field was found";
  PetscCall(AppendWholeSolvers(split, traits, candidates));
  for (int k = 0; k < candidates->count; k++) PetscCall(SettingsAdd(&candidates->list[k].settings, "%s", user->outer.text));
  PetscCall(AppendUserChoice(user, candidates));
  PetscFunctionReturn(0);
}
