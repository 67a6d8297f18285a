/* The paper's problem and counts. A tutorial is one file that stands alone, so it is included whole. */
#pragma once

int PaperTutorial(int argc, char **argv);
#define main PaperTutorial
#include "../../tutorials/paper.c" /* NOLINT(bugprone-suspicious-include) */
#undef main
