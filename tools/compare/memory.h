/* The memory that a solver adds to this process, from Linux's accounts, which see the external packages too. */
#pragma once

typedef struct {
  double resident, fileBacked; /* bytes; negative if unknown */
} MemoryMark;

/* Returns freed memory to the system, and starts the peak afresh. */
MemoryMark MemoryMarkNow(void);

/* Bytes at the peak since the mark, or a negative number if the system does not tell. */
double MemoryPeakSince(MemoryMark mark);

/* Bytes that this machine could still give, or a negative number. */
double MemoryAvailable(void);
