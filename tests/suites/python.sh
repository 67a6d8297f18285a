# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# Optional, for its heavy packages: `make test-python`.
export XDG_CACHE_HOME=$SCRATCH
for ranks in 1 2; do
  prints 0 "carries 0.5000" $ranks "$PYTHON" "$ROOT/tutorials/supported_string.py" -dll_append "$PLUGIN"
  for choice in gmesor:60 gmesormg:30; do
    prints 0 "CONVERGED, iterations .*residual [0-9.]+e-(08|09|1.)" $ranks "$PYTHON" "$ROOT/tutorials/taylor_hood.py" "$PLUGIN" "${choice%:*}"
    steps=$(sed -n 's/.*iterations \([0-9]*\),.*/\1/p' <<<"$output")
    ((${steps:-999} <= ${choice#*:}))
    verdict $? "Taylor-Hood with ${choice%:*}: $steps of at most ${choice#*:} iterations"
  done
done
