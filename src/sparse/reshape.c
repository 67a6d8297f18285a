#include "sparse/builder.h"
#include "sparse/placement.h"
#include "sparse/recipe.h"
#include "sparse/reshape.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* `names` are the global columns of ghosts, or NULL. */
UNROLLED void ExpandPart(Shape shape, PetscInt rows, const CsrPart *part, const PetscInt names[], CsrArrays *out)
{
  PetscInt count = 0;

  for (PetscInt i = 0; i < rows; i++) {
    FOR_SMALL (a, HeightOf(shape)) {
      for (PetscInt k = part->start[i], end = part->start[i + 1]; k < end; k++) {
        const PetscInt node = names ? names[part->column[k]] : part->column[k];

        FOR_SMALL (c, WidthOf(shape)) {
          if (!ShapeHolds(shape, a, c)) continue;
          const int   v     = PlaceInBlock(shape, a, c);
          PetscScalar value = CsrPartValueIn(part, shape, k, v);

          if (part->remainder && node == i && value != 0) value += part->remainder[(size_t)i * ValuesOf(shape) + v];
          out->column[count] = node * WidthOf(shape) + c;
          out->value[count]  = value;
          count += shape == SHAPE_1X1 || value != 0;
        }
      }
      out->start[i * HeightOf(shape) + a + 1] = count;
    }
  }
  out->count = count;
}

