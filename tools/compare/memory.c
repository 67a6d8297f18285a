#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#if defined(__GLIBC__)
  #include <malloc.h>
#endif
#include "memory.h"

static double ReadBytes(const char path[], const char key[])
{
  FILE  *file  = fopen(path, "r");
  double bytes = -1;
  char   line[256];

  if (!file) return bytes;
  while (bytes < 0 && fgets(line, sizeof(line), file))
    if (!strncmp(line, key, strlen(key))) bytes = 1024 * strtod(line + strlen(key), NULL);
  (void)fclose(file);
  return bytes;
}

MemoryMark MemoryMarkNow(void)
{
  const char resetPeak = '5';
  FILE      *control   = fopen("/proc/self/clear_refs", "w");

#if defined(__GLIBC__)
  (void)malloc_trim(0);
#endif
  if (control) (void)fputc(resetPeak, control);
  if (!control || fclose(control)) return (MemoryMark){-1, -1};
  return (MemoryMark){ReadBytes("/proc/self/status", "VmRSS:"), ReadBytes("/proc/self/status", "RssFile:")};
}

/* Library code that was paged in is no part of the solver's memory. */
double MemoryPeakSince(MemoryMark mark)
{
  if (mark.resident < 0) return -1;
  const double growth = ReadBytes("/proc/self/status", "VmHWM:") - mark.resident - (ReadBytes("/proc/self/status", "RssFile:") - mark.fileBacked);

  return growth > 0 ? growth : 0;
}

double MemoryAvailable(void)
{
  return ReadBytes("/proc/meminfo", "MemAvailable:");
}
