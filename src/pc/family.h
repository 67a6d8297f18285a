/* The state that PCGMESOR, PCGMPSD and PCGMESORMG share. */
#pragma once

#include "driver/driver.h"

typedef struct {
  Driver                   driver;
  PCFieldSplitSchurPreType splitSchurPre; /* as the program last set it */
  char                    *dumpFile;
  PetscBool                dumped;
} PC_GMESOR;

/* For a PC that is known to be of the family. */
static inline Driver *DriverIn(PC pc)
{
  return &((PC_GMESOR *)pc->data)->driver;
}

PetscErrorCode DriverOf(PC pc, Driver **driver);
PetscErrorCode RequireDriver(PC pc, Driver **driver);
