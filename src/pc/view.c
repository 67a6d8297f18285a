#include <petsc/private/kspimpl.h>
#include "blocks/inner.h"
#include "fields/components.h"
#include "multigrid/cycle.h"
#include "pc/family.h"
#include "pc/view.h"
#include "plan/describe.h"
#include "plan/plan.h"
#include "relax/parameters.h"
#include "relax/relaxation.h"
#include "sparse/gaussseidel.h"
#include "sys/object.h"
#include "system/system.h"
#include "theory/step.h"

/* -ksp_view ::ascii_info leaves out the inner solvers' own views. */
static PetscBool IsBrief(PetscViewer viewer)
{
  PetscViewerFormat format;

  return (PetscBool)(!PetscViewerGetFormat(viewer, &format) && format == PETSC_VIEWER_ASCII_INFO);
}

static PetscErrorCode ViewSystem(const System *system, PetscViewer viewer)
{
  PetscInt primal, multipliers;

  PetscFunctionBegin;
  PetscCall(ISGetSize(system->fields.sets[PRIMAL], &primal));
  PetscCall(ISGetSize(system->fields.sets[MULTIPLIER], &multipliers));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  fields: %" PetscInt_FMT " primal unknowns and %" PetscInt_FMT " multipliers, from %s\n", primal,
                                   multipliers, system->fields.source));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  blocks: A is %s, C is %s%s\n", system->hermitianA ? "symmetric" : "nonsymmetric",
                                   system->C ? "nonzero" : "zero", system->assembled ? "" : ", the coupling is matrix-free"));
  if (system->nullCount)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  null space of the multipliers: dimension %" PetscInt_FMT ", %s\n", system->nullCount,
                                     system->nullDeclared ? "declared" : "detected"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSpectrum(const Relaxation *self, PetscViewer viewer)
{
  const double nearest = (double)self->spectrum.nearest, farthest = (double)self->spectrum.farthest;

  PetscFunctionBegin;
  if (self->knowledge == SPECTRUM_UNKNOWN) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  eigenvalues: not estimated\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "  eigenvalues of inv(Q) S: min %.9g, max %.9g%s; margin %g\n", PetscMin(nearest, farthest), PetscMax(nearest, farthest),
    self->knowledge == SPECTRUM_FARTHEST ? " (the one nearer zero is only a bound, and is not used)" : "", (double)self->settings.margin));
  if (self->settings.eigenvalues.farthest != 0) PetscCall(PetscViewerASCIIPrintf(viewer, "    given by the user\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated by SLEPc in %" PetscInt_FMT " products\n", self->estimator.products));
  if (!self->estimator.converged)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    the estimate did not converge, and was widened by its relative error of %.1e\n",
                                     (double)self->estimator.error));
  if (self->widenings)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    widened %" PetscInt_FMT " times on the evidence of the residual\n", self->widenings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewParameters(const Relaxation *self, PetscViewer viewer)
{
  static const char *const orders[] = {NULL, "A, Q", "Q, A", "A, Q, A"};
  const PetscReal         *p        = self->parameters.value;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  parameters: tau1 %.9g, tau2 %.9g, omega1 %.9g, omega2 %.9g, a %.9g\n", (double)p[TAU1], (double)p[TAU2],
                                   (double)p[OMEGA1], (double)p[OMEGA2], (double)p[SHIFT]));
  if (self->qScale != 1) PetscCall(PetscViewerASCIIPrintf(viewer, "    with Q scaled by %g\n", (double)self->qScale));
  if (self->sweep) PetscCall(PetscViewerASCIIPrintf(viewer, "    as a sweep in place on %s\n", orders[self->sweep]));
  if (self->radius < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  predicted convergence factor: unknown\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  predicted convergence factor: %.6g%s\n", (double)self->radius,
                                     self->knowledge == SPECTRUM_FARTHEST ? " or more, as a stationary iteration" : ""));
  if (StepCannotConverge(self)) PetscCall(PetscViewerASCIIPrintf(viewer, "    these parameters cannot converge as a stationary iteration\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewInner(const Inner *inner, const char block[], PetscViewer viewer)
{
  PetscBool kernel;

  PetscFunctionBegin;
  if (!inner->chosen.solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UsesGaussSeidel(inner->ksp->pc, &kernel));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  solver of %s: %s + %s%s\n", block, ((PetscObject)inner->ksp)->type_name,
                                   kernel                         ? "Gauss-Seidel"
                                   : inner->hierarchy.cycle.count ? PCMG
                                                                  : ((PetscObject)inner->ksp->pc)->type_name,
                                   !inner->hierarchy.cycle.count ? ""
                                   : inner->hierarchy.algebraic  ? ", with algebraic transfers"
                                                                 : ", with geometric transfers"));
  if (!IsBrief(viewer)) PetscCall(KSPView(inner->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewRelaxation(const Relaxation *self, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  variant: %s\n", PCGMESORVariants[self->rule ? self->plan->variant : self->settings.variant]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  tuning rule: %s\n", PCGMESORTunings[self->rule ? self->rule : self->settings.tuning]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Q: %s%s\n", PCGMESORSchurPreTypes[self->schur.Q ? self->schur.type : self->settings.schurType],
                                   self->schur.Q && self->schur.sign < 0 ? ", negative definite" : ""));
  if (!self->rule) PetscFunctionReturn(PETSC_SUCCESS);
  if (!self->failure.reason) {
    PetscCall(ViewSpectrum(self, viewer));
    PetscCall(ViewParameters(self, viewer));
  }
  PetscCall(ViewInner(&self->a, "A", viewer));
  PetscCall(ViewInner(&self->q, "Q", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewPlan(const Plan *plan, PCGMESORFallback fallback, System *system, PetscViewer viewer)
{
  const Components *components = NULL;

  PetscFunctionBegin;
  if (!plan->cycle.own) PetscCall(SystemGetComponents(system, &components));
  if (!components)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  components of the primal field: none, as it lies on %s\n",
                                     plan->cycle.own == OWN_CYCLE_EDGES ? "edges" : "faces"));
  else if (!components->count) PetscCall(PetscViewerASCIIPrintf(viewer, "  components of the primal field: none that the entries bear out\n"));
  else
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "  components of the primal field: %" PetscInt_FMT ", from %s\n", components->count, components->source));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  plan, with fallback %s:\n", PCGMESORFallbacks[fallback]));
  for (int part = 0; part <= PC_GMESOR_PLAN_SMOOTHER; part++) {
    const char *reason, *choice = PlanDescribe(plan, (PCGMESORPlanPart)part, &reason);

    if (reason) PetscCall(PetscViewerASCIIPrintf(viewer, "    %-9s  %s, because %s\n", PCGMESORPlanParts[part], choice, reason));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSequence(const Driver *self, PetscViewer viewer)
{
  const PetscInt     *counts = self->sequence.counts;
  const PCGMESORReuse reuse  = self->relaxation.settings.reuse;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
    viewer,
    "  set-ups, with reuse %s%s: %" PetscInt_FMT " kept, %" PetscInt_FMT " refreshed (%" PetscInt_FMT " on the finest level alone), %" PetscInt_FMT
    " rebuilt\n",
    PCGMESORReuses[reuse], reuse == PC_GMESOR_REUSE_AUTO && !self->plan.free.method ? ", which the fixed method rules out" : "", counts[RENEWAL_NONE],
    counts[RENEWAL_FINEST] + counts[RENEWAL_VALUES], counts[RENEWAL_FINEST], counts[RENEWAL_ALL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewMultigrid(const Multigrid *self, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  multigrid on the whole system: %" PetscInt_FMT " levels, %s transfers\n", self->hierarchy.cycle.count,
                                   self->hierarchy.algebraic ? "algebraic" : "geometric"));
  PetscCall(CycleView(&self->hierarchy.cycle, viewer));
  if (self->mg && !IsBrief(viewer)) PetscCall(PCView(self->mg, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewHybrid(const Hybrid *self, PetscViewer viewer)
{
  PetscInt steps;

  PetscFunctionBegin;
  PetscCall(KSPGetTotalIterations(self->solver, &steps));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  multigrid on the faces: %" PetscInt_FMT " levels, under CG, which has taken %" PetscInt_FMT " steps\n",
                                   self->levels.cycle.count, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_Family(PC pc, PetscViewer viewer)
{
  const Driver     *self       = DriverIn(pc);
  const Relaxation *relaxation = &self->relaxation;

  PetscFunctionBegin;
  if (!HasType(viewer, PETSCVIEWERASCII)) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->failure.reason) PetscCall(PetscViewerASCIIPrintf(viewer, "  failed: %s\n", self->failure.cause));
  if (relaxation->system && relaxation->system->B) PetscCall(ViewSystem(relaxation->system, viewer));
  if (self->plan.methodReason && !self->failure.reason && relaxation->system)
    PetscCall(ViewPlan(&self->plan, relaxation->settings.fallback, relaxation->system, viewer));
  if (self->plan.methodReason) PetscCall(ViewSequence(self, viewer));
  if (self->multigrid.hierarchy.cycle.count) PetscCall(ViewMultigrid(&self->multigrid, viewer));
  else if (self->multigrid.gauge.gradient)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  multigrid on the edges: %" PetscInt_FMT " levels; on the vertices: %" PetscInt_FMT "\n",
                                     self->multigrid.gauge.edgeLevels.cycle.count, self->multigrid.gauge.vertexLevels.cycle.count));
  else if (self->multigrid.hybrid.solver) PetscCall(ViewHybrid(&self->multigrid.hybrid, viewer));
  else if (!self->whole.pc) PetscCall(ViewRelaxation(relaxation, viewer));
  else if (!IsBrief(viewer)) PetscCall(PCView(self->whole.pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
