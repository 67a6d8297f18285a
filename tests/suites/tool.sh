# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# shellcheck source=tests/support/tool.sh
. "$ROOT/tests/support/tool.sh"
checks 1 reader

# Reading.
for ranks in 1 2 5; do
  prints 0 "^converged" $ranks "$solve" "$data/small.mtx" -rhs "$data/small_rhs.mtx" -o "text$ranks.mtx" -malloc_dump
  counts_up "text$ranks.mtx" 4
done
[[ $(grep -Eo '^[a-z -]+:' <<<"$output" | tr -d '\n') == "matrix:right-hand side:fields:plan:time:converged:" && $(wc -l <<<"$output") == 6 ]]
verdict $? "six lines by default"
also "^plan: fgmres with gmesor; method: "
printf '%%%%MatrixMarket matrix coordinate integer general\r\n4 1 4\r\n4 1 6\r\n1 1 6\r\n3 1 10\r\n2 1 7\r\n' | gzip >sparse_rhs.mtx.gz
gzip -c "$data/small.mtx" >small.mtx.gz
prints 0 "3 primal unknowns and 1 multipliers" 2 "$solve" -f small.mtx.gz -rhs sparse_rhs.mtx.gz -o sparse.mtx \
  -ksp_view_mat binary:system.bin -ksp_view_rhs binary:system.bin::append
counts_up sparse.mtx 4
gzip -k system.bin
prints 0 "right-hand side: the matrix file" 5 "$solve" -o binary.mtx system.bin.gz -malloc_dump
counts_up binary.mtx 4
mkdir kkt && cp "$data/small.mtx" kkt/kkt.mtx && sed 's/^4 1$/4 2/; $a 0\n0\n0\n0' "$data/small_rhs.mtx" >kkt/kkt_b.mtx
tar czf kkt.tar.gz kkt/kkt_b.mtx kkt/kkt.mtx
prints 0 "first column of kkt/kkt_b.mtx" 2 "$solve" kkt.tar.gz -o archive.mtx
counts_up archive.mtx 4
prints 0 "seeded random vector" 1 "$solve" "$data/small.mtx" -o random1.mtx
prints 0 "seeded random vector" 3 "$solve" "$data/small.mtx" -o random3.mtx
paste random[13].mtx | awk 'NR > 2 && ($1 - $(NF / 2 + 1)) ^ 2 < 1e-12 && $1 ^ 2 <= 1 && !seen[sprintf("%.3f", $1)]++ { good++ } END { exit good != 4 }'
verdict $? "the random vector has distinct values, the same on any number of ranks"
prints 0 "^converged" 2 "$solve" system.bin -o solution.bin
prints 0 "^converged" 2 "$solve" system.bin -rhs solution.bin -o twice.mtx
awk 'NR > 3 { K[$1, $2] = K[$2, $1] = $3 } END {
       for (j = -1; (getline x <"twice.mtx") > 0; j++) for (i = 1; i <= 4; i++) b[i] += K[i, j] * x
       for (i = 1; i <= 4; i++) if ((b[i] - i) ^ 2 > 1e-10) exit 1 }' "$data/small.mtx"
verdict $? "a binary solution, read back as a right-hand side"

# The exit status.
prints 2 "^not converged" 2 "$solve" "$data/small.mtx" -pc_type none -ksp_max_it 1
for exponent in 60 200; do
  awk -v e=$exponent 'NR > 3 { $3 = $3 "e-" e } 1' "$data/small.mtx" >"tiny$exponent.mtx"
  prints 2 "^not converged" 1 "$solve" "tiny$exponent.mtx" -pc_type none -ksp_max_it 1
done
awk 'NR > 2 { $1 = $1 "e-60" } 1' "$data/small_rhs.mtx" >tiny_rhs.mtx
prints 0 "^converged" 1 "$solve" tiny60.mtx -rhs tiny_rhs.mtx -o tiny.mtx
counts_up tiny.mtx 4
prints 2 "^not converged: CONVERGED_ITS" 1 "$solve" "$data/small.mtx" -ksp_type preonly -pc_type none

