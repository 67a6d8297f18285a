# shellcheck shell=bash
checks 8 partitions
checks 8 regimes -first 800 -trials 8
checks 8 kinds -only dense -alternate

# Geometric transfers, on grids that the ranks do not divide evenly and that end with fewer cells than ranks.
for type in gmesor gmesormg; do
  options=(-pc_type "$type" "-pc_${type}_fallback" none "-pc_${type}_coarsening" geometric -malloc_dump)
  converges 18 8 "$PROGRAMS/tutorials/stokes" -n 70 "${options[@]}"
  converges 18 8 "$PROGRAMS/tutorials/stokes" -dim 3 -n 14 "${options[@]}" "-pc_${type}_rank_threshold" 500
done
