#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for dladdr() */
#include <dlfcn.h>
#include <limits.h>
#include <petscgmesor.h>
#include "table.h"

enum { LABEL_WIDTH = 31 };

void PrintHeading(const Split *split, int runs)
{
  PetscInt primal, multipliers;

  if (split->primal && !ISGetSize(split->primal, &primal) && !ISGetSize(split->multipliers, &multipliers))
    printf("fields: %" PetscInt_FMT " primal unknowns and %" PetscInt_FMT " multipliers\n", primal, multipliers);
  printf("timing: the median of %d run%s of each solver, after a warm-up\n", runs, runs > 1 ? "s" : "");
  printf("\n%-*s %10s %9s %9s %9s %9s %10s\n", LABEL_WIDTH, "solver", "iterations", "residual", "set-up/s", "solve/s", "total/s", "memory/MB");
  (void)fflush(stdout);
}

void PrintRow(const Trial *trial)
{
  const Outcome *outcome = &trial->outcome;

  printf("%-*s ", LABEL_WIDTH, trial->candidate->label);
  if (!trial->ran) printf("%s", trial->remark);
  else if (trial->twin) printf("the same solver as %s", trial->twin->candidate->label);
  else {
    printf("%10" PetscInt_FMT " %9.1e %9.3f %9.3f %9.3f ", outcome->iterations, outcome->residual, outcome->setUpSeconds, outcome->solveSeconds,
           TotalSeconds(outcome));
    if (trial->bytes < 0) printf("%10s", "-");
    else printf("%10.1f", trial->bytes / 1e6);
    if (!outcome->solved) printf("  failed: %s", outcome->reason > 0 ? "the true residual is too large" : KSPConvergedReasons[outcome->reason]);
  }
  printf("\n");
  (void)fflush(stdout);
}

void PrintPlans(int count, const Trial trials[])
{
  const char *gap = "\n";

  for (const Trial *trial = trials; trial < trials + count; trial++) {
    if (!trial->ran || trial->twin || !trial->outcome.plan[0]) continue;
    printf("%splan of %s: %s\n", gap, trial->candidate->label, trial->outcome.plan);
    gap = "";
  }
}

/* The library that this program runs with, under the name that -dll_append needs. */
static void PrintLoadOption(void)
{
  char    path[PATH_MAX];
  Dl_info info;

  if (dladdr((void *)GMESORInitializePackage, &info) && realpath(info.dli_fname, path))
    printf("-dll_append %.*s/libgmesor.so ", (int)(strrchr(path, '/') - path), path);
  else printf("-dll_append libgmesor.so ");
}

void PrintVerdict(const Trial *winner, const Trial *rival, const Traits *traits)
{
  if (!winner) {
    printf("\nno solver reached the tolerance\n");
    return;
  }
  const Candidate *candidate  = winner->candidate;
  const int        detectable = traits->zerosMarkMultipliers && !(winner->problem->pmat && candidate->usesPmat);

  printf("\nfastest: %s", candidate->label);
  if (rival) printf(", %.2f times as fast as %s", TotalSeconds(&rival->outcome) / TotalSeconds(&winner->outcome), rival->candidate->label);
  printf("\n");
  if (candidate->needsFields && detectable) printf("If your program names its fields, put the names in place of 0 and 1.\n");
  else if (candidate->needsFields) printf("Your program must give the fields, as PCFieldSplitSetIS() does; put their names in place of 0 and 1.\n");
  if (winner->problem->pmat && !candidate->usesPmat) printf("Give the operator as both matrices; here, -ignore_pmat does that.\n");
  if (candidate->needs & NEEDS_Q) printf("Your program must give Q with PCFieldSplitSetSchurPre().\n");
  if (candidate->needs & NEEDS_NEAR_NULL) printf("Your program must give A its near-null space, as MatSetNearNullSpace() does.\n");
  if (candidate->needs & NEEDS_DIAGONAL) printf("Your program must store the zeros of its diagonal.\n");
  if (candidate->needs & NEEDS_ZEROS_LAST) printf("Your program must number the rows with such a zero last on each rank.\n");
  printf("options: ");
  if (candidate->isPlugin) PrintLoadOption();
  printf("%s%s\n", candidate->settings.text, candidate->needsFields && detectable ? " -pc_fieldsplit_detect_saddle_point" : "");
}
