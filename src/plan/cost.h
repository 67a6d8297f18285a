/* The work and the memory that a method is predicted to take. */
#pragma once

#include "plan/facts.h"
#include "plan/plan.h"
#include "sparse/direct.h"

PetscReal FactorBytes(const BlockFacts *block);
PetscBool AnalysisFits(const BlockFacts *block, PetscReal memory);
PetscReal FactorWork(const BlockFacts *block, PetscReal memory);
PetscReal RestoredBytes(const BlockFacts *whole);
PetscReal FactorSolveWork(const BlockFacts *block);
PetscReal IterationWork(const SystemFacts *facts, PetscBool multigrid);
PetscReal ProductWork(const BlockFacts *whole);

PetscReal     PlanStepWork(const SystemFacts *facts, const Plan *plan);
PetscReal     PlanFactorWork(const SystemFacts *facts, const Plan *plan);
Factorisation ChooseFactorisation(const BlockFacts *block);
