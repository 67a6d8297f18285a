# shellcheck shell=bash
checks 1 kinds
checks 2 kinds -fp_trap
checks 3 kinds -alternate
for ranks in 1 2 3; do checks $ranks regimes -fp_trap -first $((100 * ranks)) -trials $((60 / ranks)); done
