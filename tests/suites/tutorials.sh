# shellcheck shell=bash
# A string held at its middle puts half its load on that support.
for ranks in 1 3; do prints 0 "carries 0.5000" $ranks "$PROGRAMS/tutorials/link" -malloc_dump; done
converges 10 2 "$PROGRAMS/tutorials/stokes" -malloc_dump
converges 10 2 "$PROGRAMS/tutorials/stokes" -dim 3
prints 0 '^PHSS +29 \( +29\) +43 \( +43\)' 2 "$PROGRAMS/tutorials/paper" -p_max 16 -malloc_dump
grep -q '0.757767 (0.757767)   1.950825 (1.950825)   0.492171 (0.492171)' <<<"$output"
verdict $? "the paper's first table"

# A user copies one file into an empty folder, and builds it with the public header alone.
for source in "$ROOT"/tutorials/*.c; do
  folder=$(mktemp -d -p "$SCRATCH")
  # shellcheck disable=SC2086 # lists of flags
  output=$(cd "$folder" && cp "$source" . && $CC ./*.c -I"$ROOT/include" -L"$OUT/lib" -lgmesor $APP_FLAGS -o tutorial 2>&1)
  verdict $? "${source##*/} builds alone"
done

echo 'use petscksp; end' >modules.f90
# shellcheck disable=SC2086 # lists of flags
if [[ -z $FC ]] || ! $FC -c modules.f90 ${APP_FLAGS//-isystem /-I} &>/dev/null; then
  skip "the Fortran tutorial, because no compiler here reads this PETSc's modules"
else
  folder=$SCRATCH/$(printf 'long%.0s' {1..40}) # a macro that expands __FILE__ would overrun the line
  mkdir "$folder" && cp "$ROOT/tutorials/fortran.F90" "$folder"
  output=$($FC "$folder/fortran.F90" -L"$OUT/lib" -Wl,-rpath,"$OUT/lib" -lgmesor ${APP_FLAGS//-isystem /-I} -o fortran 2>&1)
  verdict $? "the Fortran tutorial builds with no extra flag"
  prints 0 "carries 0.5000" 2 ./fortran
  prints 1 "A call to PETSc failed" 1 ./fortran -pc_type absent
fi
