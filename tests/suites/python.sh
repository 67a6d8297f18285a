# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# The package as pip installs it from an sdist of the source archive, offline, and with the source gone. `make test-python` installs what this needs.

# python_has MODULES: else skips, or with REQUIRE_PYTHON fails.
python_has() {
  output=$("$PYTHON" -c "import $1" 2>&1) && return
  if [[ -n ${REQUIRE_PYTHON:-} ]]; then verdict 1 "Python has $1"; else skip "the Python tests that need $1"; fi
  return 1
}

python_has "petsc4py.PETSc, setuptools, wheel, pip, venv" || return 0
version=$(sed -n 's/^#define GMESOR_VERSION_[A-Z]* *\([0-9]*\)$/\1/p' "$ROOT/include/petscgmesor.h" | paste -sd.)

# pip_install VENV ARGUMENTS...: with no index, a dependency that pip would fetch is a failure.
pip_install() {
  output=$(env "${QUICK_BUILD[@]}" LDFLAGS='' "$1/bin/python" -m pip install --no-index --no-build-isolation --no-cache-dir "${@:2}" 2>&1)
}

# requires VENV: the dependencies in the installed metadata.
requires() {
  "$1/bin/python" -c 'import importlib.metadata as m; print(*sorted(m.requires("gmesor")))'
}

packages_of() {
  realpath "$("$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("platlib"))')"
}

gives_advice() {
  grep -q "gmesor needs petsc4py" <<<"$output" && (($(grep -Ec '(apt-get|conda|pip) install .*petsc4py' <<<"$output") == 3))
}

# `venv` has all of this Python's packages, and `bare` all but petsc4py. `hidden` has petsc4py without its metadata.
"$PYTHON" -m venv --system-site-packages --without-pip venv && "$PYTHON" -m venv --without-pip bare && mkdir source hidden || return
bare_site=$(packages_of bare)
while read -r site; do
  find "$site" -mindepth 1 -maxdepth 1 ! -name 'petsc4py*' ! -name '*.pth' ! -iname '*gmesor*' ! -name __pycache__ \
    -exec ln -s -t "$bare_site" {} + 2>/dev/null
done < <("$PYTHON" -c 'import sys; print(*(path for path in sys.path if path.endswith("-packages")), sep="\n")')
ln -s "$("$PYTHON" -c 'import petsc4py; print(*petsc4py.__path__)')" hidden

# With no petsc4py. The build would find one under PETSC_DIR.
output=$({ make -C "$ROOT" dist OUT="$SCRATCH" && tar xzf gmesor-*.tar.gz -C source --strip-components 1 && cd source &&
  PYTHONPATH='' PETSC_DIR='' ../bare/bin/python -c 'from setuptools import build_meta; build_meta.build_sdist("../sdist")'; } 2>&1)
verdict $? "an sdist needs no petsc4py"
! PYTHONPATH='' PETSC_DIR='' pip_install bare ./source && gives_advice && ! grep -Eq 'Traceback|requirement petsc4py' <<<"$output"
verdict $? "without petsc4py, pip stops with advice before it looks for one"

PYTHONPATH=$SCRATCH/hidden pip_install bare --editable ./source && [[ $(requires bare) == numpy ]]
verdict $? "an editable installation does not ask pip for a petsc4py that is only on PYTHONPATH"
PYTHONPATH=$SCRATCH/hidden prints 0 "/source/python/gmesor/libgmesor.so$" 1 bare/bin/python -c 'import gmesor; print(gmesor.get_library())'
prints 0 "^converged" 1 bare/bin/gmesor-solve "$ROOT/tests/data/small.mtx"
! output=$(PYTHONPATH='' bare/bin/python -c 'import gmesor' 2>&1) && gives_advice && (($(grep -c '^  File ' <<<"$output") <= 3))
verdict $? "without petsc4py, the import gives advice"
rm -r source

find venv ! -type d | sort >before
pip_install venv sdist/*.tar.gz
verdict $? "pip install"
in_venv=$SCRATCH/venv/bin/python package=$(packages_of venv)/gmesor
output=$(requires venv 2>&1) && [[ $output == "numpy petsc4py" ]]
verdict $? "the metadata declares numpy and petsc4py"
prints 0 "^$version $version$" 1 "$in_venv" -c 'import gmesor, importlib.metadata as m; print(gmesor.__version__, m.version("gmesor"))'
prints 0 "^gmesor-solve $version " 1 venv/bin/gmesor-solve --version

# The tool, with a broken library of the same name on the loader's path.
mkdir decoy && echo 'int decoy;' | cc -shared -fPIC -x c - -o decoy/libgmesor.so.0
PATH=$SCRATCH/venv/bin:$PATH LD_LIBRARY_PATH=$SCRATCH/decoy${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH} \
  prints 0 "^converged" 2 gmesor-solve "$ROOT/tests/data/small.mtx" -dll_append "$package/libgmesor.so"
(($(grep -c "^converged" <<<"$output") == 1))
verdict $? "the tool's two ranks solve one system"
prints 0 "^options: " 1 env -u GLIBC_TUNABLES LD_SHOW_AUXV=1 venv/bin/gmesor-solve "$ROOT/tests/data/small.mtx" -compare
(($(grep -c "^AT_EXECFN: *$package/gmesor-solve$" <<<"$output") == 2))
verdict $? "the tool starts again with huge pages to compare"
output=$(nm -A -D --defined-only "$package"/libgmesor.so* "$package/gmesor-solve" | grep ' T GMESORInitializePackage$')
[[ $output == "$package"/libgmesor.so.[0-9]:* && $(wc -l <<<"$output") == 1 ]]
verdict $? "the package holds the library's code once"
export XDG_CACHE_HOME=$SCRATCH

for ranks in 1 3; do prints 0 "^OK" $ranks "$in_venv" "$ROOT/tests/python/api.py"; done
prints 0 "type: gmpsd" 2 "$in_venv" "$ROOT/tutorials/supported_string.py" -pc_type gmpsd -ksp_view
grep -q "carries 0.5000" <<<"$output"
verdict $? "the support carries half of the load"
PETSC_OPTIONS="-dll_append $("$in_venv" -c 'import gmesor; print(gmesor.get_library())') -pc_type gmesormg" \
  prints 0 "^gmesormg" 1 "$PYTHON" -c 'from petsc4py import PETSc; pc = PETSc.PC().create(); pc.setFromOptions(); print(pc.getType())'
output=$("$in_venv" -c 'import gmesor' -options_left 2>&1) && grep -q "no unused options" <<<"$output"
verdict $? "PETSc does not take Python's -c for an option"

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

if python_has "dolfinx, matplotlib"; then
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
fi
for fenics in dolfinx dolfin; do
  python_has $fenics || continue
  for ranks in 1 2; do DIJITSO_CACHE_DIR=$SCRATCH/dijitso prints 0 "agrees with LU" $ranks "$in_venv" "$ROOT/tests/python/recipes.py" $fenics; done
done
unset XDG_CACHE_HOME

output=$("$in_venv" -m pip uninstall -y gmesor 2>&1 && find venv ! -type d | sort | diff before -)
verdict $? "pip uninstall removes every file"
