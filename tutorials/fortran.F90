! The problem of link.c from Fortran. One C function registers the types; options do the rest.
program supported_string
#include <petsc/finclude/petscksp.h>
  use, intrinsic :: iso_c_binding, only: c_int
  use petscksp
  implicit none

  interface
    integer(c_int) function GMESORInitializePackage() bind(C, name='GMESORInitializePackage')
      import :: c_int
    end function GMESORInitializePackage
  end interface

  PetscInt, parameter :: n = 99, middle = 49, one = 1
  PetscScalar, parameter :: stiffness = 100, unit = 1, load = 0.01d0
  PetscReal, parameter :: tolerance = 1d-10
  PetscInt :: i, first, last
  PetscScalar :: force(1)
  PetscErrorCode :: ierr
  Mat :: K
  Vec :: b, u
  KSP :: solver
  PC :: preconditioner

  PetscCallA(PetscInitialize(ierr))
  ierr = GMESORInitializePackage()
  CHKERRA(ierr)

  PetscCallA(MatCreate(PETSC_COMM_WORLD, K, ierr))
  PetscCallA(MatSetSizes(K, PETSC_DECIDE, PETSC_DECIDE, n + one, n + one, ierr))
  PetscCallA(MatSetUp(K, ierr))
  PetscCallA(MatCreateVecs(K, u, b, ierr))
  PetscCallA(MatGetOwnershipRange(K, first, last, ierr))
  do i = first, min(last, n) - 1
    PetscCallA(MatSetValue(K, i, i, 2*stiffness, INSERT_VALUES, ierr))
    PetscCallA(VecSetValue(b, i, load, INSERT_VALUES, ierr))
    if (i == 0) cycle
    PetscCallA(MatSetValue(K, i, i - one, -stiffness, INSERT_VALUES, ierr))
    PetscCallA(MatSetValue(K, i - one, i, -stiffness, INSERT_VALUES, ierr))
  end do
  PetscCallA(MatSetValue(K, middle, n, unit, INSERT_VALUES, ierr))
  PetscCallA(MatSetValue(K, n, middle, unit, INSERT_VALUES, ierr))
  PetscCallA(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(VecAssemblyBegin(b, ierr))
  PetscCallA(VecAssemblyEnd(b, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, solver, ierr))
  PetscCallA(KSPSetOperators(solver, K, K, ierr))
  PetscCallA(KSPSetType(solver, KSPFGMRES, ierr))
  PetscCallA(KSPSetTolerances(solver, tolerance, PETSC_DEFAULT_REAL, PETSC_DEFAULT_REAL, n, ierr))
  PetscCallA(KSPGetPC(solver, preconditioner, ierr))
  PetscCallA(PCSetType(preconditioner, 'gmesor', ierr))
  PetscCallA(KSPSetFromOptions(solver, ierr))
  PetscCallA(KSPSolve(solver, b, u, ierr))

  if (first <= n .and. n < last) then
    PetscCallA(VecGetValues(u, one, [n], force, ierr))
    print '(a, f6.4, a)', 'The support carries ', PetscRealPart(force(1)), ' of the load'
  end if
  PetscCallA(KSPDestroy(solver, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(MatDestroy(K, ierr))
  PetscCallA(PetscFinalize(ierr))
end program supported_string
