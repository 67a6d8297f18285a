# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# The package as pip installs it from the source archive, offline, and with the source gone. `make test-python` installs what this needs.

# python_has MODULES: else skips, or with REQUIRE_PYTHON fails.
python_has() {
  output=$("$PYTHON" -c "import $1" 2>&1) && return
  if [[ -n ${REQUIRE_PYTHON:-} ]]; then verdict 1 "Python has $1"; else skip "the Python tests that need $1"; fi
  return 1
}

python_has "petsc4py.PETSc, setuptools, wheel, pip, venv" || return 0
mkdir python-source
output=$({ make -C "$ROOT" dist OUT="$SCRATCH/python-source" && "$PYTHON" -m venv --system-site-packages --without-pip venv &&
  CFLAGS=-O0 LDFLAGS='' venv/bin/python -m pip install --no-index --no-build-isolation --no-deps --no-cache-dir python-source/*.tar.gz; } 2>&1)
verdict $? "pip install"
rm -r python-source
in_venv=$SCRATCH/venv/bin/python package=$(echo "$SCRATCH"/venv/lib/*/site-packages/gmesor)
export XDG_CACHE_HOME=$SCRATCH

for ranks in 1 3; do prints 0 "^OK" $ranks "$in_venv" "$ROOT/tests/python/api.py"; done
prints 0 "type: gmpsd" 2 "$in_venv" "$ROOT/tutorials/supported_string.py" -pc_type gmpsd -ksp_view
grep -q "carries 0.5000" <<<"$output"
verdict $? "the support carries half of the load"
PETSC_OPTIONS="-dll_append $("$in_venv" -c 'import gmesor; print(gmesor.get_library())') -pc_type gmesormg" \
  prints 0 "^gmesormg" 1 "$PYTHON" -c 'from petsc4py import PETSc; pc = PETSc.PC().create(); pc.setFromOptions(); print(pc.getType())'

# Copies of the package that belong to another PETSc: by their record, by what they link, and by a library that is gone.
mkdir recorded linked missing
for copy in recorded linked missing; do cp -r "$package" $copy; done
sed -i 's/"version": "3/"version": "2/' recorded/gmesor/libgmesor.json
echo 'int PetscInitialize(void) { return 1; }' | cc -shared -fPIC -x c - -o libother.so
echo 'int PetscInitialize(void); int GMESORInitializePackage(void) { return PetscInitialize(); }' >other.c
cc -shared -fPIC other.c -L. -lother -Wl,-rpath,"$SCRATCH" -o linked/gmesor/libgmesor.so
cc -shared -fPIC other.c -L. -lother -o missing/gmesor/libgmesor.so
for copy in recorded linked missing; do
  output=$(PYTHONPATH=$copy${PYTHONPATH:+:$PYTHONPATH} "$PYTHON" -c "import gmesor" 2>&1)
  (($? == 1)) && grep -q "^ImportError: .*built for another PETSc" <<<"$output"
  verdict $? "ImportError from the $copy copy"
done

python_has "dolfinx, matplotlib" || return 0
for choice in 1:gmesor:60 2:gmesormg:30; do # this one imports gmesor before DOLFINx, and the next after
  IFS=: read -r ranks type limit <<<"$choice"
  prints 0 "CONVERGED, iterations .*residual [0-9.]+e-(08|09|1.)" "$ranks" "$in_venv" "$ROOT/tutorials/taylor_hood.py" "$type" 32
  steps=$(sed -n 's/.*iterations \([0-9]*\),.*/\1/p' <<<"$output")
  ((${steps:-999} <= limit))
  verdict $? "Taylor-Hood with $type: $steps of at most $limit iterations"
done
# The steady flow at a Reynolds number of 100 is a classic benchmark, with a backflow of 0.21.
prints 0 "backflow on the line x = 0.5 is -0.2[01]" 2 "$in_venv" "$ROOT/tutorials/cavity_flow.py" --reynolds 100 --cells 24 --steps 8 --time-step 4
[[ $(head -c 4 cavity_flow.png | tail -c 3) == PNG ]]
verdict $? "the tutorial's picture"
unset XDG_CACHE_HOME
