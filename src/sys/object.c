#include "sys/object.h"

typedef struct {
  void *data;
  PetscErrorCode (*destroy)(void *);
} Attachment;

static PetscErrorCode AttachmentDestroy(void *argument)
{
  Attachment *attachment = (Attachment *)ContainerPointer(argument);

  PetscFunctionBegin;
  if (attachment->destroy) PetscCall(attachment->destroy(attachment->data));
  PetscCall(PetscFree(attachment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ties data to the PETSc object's lifetime, replacing what had that name. destroy may be NULL. */
PetscErrorCode ObjectAttach(void *object, const char name[], void *data, PetscErrorCode (*destroy)(void *))
{
  PetscContainer container;
  Attachment    *attachment;

  PetscFunctionBegin;
  PetscCall(PetscNew(&attachment));
  *attachment = (Attachment){data, destroy};
  PetscCall(PetscContainerCreate(CommOf(object), &container));
  PetscCall(PetscContainerSetPointer(container, attachment));
  PetscCall(ContainerSetDestroy(container, AttachmentDestroy));
  PetscCall(PetscObjectCompose((PetscObject)object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectGetAttached(void *object, const char name[], void **data)
{
  PetscObject container;
  void       *attachment = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)object, name, &container));
  if (container) PetscCall(PetscContainerGetPointer((PetscContainer)container, &attachment));
  *data = attachment ? ((Attachment *)attachment)->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether any option starts with the object's prefix and then `stem`, and has the word in the rest of its name or in its value. */
PetscErrorCode HasOptionsNaming(void *object, const char stem[], const char word[], PetscBool *found)
{
  const PetscObject self = (PetscObject)object;
  char              start[512], *all;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(PetscSNPrintf(start, sizeof(start), "-%s%s", self->prefix ? self->prefix : "", stem));
  PetscCall(PetscStrtolower(start));
  PetscCall(PetscOptionsGetAll(self->options, &all));
  PetscCall(PetscStrtolower(all));
  for (const char *option = strstr(all, start); option && !*found; option = strstr(option + 1, start)) {
    const char *rest = option + strlen(start), *named = strstr(rest, word), *next = strstr(rest, " -");

    *found = (PetscBool)((option == all || option[-1] == ' ') && named && (!next || named <= next));
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HasOptionsWith(void *object, const char stem[], PetscBool *found)
{
  return HasOptionsNaming(object, stem, "", found);
}

/* Its prefix is the owner's, and then `infix`. */
PetscErrorCode CreateInnerPC(PC owner, const char infix[], PC *pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(owner), pc));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*pc, (PetscObject)owner, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*pc, ((PetscObject)owner)->options));
  PetscCall(PCSetOptionsPrefix(*pc, ((PetscObject)owner)->prefix));
  if (*infix) PetscCall(PCAppendOptionsPrefix(*pc, infix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *to by a reference to `from`, which may be NULL. */
PetscErrorCode ShareMatrix(Mat from, Mat *to)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)from));
  PetscCall(MatDestroy(to));
  *to = from;
  PetscFunctionReturn(PETSC_SUCCESS);
}
