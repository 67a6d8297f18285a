/* Finds the options on the command line that nothing could read. */
#pragma once

#include <petscsys.h>

/* Call once the tool has read its own options. Those from the environment or a file may be meant for another program, and pass. */
PetscErrorCode RejectUnknownFlags(int argc, char **argv);
