#include "dump/appendix.h"
#include "dump/file.h"
#include "dump/numbering.h"
#include "pc/dump.h"
#include "pc/family.h"
#include "sys/object.h"

/* The operator, b, the multipliers, a second matrix if there is one, and the appendix. The second stands in for an operator without entries. */
PetscErrorCode DumpSystem(PC pc, Vec b)
{
  PC_GMESOR      *self     = (PC_GMESOR *)pc->data;
  const char     *file     = self->dumpFile;
  const PetscBool numbered = (PetscBool)(file && strstr(file, "%d"));
  char            path[PETSC_MAX_PATH_LEN];
  Pieces          amat, pmat;
  PetscViewer     viewer;

  PetscFunctionBegin;
  if (!file || self->driver.context.onLevel || (self->dumped && !numbered)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(numbered ? DumpNextName(CommOf(pc), file, path) : PetscStrncpy(path, file, sizeof(path)));
  PetscCall(DumpOpen(CommOf(pc), path, &viewer));
  PetscCall(PiecesOpen(pc->mat, NULL, &amat));
  PetscCall(PiecesOpen(pc->pmat, NULL, &pmat));
  if (!amat.complete && !self->dumped)
    PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR, "PC %s: warning: the operator is matrix-free, so the dump holds the preconditioning matrix\n",
                           self->driver.request.name));
  PetscCall(DumpMatrix(amat.complete ? &amat : &pmat, viewer));
  PetscCall(DumpVector(b, viewer));
  PetscCall(ISView(self->driver.system.fields.sets[MULTIPLIER], viewer));
  if (amat.complete && pc->mat != pc->pmat) PetscCall(DumpMatrix(&pmat, viewer));
  PetscCall(PiecesClose(&amat));
  PetscCall(PiecesClose(&pmat));
  PetscCall(DumpAppendix(&self->driver, viewer));
  PetscCall(DumpClose(&viewer));
  self->dumped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
