# shellcheck shell=bash
# shellcheck disable=SC2154 # `converges` sets steps
stokes=$PROGRAMS/tutorials/stokes

# Iterations grow by at most 3 over a 16 times larger problem, and from 1 to 8 ranks.
for choice in geometric:12 algebraic:20; do
  options=(-pc_type gmesormg -pc_gmesormg_coarsening "${choice%:*}")
  converges "${choice#*:}" 1 "$stokes" -n 64 "${options[@]}" -malloc_dump
  limit=$((steps + 3 < ${choice#*:} ? steps + 3 : ${choice#*:}))
  converges $limit 1 "$stokes" -n 256 "${options[@]}"
  converges $limit 8 "$stokes" -n 64 "${options[@]}"
  converges "${choice#*:}" 3 "$stokes" -n 51 "${options[@]}" -malloc_dump
  converges "${choice#*:}" 2 "$stokes" -dim 3 -n 15 "${options[@]}"
  for ranks in 1 2; do
    converges 40 $ranks "$stokes" -n 128 -contrast 1e4 "${options[@]}"
    converges 40 $ranks "$stokes" -dim 3 -contrast 1e4 "${options[@]}" -malloc_dump
  done
done
for contrast in 1e3 1e4; do # equal-order elements, with a jump that no coarse grid follows
  prints 0 '"steps": [123]?[0-9], "residual": [0-9.]+e-09' 2 "$PROGRAMS/benchmarks/solve" -discretisation q1q1 -dim 3 -n 12 -contrast $contrast -pc_type gmesormg
done
for kind in darcy oseen solid; do
  prints 0 '"values".*"residual": [0-9.]+e-(09|1[0-9])' 2 "$PROGRAMS/benchmarks/solve" -discretisation $kind -dim 3 -n 6 -pc_type gmesor -again
done
prints 0 "solver of A: preonly . mg, with geometric transfers" 2 "$stokes" -n 90 -pc_type gmesor -pc_gmesor_fallback none -ksp_view -malloc_dump

# Smoothers under PCMG, however they are asked for.
pcmg=("$stokes" -n 32 -pc_type mg -pc_mg_levels 4 -pc_mg_galerkin both -mg_coarse_pc_type svd -mg_levels_ksp_max_it 3)
for type in gmesor gmpsd; do
  converges 12 2 "${pcmg[@]}" -mg_levels_ksp_type $type -malloc_dump
  same="iterations $steps,"
  prints 0 "$same" 2 "${pcmg[@]}" -mg_levels_ksp_type richardson -mg_levels_pc_type $type
  prints 0 "$same" 2 "${pcmg[@]}" -mg_levels_pc_type $type -malloc_dump
done
output=$(launch 1 "${pcmg[@]}" -mg_levels_ksp_type chebyshev -mg_levels_pc_type gmesor 2>&1)
grep -q "use -mg_levels_ksp_type gmesor" <<<"$output"
verdict $? "Chebyshev smoothing, when asked for by name, is refused"
for ranks in 1 2 3; do checks $ranks hierarchies; done
for ranks in 1 2 3; do checks $ranks cycles -fp_trap; done
for ranks in 1 2 3; do checks $ranks rounding; done
for ranks in 1 2 3; do checks $ranks precision -fp_trap; done
for ranks in 1 2 3; do checks $ranks economy -fp_trap; done
