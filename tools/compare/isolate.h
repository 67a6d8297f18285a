/* Runs a function in a copy of this process, which can be stopped at any point and whose crash harms nobody. For one rank only. */
#pragma once

#include <stddef.h>

enum { ISOLATE_RETURNED = 0, ISOLATE_IMPOSSIBLE = -1, ISOLATE_EXITED = -2 };

/* Returns one of the above, or the signal that ended the copy. The data comes back if the function returned. */
int Isolate(void (*function)(void *data), void *data, size_t bytes);

/* In a copy, has SIGALRM end it after so many seconds from now. Elsewhere it does nothing. */
void IsolateAllow(double seconds);