/* In blocks of one entry, without the zeros that only filled a block. */
PetscErrorCode ScalarCopy(Mat matrix, Mat *copy)
{
  CsrBuilder builder;
  CsrView    view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  const PetscInt values = ValuesOf(view.shape);

  PetscCheck(CsrViewBlocks(&view) < PETSC_MAX_INT / values, PETSC_COMM_SELF, PETSC_ERR_SUP, TOO_MANY);
  PetscCall(CsrBuilderCreate(CommOf(matrix), ScalarRows(&view), ScalarColumns(&view), values * view.owned.start[view.rows],
                             values * view.ghost.start[view.rows], &builder));
  FOR_SHAPE(view.shape, ExpandPart, view.rows, &view.owned, NULL, &builder.owned);
  FOR_SHAPE(view.shape, ExpandPart, view.rows, &view.ghost, view.ghostColumns, &builder.ghost);
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates such a copy. */
PetscErrorCode ScalarCopyInto(Mat matrix, Mat *copy)
{
  PetscBool held, rounded;
  CsrView   view;
  Mat       fresh;

  PetscFunctionBegin;
  PetscCall(IsHeld(matrix, &held));
  PetscCall(IsRounded(matrix, &rounded));
  if (*copy && held && !rounded) { /* a record would miss the remainders */
    PetscCall(CsrViewOpenNodes(matrix, &view));
    PetscCall(
      CopyEntries(&(Collage){CommOf(matrix), {ScalarRows(&view), ScalarColumns(&view)}, 1, &(Origin){.view = &view}, PETSC_FALSE, held}, copy));
    PetscCall(CsrViewClose(&view));
  } else {
    PetscCall(ScalarCopy(matrix, &fresh));
    PetscCall(AdoptValues(&fresh, copy));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Merges the sorted rows of one node. False if the shape has no place for an entry. */
UNROLLED void MergeNode(Shape shape, const CsrPart *part, const PetscInt names[], PetscInt node, CsrArrays *out, PetscBool *fits)
{
  const PetscInt *start              = part->start + (ptrdiff_t)node * HeightOf(shape);
  PetscInt        next[LARGEST_NODE] = {0};

  FOR_SMALL (a, HeightOf(shape)) next[a] = start[a];
  for (;;) {
    PetscInt lowest = PETSC_MAX_INT;

    FOR_SMALL (a, HeightOf(shape))
      if (next[a] < start[a + 1]) lowest = PetscMin(lowest, names ? names[part->column[next[a]]] : part->column[next[a]]);
    if (lowest == PETSC_MAX_INT) return;
    const PetscInt other = lowest / WidthOf(shape);
    PetscScalar   *block = CsrArraysNewBlock(out, shape, other);

    FOR_SMALL (v, ValuesOf(shape)) block[v] = 0;
    FOR_SMALL (a, HeightOf(shape)) {
      for (; next[a] < start[a + 1]; next[a]++) {
        const PetscInt c = (names ? names[part->column[next[a]]] : part->column[next[a]]) - other * WidthOf(shape);

        if (c >= WidthOf(shape)) break;
        if (!ShapeHolds(shape, a, (int)c)) *fits = PETSC_FALSE;
        block[PlaceInBlock(shape, a, (int)c)] = CsrPartValue(part, next[a]);
      }
    }
  }
}

/* Takes every stride-th node of a scalar view. */
static PetscErrorCode Merge(const CsrView *view, PetscInt stride, CsrBuilder *builder, PetscBool *fits)
{
  const PetscInt height = HeightOf(builder->shape);

  PetscFunctionBegin;
  *fits = PETSC_TRUE;
  for (PetscInt node = 0; node < view->rows / height; node += stride) {
    PetscInt entries = 0;

    for (PetscInt a = 0; a < height; a++) entries += CsrViewRowLength(view, node * height + a);
    PetscCall(CsrBuilderReserve(builder, entries));
    FOR_SHAPE(builder->shape, MergeNode, &view->owned, NULL, node, &builder->owned, fits);
    if (view->ghosts) FOR_SHAPE(builder->shape, MergeNode, &view->ghost, view->ghostColumns, node, &builder->ghost, fits);
    CsrBuilderCloseRow(builder);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the matrix, whose local sizes must be multiples of the shape's. A diagonal shape gives way to a dense one if it must. */
PetscErrorCode Reshape(Shape shape, Mat *matrix)
{
  CsrBuilder builder;
  CsrView    view;
  Shape      present;

  PetscFunctionBegin;
  PetscCall(GetShape(*matrix, &present));
  if (present == shape) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewOpen(*matrix, &view));
  for (PetscBool misfit = PETSC_TRUE, fits; misfit; shape = DenseShape(HeightOf(shape), WidthOf(shape))) {
    PetscCall(CsrBuilderCreateInShape(CommOf(*matrix), shape, view.rows / HeightOf(shape), view.columns / WidthOf(shape),
                                      view.owned.start[view.rows] / HeightOf(shape), 0, &builder));
    PetscCall(Merge(&view, 1, &builder, &fits));
    misfit = (PetscBool)!fits;
    PetscCall(AnyRank(builder.comm, &misfit));
    if (misfit) PetscCall(CsrBuilderDestroy(&builder));
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(MatDestroy(matrix));
  PetscCall(CsrBuilderFinish(&builder, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a sample of this rank's rows; huge if they do not fit the shape. */
static PetscErrorCode SampleCost(const CsrView *view, Shape shape, PetscReal *cost)
{
  const PetscInt nodes = view->rows / HeightOf(shape), stride = SampleStride(nodes);
  PetscBool      fits = (PetscBool)(view->columns % WidthOf(shape) == 0);
  CsrBuilder     builder;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreateInShape(PETSC_COMM_SELF, shape, nodes / stride + 1, 0, 0, 0, &builder));
  if (fits) PetscCall(Merge(view, stride, &builder, &fits));
  *cost = fits ? CostOfBlocks(shape, (PetscReal)stride * (PetscReal)(builder.owned.count + builder.ghost.count)) : PetscSqrtReal(PETSC_MAX_REAL);
  PetscCall(CsrBuilderDestroy(&builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the matrix by one in the cheapest shape of this height, unless it has that height already. */
PetscErrorCode ReshapeToHeight(PetscInt height, Mat *matrix)
{
  const Shape shapes[] = {DenseShape(height, 1), DiagonalShape(height), DenseShape(height, 2), DenseShape(height, 3)};
  PetscReal   costs[PETSC_STATIC_ARRAY_LENGTH(shapes)];
  size_t      best = 0;
  CsrView     view;
  Shape       present;

  PetscFunctionBegin;
  PetscCall(GetShape(*matrix, &present));
  if (HeightOf(present) == height) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewOpen(*matrix, &view));
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(shapes); s++) PetscCall(SampleCost(&view, shapes[s], &costs[s]));
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(*matrix), PETSC_STATIC_ARRAY_LENGTH(shapes), costs));
  for (size_t s = 1; s < PETSC_STATIC_ARRAY_LENGTH(shapes); s++)
    if (costs[s] < costs[best]) best = s;
  PetscCall(Reshape(shapes[best], matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
