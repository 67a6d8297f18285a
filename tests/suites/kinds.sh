# shellcheck shell=bash
for ranks in 1 2 3; do
  checks $ranks kinds
  checks $ranks regimes -first $((100 * ranks)) -trials $((60 / ranks))
done
