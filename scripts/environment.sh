# shellcheck shell=bash
# What the demo, the tests and the benchmarks share. The makefile sets OUT, MPIEXEC, CC, COMPILE, APP_FLAGS and PETSC_PREFIX.

# Open MPI: allow root and more ranks than cores, and skip the search for a network, as everything is on one machine.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_pml=ob1 OMPI_MCA_btl=^tcp,openib,ofi
export OMPI_MCA_btl_vader_single_copy_mechanism=none OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
export PLUGIN=$OUT/lib/libgmesor.so PYTHON=${PYTHON:-/usr/bin/python3}
# The environment in which a test builds the project again. Such builds take the objects that are already there.
# shellcheck disable=SC2034 # for the suites
QUICK_BUILD=("CFLAGS=-O2 -g" "BUILT_WITH=${COMPILE:-}" "CC_LAUNCHER=$PWD/scripts/compile-once $PWD $OUT/build")

# launch RANKS COMMAND...
launch() {
  # shellcheck disable=SC2086 # MPIEXEC may carry flags
  timeout "${TIME_LIMIT:-400}" $MPIEXEC -n "$@" </dev/null
}

# Prints the path of one of PETSc's own example programs, built without this project. Fails if its source is absent.
example() {
  local program=$OUT/build/examples/${1//\//_} root
  for root in "$PETSC_PREFIX/share/petsc/examples" "$PETSC_DIR" "$PETSC_PREFIX/.." /usr/share/petsc/*/share/petsc/examples; do
    [[ -x $program || ! -f $root/src/$1.c ]] && continue
    mkdir -p "${program%/*}"
    # shellcheck disable=SC2086 # lists of flags
    $CC -O1 -w "$root/src/$1.c" $APP_FLAGS -o "$program" >&2 || return 1
  done
  [[ -x $program ]] && echo "$program"
}
