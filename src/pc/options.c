#include "fields/labelling.h"
#include "pc/family.h"
#include "pc/options.h"
#include "plan/settings.h"
#include "sys/object.h"
#include "theory/step.h"

typedef struct {
  char text[64];
} OptionName;

static OptionName Option(const Driver *self, const char stem[])
{
  OptionName name;

  (void)snprintf(name.text, sizeof(name.text), "-pc_%s_%s", self->request.name, stem);
  return name;
}

static PetscErrorCode ReadStructure(PC pc, OptionItems PetscOptionsObject)
{
  Driver         *self     = DriverIn(pc);
  const Settings *settings = &self->relaxation.settings;
  PetscInt        blockSize, fields[MAX_FIELDS], count = MAX_FIELDS;
  PetscEnum       choice;
  PetscBool       given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt(Option(self, "block_size").text, "Number of interleaved fields", "PCGMESORSetBlockSize", self->request.blockSize,
                            &blockSize, &given));
  if (given) PetscCall(PCGMESORSetBlockSize(pc, blockSize));
  PetscCall(PetscArraycpy(fields, self->request.multipliers, MAX_FIELDS));
  PetscCall(PetscOptionsIntArray(Option(self, "multiplier_fields").text, "Fields that form the second block", "PCGMESORSetMultiplierFields", fields,
                                 &count, &given));
  if (given) PetscCall(PCGMESORSetMultiplierFields(pc, count, fields));
  PetscCall(PetscOptionsEnum(Option(self, "schur_precondition").text, "Approximation Q of the Schur complement", "PCGMESORSetSchurPre",
                             PCGMESORSchurPreTypes, (PetscEnum)settings->schurType, &choice, &given));
  if (given) PetscCall(PCGMESORSetSchurPre(pc, (PCGMESORSchurPreType)choice, NULL));
  PetscCall(PetscOptionsEnum(Option(self, "coarsening").text, "Source of multigrid transfers", "PCGMESORSetCoarsening", PCGMESORCoarsenings,
                             (PetscEnum)settings->coarsening, &choice, &given));
  if (given) PetscCall(PCGMESORSetCoarsening(pc, (PCGMESORCoarsening)choice));
  PetscCall(PetscOptionsEnum(Option(self, "kernels").text, "Storage that sweeps read", "PCGMESORSetKernels", PCGMESORKernelTypes,
                             (PetscEnum)settings->kernels, &choice, &given));
  if (given) PetscCall(PCGMESORSetKernels(pc, (PCGMESORKernels)choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadParameters(PC pc, OptionItems PetscOptionsObject)
{
  static const char *const stems[PARAMETER_COUNT] = {"tau1", "tau2", "omega1", "omega2", "a"};
  Driver                  *self                   = DriverIn(pc);
  const Settings          *settings               = &self->relaxation.settings;
  PetscReal                value, bounds[3] = {0, 0, 0};
  PetscInt                 count = 3;
  PetscEnum                choice;
  PetscBool                given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsEnum(Option(self, "variant").text, "Member of the family", "PCGMESORSetVariant", PCGMESORVariants,
                             (PetscEnum)settings->variant, &choice, &given));
  if (given) PetscCall(PCGMESORSetVariant(pc, (PCGMESORVariant)choice));
  PetscCall(PetscOptionsEnum(Option(self, "tuning").text, "Rule for the parameters", "PCGMESORSetTuning", PCGMESORTunings,
                             (PetscEnum)settings->tuning, &choice, &given));
  if (given) PetscCall(PCGMESORSetTuning(pc, (PCGMESORTuning)choice));
  for (int p = 0; p < PARAMETER_COUNT; p++) {
    PetscCall(
      PetscOptionsReal(Option(self, stems[p]).text, "Parameter given by hand", "PCGMESORSetParameter", settings->given.value[p], &value, &given));
    if (given) PetscCall(PCGMESORSetParameter(pc, (PCGMESORParameter)p, value));
  }
  PetscCall(
    PetscOptionsRealArray(Option(self, "eigenvalues").text, "Known extreme eigenvalues, min,max", "PCGMESORSetEigenvalues", bounds, &count, &given));
  PetscCheck(!given || count == 2, CommOf(pc), PETSC_ERR_ARG_WRONG, "%s takes two numbers, min,max", Option(self, "eigenvalues").text);
  if (given) PetscCall(PCGMESORSetEigenvalues(pc, bounds[0], bounds[1]));
  PetscCall(
    PetscOptionsReal(Option(self, "margin").text, "Relative widening of the interval", "PCGMESORSetMargin", settings->margin, &value, &given));
  if (given) PetscCall(PCGMESORSetMargin(pc, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPlan(PC pc, OptionItems PetscOptionsObject)
{
  Driver         *self                     = DriverIn(pc);
  const Settings *settings                 = &self->relaxation.settings;
  const char     *dumpFile                 = ((PC_GMESOR *)pc->data)->dumpFile;
  char            file[PETSC_MAX_PATH_LEN] = "";
  PetscInt        threshold;
  PetscEnum       choice;
  PetscBool       given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsEnum(Option(self, "fallback").text, "How far to go from the plain method", "PCGMESORSetFallback", PCGMESORFallbacks,
                             (PetscEnum)settings->fallback, &choice, &given));
  if (given) PetscCall(PCGMESORSetFallback(pc, (PCGMESORFallback)choice));
  PetscCall(PetscOptionsEnum(Option(self, "reuse").text, "Whether a solve may draw on those before it", "PCGMESORSetReuse", PCGMESORReuses,
                             (PetscEnum)settings->reuse, &choice, &given));
  if (given) PetscCall(PCGMESORSetReuse(pc, (PCGMESORReuse)choice));
  PetscCall(PetscOptionsInt(Option(self, "rank_threshold").text, "Fewest unknowns per rank on a coarse level", "PCGMESORSetRankThreshold",
                            settings->rankThreshold, &threshold, &given));
  if (given) PetscCall(PCGMESORSetRankThreshold(pc, threshold));
  PetscCall(PetscOptionsString(Option(self, "dump").text, "File to write the system to", "PCGMESORSetDump", dumpFile ? dumpFile : "", file,
                               sizeof(file), &given));
  PetscCheck(!given || *file, CommOf(pc), PETSC_ERR_ARG_WRONG, "%s takes the name of a file", Option(self, "dump").text);
  if (given) PetscCall(PCGMESORSetDump(pc, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_Family(PC pc, OptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Saddle-point relaxation options");
  PetscCall(ReadStructure(pc, PetscOptionsObject));
  PetscCall(ReadParameters(pc, PetscOptionsObject));
  PetscCall(ReadPlan(pc, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
