#include "sys/log.h"

LogEvents logEvents;

PetscErrorCode LogEventsRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("GMESORBlocks", PC_CLASSID, &logEvents.blocks));
  PetscCall(PetscLogEventRegister("GMESORSchur", PC_CLASSID, &logEvents.schur));
  PetscCall(PetscLogEventRegister("GMESORSpectrum", PC_CLASSID, &logEvents.spectrum));
  PetscCall(PetscLogEventRegister("GMESORTransfers", PC_CLASSID, &logEvents.transfers));
  PetscCall(PetscLogEventRegister("GMESORGalerkin", PC_CLASSID, &logEvents.galerkin));
  PetscCall(PetscLogEventRegister("GMESORSweep", PC_CLASSID, &logEvents.sweep));
  PetscCall(PetscLogEventRegister("GMESORSolveA", PC_CLASSID, &logEvents.solveA));
  PetscCall(PetscLogEventRegister("GMESORSolveQ", PC_CLASSID, &logEvents.solveQ));
  PetscFunctionReturn(PETSC_SUCCESS);
}
