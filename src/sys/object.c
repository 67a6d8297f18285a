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

/* Whether any option starts with the object's prefix and then `stem`. */
PetscErrorCode HasOptionsWith(void *object, const char stem[], PetscBool *found)
{
  const PetscObject self = (PetscObject)object;
  char              start[512], *all;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(start, sizeof(start), " -%s%s", self->prefix ? self->prefix : "", stem));
  PetscCall(PetscStrtolower(start));
  PetscCall(PetscOptionsGetAll(self->options, &all));
  PetscCall(PetscStrtolower(all));
  *found = (PetscBool)(strstr(all, start) || strstr(all, start + 1) == all);
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
