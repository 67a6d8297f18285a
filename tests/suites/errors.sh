# shellcheck shell=bash
for ranks in 1 3; do
  checks $ranks errors one-field -pc_gmesor_block_size -pc_gmesor_fallback blocks
  checks $ranks errors overlap "overlap in 36 rows"
  checks $ranks errors incomplete "30 rows are in none"
  checks $ranks errors misfit "does not fit the 36 multipliers"
  checks $ranks errors matrix-free "assembled preconditioning matrix"
  checks $ranks errors inconsistent MatSetTransposeNullSpace -ksp_error_if_not_converged
  checks $ranks errors options "a omega2 = 1" -pc_gmesor_a 2 -pc_gmesor_omega2 0.5
  checks $ranks errors options "(1 - a) omega2 = 1" -pc_type gmpsd -pc_gmpsd_omega2 1 -pc_gmpsd_tau2 1
  checks $ranks errors options "use -pc_type gmesor" -ksp_type gmesor -pc_type jacobi
done
checks 2 errors options "must not be zero" -pc_gmesor_tau1 0
checks 2 errors options "contradict the constraints" -pc_gmesor_variant gsor -pc_gmesor_tau2 1 -pc_gmesor_omega2 0.5
checks 2 errors options "no real optimum" -ksp_type richardson -pc_gmesor_variant gpsd -pc_gmesor_eigenvalues 5,50
checks 2 errors options "of one sign" -pc_gmesor_eigenvalues 0,1
checks 2 errors options "the sign of Q" -pc_gmesor_eigenvalues -2,-1
checks 2 errors options "needs a matrix" -pc_gmesor_schur_precondition user
checks 2 errors options "cannot be Q" -pc_gmesor_schur_precondition a11
checks 2 errors options "names field 5" -pc_gmesor_multiplier_fields 5
checks 2 errors options "Geometric coarsening needs" -pc_type gmesormg -pc_gmesormg_coarsening geometric
checks 2 errors options "coarsens to only" -pc_type gmesormg -pc_mg_levels 12
checks 2 errors options "both extreme eigenvalues" -ksp_type gmesor -ksp_gmesor_chebyshev -pc_gmesor_tuning none

stokes=("$PROGRAMS/tutorials/stokes" -n 16 -pc_type gmesor)
prints 1 "warning: these parameters cannot converge" 2 "${stokes[@]}" -ksp_type richardson -pc_gmesor_tau2 50
prints 0 "warning: the eigenvalue estimate did not converge" 2 "${stokes[@]}" -gmesor_eps_max_it 1 -gmesor_eps_tol 1e-14

# The plugin in another PETSc: a pretended one, and those of Debian's that are installed beside its own.
checks 1 version
own=$(petsc_has USE_64BIT_INDICES && echo 64 || echo 32):$(petsc_has USE_COMPLEX && echo complex || echo real) foreign=0
for build in 32:real 64:real 32:complex; do
  bits=${build%:*} scalars=${build#*:}
  described=(/usr/lib/petscdir/petsc"$( ((bits == 32)) || echo 64-)"3.*/*-"$scalars"/lib/pkgconfig/PETSc.pc)
  [[ $build != "$own" && -f ${described[0]} ]] || continue
  # shellcheck disable=SC2046,SC2086 # lists of flags
  if ! output=$($CC "$ROOT/tests/foreign/start.c" $(pkg-config --cflags --libs "${described[0]}") -o start 2>&1); then
    grep -q 'PETSc was configured with .*mpi\.h' <<<"$output" || verdict 1 "a program compiles with the $build build"
    continue
  fi
  prints 3 "built for .* ${own%:*}-bit indices .* ${own#*:} scalars, but this is .* $bits-bit indices .* $scalars scalars" 2 ./start -dll_append "$PLUGIN"
  foreign=1
done
((foreign)) || skip "loading into a PETSc of other indices or scalars"
