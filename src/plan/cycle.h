/* The parts of a cycle: its coarse spaces before it is built, and the smoother of each level once that exists. */
#pragma once

#include "plan/plan.h"

void      PlanCycle(const SystemFacts *facts, const Context *context, Plan *plan);
PetscBool PlanWantsRotations(const Plan *plan, PetscReal contraction);
Smoother  PlanSmoother(const Plan *plan, LevelFacts facts);
PetscBool PlanMayAggregate(const SystemFacts *facts, const Plan *plan);
PetscReal PlanUpwinding(const Plan *plan, PetscInt depth, LevelFacts facts);
void      PlanNoteLevel(Plan *plan, LevelFacts facts);
PetscBool PlanCanStrengthenCycle(const SystemFacts *facts, const Plan *plan);
PetscReal PlanIluShift(const CyclePlan *cycle, PetscInt depth);
PetscReal PlanLostShare(const CyclePlan *cycle, PetscInt depth, PetscReal multipliersPerNode);
PetscBool PlanSweepsQ(const Plan *plan, Smoother finest, PetscInt components);
PetscInt  PlanSweeps(const CyclePlan *cycle, PetscInt depth);
PetscInt  PlanSweepsOnBlock(PetscBool ofQ, PetscInt depth, PetscReal share);
PetscBool PlanAllowsSingleVectors(const Plan *plan, PetscReal spread);
