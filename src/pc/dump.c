#include "fields/unknowns.h"
#include "pc/dump.h"
#include "pc/family.h"
#include "sparse/aij.h"
#include "sparse/pieces.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Any matrix with entries goes as AIJ. */
static PetscErrorCode WriteMatrix(Pieces *pieces, PetscViewer viewer)
{
  Mat fresh = NULL, whole = NULL;

  PetscFunctionBegin;
  PetscCall(PiecesAssemble(pieces, &fresh));
  PetscCall(MoveToAIJ(&fresh, &whole));
  PetscCall(MatView(whole, viewer));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nested vector has no binary view. */
static PetscErrorCode WriteVector(Vec b, PetscViewer viewer)
{
  const PetscScalar *values;
  PetscInt           rows;
  Vec                plain;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(b, &rows));
  PetscCall(VecGetArrayRead(b, &values));
  PetscCall(VecCreateMPIWithArray(CommOf(b), 1, rows, PETSC_DETERMINE, values, &plain));
  PetscCall(VecView(plain, viewer));
  PetscCall(VecDestroy(&plain));
  PetscCall(VecRestoreArrayRead(b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc would raise the error on one rank only. */
static PetscErrorCode OpenForWriting(MPI_Comm comm, const char path[], PetscViewer *viewer)
{
  PetscBool   failed = PETSC_FALSE;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) {
    FILE *file = fopen(path, "ab");

    failed = (PetscBool)(!file || fclose(file));
  }
  PetscCall(AnyRank(comm, &failed));
  PetscCheck(!failed, comm, PETSC_ERR_FILE_OPEN, "The dump cannot be written to %s", path);
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(*viewer, FILE_MODE_WRITE));
  PetscCall(PetscViewerFileSetName(*viewer, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator, b, the multipliers, and a second matrix if there is one. The preconditioning matrix stands in for an operator without entries. */
PetscErrorCode DumpSystem(PC pc, Vec b)
{
  PC_GMESOR  *self = (PC_GMESOR *)pc->data;
  const char *file = self->dumpFile, *mark = file ? strstr(file, "%d") : NULL;
  char        path[PETSC_MAX_PATH_LEN];
  Pieces      amat, pmat;
  PetscViewer viewer;

  PetscFunctionBegin;
  if (!file || self->driver.context.onLevel || (self->dumps && !mark)) PetscFunctionReturn(PETSC_SUCCESS);
  if (mark) (void)snprintf(path, sizeof(path), "%.*s%lld%s", (int)(mark - file), file, (long long)self->dumps, mark + 2);
  else PetscCall(PetscStrncpy(path, file, sizeof(path)));
  PetscCall(OpenForWriting(CommOf(pc), path, &viewer));
  PetscCall(PiecesOpen(pc->mat, NULL, &amat));
  PetscCall(PiecesOpen(pc->pmat, NULL, &pmat));
  if (!amat.complete && !self->dumps)
    PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR, "PC %s: warning: the operator is matrix-free, so the dump holds the preconditioning matrix\n",
                           self->driver.request.name));
  PetscCall(WriteMatrix(amat.complete ? &amat : &pmat, viewer));
  PetscCall(WriteVector(b, viewer));
  PetscCall(ISView(self->driver.system.fields.sets[MULTIPLIER], viewer));
  if (amat.complete && pc->mat != pc->pmat) PetscCall(WriteMatrix(&pmat, viewer));
  PetscCall(PiecesClose(&amat));
  PetscCall(PiecesClose(&pmat));
  PetscCall(PetscViewerDestroy(&viewer));
  self->dumps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
