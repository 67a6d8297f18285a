/*
  The watch on one solve. The KSP runs its method untouched, and the PC reads the count and the norm whenever it is applied. To
  change plan, the watch interrupts the run and starts another: even a flexible method stalls on the basis that a
  failing plan has left. A claim of convergence passes only if the operator's own residual bears it out.
*/
#pragma once

#include "driver/driver.h"
#include "watch/hooks.h"
#include "watch/rate.h"
#include "watch/terms.h"
#include "watch/truth.h"

typedef enum {
  WATCH_IDLE,         /* no method is running, or none that may be touched */
  WATCH_RUNNING,      /* it reads each step */
  WATCH_INTERRUPTING, /* a stronger plan, or a stall, waits for the next convergence test to end the run */
  WATCH_INTERRUPTED,  /* that test has done so */
  WATCH_STOPPED       /* a monitor has set a reason */
} WatchState;

/* Lives on the stack of WatchSolve(), so an error leaves nothing behind. */
typedef struct Watch {
  KSP                ksp;
  Driver            *driver; /* NULL once the program has destroyed the PC or changed its type */
  Terms              terms;
  WatchState         state;
  Rate               rate;
  PetscReal          firstNorm;        /* that the KSP showed; 0 until then */
  Escalation         next;             /* from WATCH_INTERRUPTING on */
  PetscBool          onTheRight;       /* the sequels are preconditioned there, though the KSP is not */
  PetscBool          stalled;          /* there is no next plan, and this one gets nowhere */
  PetscReal          startNorm;        /* of the guess, under a method that could take a head start; else 0 */
  PetscBool          applied;          /* the PC, at least once */
  PetscBool          recalled, spared; /* the first step drew on earlier solutions, and on nothing else */
  KSPConvergedReason doubted;          /* a claim at the limit of rounding, which stands unless a later run does better */
  PetscReal          doubtedNorm;
  Truth              truth;
} Watch;

PetscErrorCode WatchSolve(Driver *driver, KSP ksp, MethodSolve *method);
