# shellcheck shell=bash
for ranks in 1 2 3; do
  for program in algebra inputs reuse solvers failures property; do checks $ranks $program; done
done
# The paper's larger grids are slow without MUMPS, and the other builds need not repeat them.
largest=$(petsc_has HAVE_MUMPS && [[ $OUT == "$ROOT" ]] && echo 48 || echo 16)
checks 1 counts -p_max "$largest"
checks 2 counts -p_max 16
checks 3 counts -p_max 8
checks 1 plans
for ranks in 1 2 3; do
  for program in kernels factors memory; do checks $ranks $program; done
done
for ranks in 1 2 3; do
  checks $ranks refills
  checks $ranks sequences
  checks $ranks simulations -seed $((10 * ranks)) -memory_steps $((ranks == 1 ? 1000 : 0))
done
