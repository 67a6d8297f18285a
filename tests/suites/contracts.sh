# shellcheck shell=bash
# One rank runs the whole cross of types, sides and norms; more ranks run other draws of a part of it.
checks 1 contracts -except pipelcg
checks 2 contracts -except pipelcg -seed 2 -share 0.3
checks 3 contracts -except pipelcg -seed 3 -share 0.15
# With an indefinite preconditioner, KSPPIPELCG restarts for ever without counting a step.
TIME_LIMIT=15 checks 1 contracts -only pipelcg

# Two and three ranks share out the types.
for program in claims changes calls; do
  checks 1 $program
  checks 2 $program -except gmpsd
  checks 3 $program -only gmpsd
done
