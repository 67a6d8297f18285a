/* What -compare prints. Every rank that calls these prints, since the one that meets an error may have to speak alone. */
#pragma once

#include "trial.h"

void PrintHeading(const Split *split);
void PrintRow(const Trial *trial);

/* `rival` is the fastest on the other side, the plugin's or PETSc's. Either may be NULL. */
void PrintVerdict(const Trial *winner, const Trial *rival, const Traits *traits);

static inline double TotalSeconds(const Trial *trial)
{
  return trial->outcome.setUpSeconds + trial->outcome.solveSeconds;
}
