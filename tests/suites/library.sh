# shellcheck shell=bash
for ranks in 1 2 3; do
  for program in algebra inputs reuse solvers failures property; do checks $ranks $program; done
done
checks 1 counts
checks 2 counts -p_max "${PAPER_MAX:-48}"
checks 3 counts -p_max 8
