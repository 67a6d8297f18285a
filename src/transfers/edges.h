/* Transfers for a curl-curl matrix that keep its gradients gradients (Reitzinger and Schoberl, 2002). */
#pragma once

#include "transfers/transfer.h"

PetscErrorCode UseEdges(Coarsener *coarsener, Mat gradient);