# Refusals.
head -n 7 "$data/small.mtx" >cut.mtx
head -c 70 system.bin >cut.bin
head -c -9 small.mtx.gz >cut.mtx.gz
{ head -n 3 "$data/small.mtx" && head -c 70000000 /dev/zero; } | gzip -1 >bomb.mtx.gz
tar czf two.tar.gz kkt/kkt.mtx cut.mtx
printf '%%%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 1 1\n' >huge.mtx
prints 1 "cut.mtx: line 7: the file ends after 4 of its 7" 2 "$solve" cut.mtx
prints 1 "more than the file holds" 2 "$solve" cut.bin
prints 1 "cut.mtx.gz: the gzip data is truncated" 2 "$solve" cut.mtx.gz
prints 1 "bomb.mtx.gz: .* more than the limit of 64 MiB" 2 "$solve" bomb.mtx.gz
prints 1 "bomb.mtx.gz: line 4" 1 "$solve" bomb.mtx.gz -unpack_limit 100
prints 1 "several matrices" 1 "$solve" two.tar.gz
prints 1 "line 2: the header claims 2000000000 rows" 2 "$solve" huge.mtx
prints 1 "needs 4 by 1" 2 "$solve" "$data/small.mtx" -rhs "$data/small.mtx"
prints 1 "absent.mtx: cannot be read" 2 "$solve" absent.mtx
prints 1 "cannot be written" 2 "$solve" "$data/small.mtx" -o absent/u.mtx
prints 1 "two files given" 1 "$solve" "$data/small.mtx" "$data/small_rhs.mtx"
prints 1 "Usage" 1 "$solve"

# An info file gives the block size, and nothing else.
cp system.bin info.bin
printf -- '-ksp_rtol 0.5 -ksp_max_it 0\r\n# -matload_block_size 4\n-o written.mtx\n-ksp_view_rhs :viewed.txt\n-matload_block_size 2,2\n' >info.bin.info
prints 0 "bs=2" 2 "$solve" info.bin -ksp_view -o info.mtx
also "relative=1e-08"
counts_up info.mtx 4
[[ ! -e written.mtx && ! -e viewed.txt ]]
verdict $? "an info file writes no file"
echo "-matload_block_size 3" >info.bin.info
prints 1 "the block size 3 does not divide" 1 "$solve" info.bin
prints 0 "^converged" 1 "$solve" info.bin -matload_block_size 1
echo "-matload_block_size two" >info.bin.info
prints 1 "info.bin.info: -matload_block_size needs a positive integer" 2 "$solve" info.bin

# Flags.
for flag in -b -comapre --compare -ksp_rtoll -pc_gmesor_falback -gmesor_a_pc_typ -ksp_gmres_restrat; do
  prints 1 "unknown option $flag\b" 1 "$solve" "$data/small.mtx" $flag
done
prints 1 "unknown option -tolerance" 2 "$solve" "$data/small.mtx" -compare -tolerance 1e-3
PETSC_OPTIONS=-for_another_program prints 0 "^converged" 2 "$solve" "$data/small.mtx" -compare_time_limit 1 -unpack_limit 1 -ksp_gmres_restart 50 \
  -pc_gmpsd_fallback none -pc_gmesormg_kernels full -gmesor_mg_levels_ksp_max_it 2 -pc_mg_levels 2 -ksp_gmesor_chebyshev -gmesor_eps_tol 1e-3 \
  -gmesor_whole_mat_mumps_icntl_14 50 -fieldsplit_0_pc_gamg_threshold 0.1 -sub_pc_factor_levels 1 -ksp_monitor_true_residual \
  -pc_use_amat -ksp_converged_reason -KSP_RTOL 1e-9 -pc_fieldsplit_1_fields 1 -random_seed 2 -log_view :log.txt -options_left 0
version=$(sed -n 's/^#define GMESOR_VERSION_[A-Z]* *//p' "$ROOT/include/petscgmesor.h" | paste -sd .)
output=$("$solve" --version) && [[ $output == "gmesor-solve $version (PETSc 3."* ]]
verdict $? "--version"
unset OMPI_MCA_odls_base_sigkill_timeout
