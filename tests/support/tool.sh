# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# What the suites of gmesor-solve share.
solve=$OUT/bin/gmesor-solve data=$ROOT/tests/data
export OMPI_MCA_odls_base_sigkill_timeout=0 # else Open MPI lingers for seconds after each nonzero status

# counts_up FILE LENGTH [STEP]: the file holds STEP, 2 STEP, 3 STEP and so on.
counts_up() {
  awk -v n="$2" -v step="${3:-1}" 'NR > 2 && ($1 / (step * (NR - 2)) - 1) ^ 2 < 1e-10 { good++ } END { exit good != n || NR != n + 2 }' "$1"
  verdict $? "the solution in $1"
}

# also PATTERN: the last command's output matches this too.
also() {
  grep -Eq -- "$1" <<<"$output"
  verdict $? "/$1/ as well"
}
