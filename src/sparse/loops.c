#include <float.h>
#include "sparse/loops.h"
#include "sys/dispatch.h"

typedef struct {
  void (*multAdd)(const PackedRows *rows, const void *diagonal, const void *extra, PetscReal alpha, const void *x, const void *y, void *z);
  void (*addTransposed)(const PackedRows *rows, PetscReal alpha, const void *x, void *z);
  void (*halfSweep)(const PackedMatrix *matrix, PetscBool backward, PetscReal factor, const void *b, const void *other, void *own, void *x);
} Loops;

/* The rows of a sweep's group lie on more lines of a mesh than the processor follows by itself, so each asks for its vectors this far ahead. */
enum { VECTOR_AHEAD = 48 };

typedef float Floats __attribute__((vector_size(4 * sizeof(float)), aligned(sizeof(float)), may_alias));

/* Four lanes from two vectors. */
#if defined(__clang__) || __GNUC__ >= 12
  #define SHUFFLE __builtin_shufflevector
#else
  #define LANE(first, second, i) \
    ((i) < sizeof(first) / sizeof(Real) ? (first)[(i) % (sizeof(first) / sizeof(Real))] : (second)[(i) % (sizeof(first) / sizeof(Real))])
  #define SHUFFLE(first, second, a, b, c, d) ((Quad){LANE(first, second, a), LANE(first, second, b), LANE(first, second, c), LANE(first, second, d)})
#endif

/* The vector registers that a slice needs for this many numbers in each lane. */
#define FOR_QUADS(q, size) FOR_SMALL (q, (size)*LANES / 4)

#define NAMED(name) name##Single
#define Number      float
#define Real        float
#define Mask        int32_t
#include "sparse/loopbodies.h"

#define NAMED(name) name##Mixed
#define Number      float
#define Real        double
#define Mask        int64_t
#include "sparse/loopbodies.h"

#define NAMED(name) name##Full
#define Number      PetscScalar
#define Real        PetscScalar
#include "sparse/loopbodies.h"

static const Loops *LoopsFor(const PackedMatrix *matrix, Entries x)
{
  return x.single ? &loopsSingle : matrix->single ? &loopsMixed : &loopsFull;
}

/* A rank's part that holds only zeros, or nothing, has an arbitrary unit. Its factor must not overflow. */
static PetscReal InRange(Entries x, PetscReal factor)
{
  return x.single && PetscAbsReal(factor) > FLT_MAX ? 0 : factor;
}

/* z = y + alpha rows x, for some of the matrix's rows. `y` is NULL, or in the unit of z, and may be z. */
void PackedMultAdd(const PackedMatrix *matrix, const PackedRows *rows, PetscReal alpha, Entries x, const void *y, Entries z)
{
  LoopsFor(matrix, x)->multAdd(rows, NULL, NULL, InRange(x, alpha * matrix->unit * x.unit / z.unit), x.values, y, z.values);
}

/* The same for a whole matrix of two triangles, given the upper one's product with x, in the product of their units. */
void PackedMultAddWithUpper(const PackedMatrix *matrix, const void *upper, PetscReal alpha, Entries x, const void *y, Entries z)
{
  LoopsFor(matrix, x)->multAdd(&matrix->lower, matrix->diagonal, upper, InRange(x, alpha * matrix->unit * x.unit / z.unit), x.values, y, z.values);
}

/* z += alpha matrix^T x, for a matrix of whole rows. */
void PackedAddTransposed(const PackedMatrix *matrix, PetscReal alpha, Entries x, Entries z)
{
  LoopsFor(matrix, x)->addTransposed(&matrix->lower, InRange(x, alpha * matrix->unit * x.unit / z.unit), x.values, z.values);
}

/*
  Takes the other triangle's product, or NULL for zero, and gives this one's, so that a whole sweep reads the matrix once. They may be one
  array, and are in the product of the units of the matrix and of x.
*/
void PackedHalfSweep(const PackedMatrix *matrix, PetscBool backward, Entries b, const void *other, void *own, Entries x)
{
  LoopsFor(matrix, x)->halfSweep(matrix, backward, InRange(x, b.unit / (matrix->unit * x.unit)), b.values, other, own, x.values);
}

/* One triangle's product, as a half sweep gives it. */
void PackedFormProduct(const PackedMatrix *matrix, PetscBool upper, Entries x, void *product)
{
  PackedRows rows = upper ? matrix->upper : matrix->lower;

  rows.list = NULL;
  LoopsFor(matrix, x)->multAdd(&rows, NULL, NULL, 1, x.values, NULL, product);
}

/* Forms that of the lower triangle again, on some rows and on those that share their node or their slice. */
void PackedMendProduct(const PackedMatrix *matrix, PetscInt count, const PetscInt rows[], Entries x, void *product)
{
  const PackedRows *lower  = &matrix->lower;
  const int32_t     height = HeightOf(lower->shape);
  const size_t      bytes  = (size_t)height * (size_t)lower->lanes * EntrySize(x.single);

  for (int32_t k = 0, last = -1; k < count; k++) {
    const int32_t    slice = matrix->lane ? matrix->lane[rows[k] / height] / LANES : (int32_t)rows[k] / height;
    const PackedRows one   = {lower->shape, lower->lanes, 1, NULL, lower->start + slice, lower->column, lower->value};

    if (slice != last) LoopsFor(matrix, x)->multAdd(&one, NULL, NULL, 1, x.values, NULL, (char *)product + (size_t)slice * bytes);
    last = slice;
  }
}
