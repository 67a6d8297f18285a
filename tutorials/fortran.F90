! The problem of link.c from Fortran. One C function registers the types; options do the rest.
!   mpif90 fortran.F90 $(pkg-config --cflags --libs gmesor)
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

  call PetscInitialize(ierr); call check(ierr)
  ierr = GMESORInitializePackage(); call check(ierr)

  call MatCreate(PETSC_COMM_WORLD, K, ierr); call check(ierr)
  call MatSetSizes(K, PETSC_DECIDE, PETSC_DECIDE, n + one, n + one, ierr); call check(ierr)
  call MatSetUp(K, ierr); call check(ierr)
  call MatCreateVecs(K, u, b, ierr); call check(ierr)
  call MatGetOwnershipRange(K, first, last, ierr); call check(ierr)
  do i = first, min(last, n) - 1
    call MatSetValue(K, i, i, 2*stiffness, INSERT_VALUES, ierr); call check(ierr)
    call VecSetValue(b, i, load, INSERT_VALUES, ierr); call check(ierr)
    if (i == 0) cycle
    call MatSetValue(K, i, i - one, -stiffness, INSERT_VALUES, ierr); call check(ierr)
    call MatSetValue(K, i - one, i, -stiffness, INSERT_VALUES, ierr); call check(ierr)
  end do
  call MatSetValue(K, middle, n, unit, INSERT_VALUES, ierr); call check(ierr)
  call MatSetValue(K, n, middle, unit, INSERT_VALUES, ierr); call check(ierr)
  call MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY, ierr); call check(ierr)
  call MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY, ierr); call check(ierr)
  call VecAssemblyBegin(b, ierr); call check(ierr)
  call VecAssemblyEnd(b, ierr); call check(ierr)

  call KSPCreate(PETSC_COMM_WORLD, solver, ierr); call check(ierr)
  call KSPSetOperators(solver, K, K, ierr); call check(ierr)
  call KSPSetType(solver, KSPFGMRES, ierr); call check(ierr)
  call KSPSetTolerances(solver, tolerance, PETSC_DEFAULT_REAL, PETSC_DEFAULT_REAL, n, ierr); call check(ierr)
  call KSPGetPC(solver, preconditioner, ierr); call check(ierr)
  call PCSetType(preconditioner, 'gmesor', ierr); call check(ierr)
  call KSPSetFromOptions(solver, ierr); call check(ierr)
  call KSPSolve(solver, b, u, ierr); call check(ierr)

  if (first <= n .and. n < last) then
    call VecGetValues(u, one, [n], force, ierr); call check(ierr)
    print '(a, f6.4, a)', 'The support carries ', PetscRealPart(force(1)), ' of the load'
  end if
  call KSPDestroy(solver, ierr); call check(ierr)
  call VecDestroy(u, ierr); call check(ierr)
  call VecDestroy(b, ierr); call check(ierr)
  call MatDestroy(K, ierr); call check(ierr)
  call PetscFinalize(ierr); call check(ierr)

contains

  ! PETSc's PetscCallA() puts the path of this file into the line, which then exceeds Fortran's 132 columns.
  subroutine check(code)
    PetscErrorCode, intent(in) :: code

    if (code /= 0) error stop 'A call to PETSc failed'
  end subroutine check
end program supported_string
