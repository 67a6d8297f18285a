/* The passes over packed rows. Their vectors are all of one precision, which may be single only if the rows are. */
#pragma once

#include "sparse/packed.h"
#include "sparse/work.h"

void PackedMultAdd(const PackedMatrix *matrix, const PackedRows *rows, PetscReal alpha, Entries x, const void *y, Entries z);
void PackedMultAddWithUpper(const PackedMatrix *matrix, const void *upper, PetscReal alpha, Entries x, const void *y, Entries z);
void PackedAddTransposed(const PackedMatrix *matrix, PetscReal alpha, Entries x, Entries z);
void PackedHalfSweep(const PackedMatrix *matrix, PetscBool backward, Entries b, const void *other, void *own, Entries x);
void PackedFormProduct(const PackedMatrix *matrix, PetscBool upper, Entries x, void *product);
void PackedMendProduct(const PackedMatrix *matrix, PetscInt count, const PetscInt rows[], Entries x, void *product);
