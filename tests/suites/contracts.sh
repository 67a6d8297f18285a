# shellcheck shell=bash
for ranks in 1 2 3; do
  # One rank runs the whole cross of types, sides and norms; more ranks run other draws of a part of it.
  checks $ranks contracts -except pipelcg -seed $ranks -share "$(cut -d, -f$ranks <<<1,0.4,0.15)"
  for program in claims changes calls; do checks $ranks $program; done
done
# With an indefinite preconditioner, KSPPIPELCG restarts for ever without counting a step.
TIME_LIMIT=15 checks 1 contracts -only pipelcg
