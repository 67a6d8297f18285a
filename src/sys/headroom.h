/* The memory that Linux leaves to this process, from the kernel's files. `root` is "", or a directory that holds a copy of them. */
#pragma once

/* In bytes: the least that the machine and any enclosing control group have left, for all their processes. */
double FreeOnNode(const char root[], double machineIfUnknown);

/* In bytes: what this process's own resource limits leave; infinite without any. */
double FreeInProcess(const char root[]);
