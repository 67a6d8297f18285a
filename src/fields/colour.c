/*
  Two-colours a graph by hooking trees together and halving their paths, after Shiloach and Vishkin. A search would take as many
  rounds of messages as the longest path has rows, which is all of them in a trajectory. The result does not depend on the partition.
*/
#include "fields/colour.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Twice the number of a row's parent, plus 1 if their colours differ. Rows count from 1, and 0 is an even root above all given colours. */
typedef PetscInt64 Link;

static const Link noLink = INT64_MAX;

typedef struct {
  CsrView  *view;
  Link     *link;    /* of the owned rows, then of the ghosts */
  Link     *message; /* of each owned row, to or from its parent */
  PetscInt *child, *parent;
} Forest;

/* From each row to its parent, unless that is the root of the given colours. */
static PetscErrorCode ConnectParents(Forest *self, PetscSF *parents)
{
  PetscLayout rows;
  PetscInt    count = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < self->view->rows; i++) {
    if (self->link[i] == noLink || self->link[i] < 2) continue;
    self->child[count]    = i;
    self->parent[count++] = (PetscInt)(self->link[i] / 2 - 1);
  }
  PetscCall(MatGetLayouts(self->view->matrix, &rows, NULL));
  PetscCall(PetscSFCreate(CommOf(self->view->matrix), parents));
  PetscCall(PetscSFSetGraphLayout(*parents, rows, count, self->child, PETSC_COPY_VALUES, self->parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hooks each root onto the lowest root that its tree touches. Every row is a root or the child of one. */
static PetscErrorCode Hook(Forest *self, PetscBool *hooked)
{
  CsrView *view = self->view;
  PetscSF  parents;

  PetscFunctionBegin;
  *hooked = PETSC_FALSE;
  PetscCall(CsrViewFetchGhosts(view, MPIU_INT64, self->link, self->link + view->rows));
  for (PetscInt i = 0; i < view->rows; i++) {
    Link lowest = noLink;

    if (self->link[i] != noLink && self->link[i] >= 2)
      FOR_SCALAR_ROW (entry, view, i) lowest = entry.value != 0 ? PetscMin(lowest, self->link[entry.column]) : lowest;
    self->message[i] = lowest / 2 < self->link[i] / 2 ? lowest ^ 1 ^ (self->link[i] & 1) : noLink;
    if (self->message[i] != noLink) *hooked = PETSC_TRUE;
  }
  PetscCall(ConnectParents(self, &parents));
  PetscCall(PetscSFReduceBegin(parents, MPIU_INT64, self->message, self->link, MPI_MIN));
  PetscCall(PetscSFReduceEnd(parents, MPIU_INT64, self->message, self->link, MPI_MIN));
  PetscCall(PetscSFDestroy(&parents));
  PetscCall(AnyRank(CommOf(view->matrix), hooked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Links each row to its parent's parent. */
static PetscErrorCode HalvePaths(Forest *self, PetscBool *moved)
{
  PetscSF parents;

  PetscFunctionBegin;
  *moved = PETSC_FALSE;
  for (PetscInt i = 0; i < self->view->rows; i++) self->message[i] = self->link[i] & ~(Link)1;
  PetscCall(ConnectParents(self, &parents));
  PetscCall(PetscSFBcastBegin(parents, MPIU_INT64, self->link, self->message, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(parents, MPIU_INT64, self->link, self->message, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&parents));
  for (PetscInt i = 0; i < self->view->rows; i++) {
    if (self->message[i] / 2 == self->link[i] / 2) continue;
    self->link[i] = self->message[i] ^ (self->link[i] & 1);
    *moved        = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(self->view->matrix), moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each open row the opposite of its neighbours' colour, as far as that is possible. Where none is given, the first row is even. */
PetscErrorCode ColourByParity(CsrView *view, Colour colour[])
{
  Forest    self = {.view = view};
  PetscInt  first;
  PetscBool hooked = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(view->matrix, &first, NULL));
  PetscCall(BulkMalloc(view->rows + view->ghosts, &self.link));
  PetscCall(PetscMalloc3(view->rows + 1, &self.message, view->rows + 1, &self.child, view->rows + 1, &self.parent));
  for (PetscInt i = 0; i < view->rows; i++)
    self.link[i] = colour[i] == COLOUR_NONE ? noLink : colour[i] == COLOUR_OPEN ? 2 * ((Link)first + i + 1) : colour[i] == COLOUR_ODD;
  while (hooked) {
    PetscCall(Hook(&self, &hooked));
    for (PetscBool moved = hooked; moved;) PetscCall(HalvePaths(&self, &moved));
  }
  for (PetscInt i = 0; i < view->rows; i++)
    if (colour[i] == COLOUR_OPEN) colour[i] = self.link[i] & 1 ? COLOUR_ODD : COLOUR_EVEN;
  PetscCall(PetscFree(self.link));
  PetscCall(PetscFree3(self.message, self.child, self.parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
