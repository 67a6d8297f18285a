/* What -compare prints. Every rank that calls these prints, since the one that meets an error may have to speak alone. */
#pragma once

#include "trial.h"

void PrintHeading(const Split *split, int runs);
void PrintRow(const Trial *trial);
void PrintPlans(int count, const Trial trials[]);

/* `rival` is the fastest on the other side, the plugin's or PETSc's. Either may be NULL. */
void PrintVerdict(const Trial *winner, const Trial *rival, const Traits *traits);
