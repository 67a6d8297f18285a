/* Moves one gathered row into its block: without the rounding errors of assembly, and in the precision that the block has. */
#pragma once

#include "sparse/builder.h"
#include "system/destinations.h"

/* A gathered block is dense, and is padded with zeros to fill whole vector registers. */
enum { REGISTER = 4 };
typedef double Lanes __attribute__((vector_size(REGISTER * sizeof(double)), aligned(sizeof(double)), may_alias));

UNROLLED int PaddedLength(int values)
{
  return (values + REGISTER - 1) / REGISTER * REGISTER;
}

/* One destination's nodes, and its part of the row that is being gathered. */
typedef struct {
  PetscInt     first, owned, ghosts, *ghostColumns;
  PetscInt     count, *node;
  PetscScalar *entries; /* if its blocks have one */
  double      *blocks;  /* if they have more; only a real build has any use for those values */
} Stream;

/* Where the rows go, and what has been noticed in them. */
typedef struct {
  CsrBuilder builder;
  PetscBool  keepsAll;    /* even blocks of zeros */
  PetscBool  patternOnly; /* so what the shape has no place for does not matter */
  PetscReal  total;       /* all that it takes to notice a NaN or an Inf */
  PetscBool  thinned;     /* some stored block was left out */
  PetscBool  crossed;     /* a diagonal shape has no place for some entry */
  PetscBool  extreme;     /* some row is beyond the range of single precision */
} Sieve;

/* `size` is the sum of a row's magnitudes, but for those in its diagonal block, where a penalty may be. */
UNROLLED PetscReal NegligibleIn(PetscReal size, Sieve *self)
{
  if (size > roundedRange || (size < 1 / roundedRange && size > 0)) self->extreme = PETSC_TRUE;
  self->total += 0 * size;
  return assemblyRounding * size;
}

/* `own` is the node of the diagonal. A `plain` row is sorted and has no ghosts. Tells whether the row is sorted. */
UNROLLED PetscBool SiftEntries(PetscBool rounded, PetscBool plain, Stream stream, PetscInt own, PetscReal size, PetscReal sign, Sieve *self)
{
  const PetscReal negligible = NegligibleIn(size, self);
  const CsrArrays owned      = self->builder.owned;
  CsrArrays      *ghost      = &self->builder.ghost;
  PetscInt        count = owned.count, last = -1, ghosts = 0;
  PetscReal       remainder = 0;
  int             sorted    = 1;

  for (PetscInt k = 0; k < stream.count; k++) {
    const PetscInt    node    = stream.node[k] - stream.first;
    const PetscScalar value   = sign * stream.entries[k];
    const float       near    = (float)PetscRealPart(value);
    const int         keeps   = (!plain && self->keepsAll) | (PetscAbsScalar(value) > (stream.node[k] == own ? 0 : negligible));
    const PetscBool   isGhost = (PetscBool)(!plain && node >= stream.owned);
    const CsrArrays  *out     = isGhost ? ghost : &owned;
    const PetscInt    place   = isGhost ? ghost->count + ghosts : count;

    out->column[place] = isGhost ? stream.ghostColumns[node - stream.owned] : node;
    if (rounded) out->rounded[place] = near;
    else out->value[place] = value;
    if (isGhost) ghosts += keeps;
    else count += keeps;
    remainder += PetscRealPart(value) - near;
    sorted &= plain || node > last;
    last = node;
  }
  if (count - owned.count + ghosts < stream.count) self->thinned = PETSC_TRUE;
  if (rounded && owned.remainder) owned.remainder[self->builder.row] = (float)remainder;
  self->builder.owned.count = count;
  ghost->count += ghosts;
  return (PetscBool)sorted;
}

PetscErrorCode SiftRow(const Stream *stream, PetscInt own, const PetscReal sign[], Sieve *self);
