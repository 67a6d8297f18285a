# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` with its suites
# The README's commands as they are printed, in a fresh clone of the last commit, for a user with an empty home and environment.
if [[ $OUT != "$ROOT" || -n $PETSC_DIR ]] || ! grep -qs '^12\.' /etc/debian_version; then
  skip "the README's commands, which are for Debian 12's own PETSc"
  return 0
fi
read -ra packages < <(sed -n 's/^sudo apt-get install //p' "$ROOT/README.md" | xargs)
if [[ -z ${REQUIRE_PYTHON:-} ]] && ! dpkg-query -s "${packages[@]}" &>/dev/null; then
  skip "the README's commands, which need ${packages[*]}"
  return 0
fi

mkdir home
if [[ -e $ROOT/.git ]]; then
  output=$(git clone -q "$ROOT" gmesor 2>&1)
else
  output=$({ make -C "$ROOT" dist OUT="$SCRATCH" && mkdir gmesor && tar xzf gmesor-*.tar.gz -C gmesor --strip-components 1; } 2>&1)
fi
verdict $? "a fresh copy of the source"

# MPI's settings allow root and few cores. SUITES keeps the README's `make test` short, and from coming here again.
mapfile -t mpi_settings < <(env | grep -E '^(OMPI|PRTE|OMP|OPENBLAS)_')
(cd gmesor && timeout 1800 env -i HOME="$SCRATCH/home" PATH=/usr/bin:/bin PIP_NO_INDEX=1 "${mpi_settings[@]}" "${QUICK_BUILD[@]}" \
  MAKEFLAGS=-j2 SUITES=tutorials "$ROOT/scripts/follow-page" README.md "$SCRATCH/log" </dev/null >"$SCRATCH/steps")
status=$? output=$(<log)
while read -r result step; do
  if [[ $result == ok ]]; then verdict 0 "README: $step"; else verdict 1 "README: $step"; fi
done <steps
((status == 0)) && grep -q '^ok make test' steps && grep -q '^ok pip install' steps && grep -q '^ok prints: ' steps
verdict $? "the README was followed to its end"
prints 0 "carries 0.5000" 2 gmesor/fortran
