# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
solve=$OUT/bin/gmesor-solve data=$ROOT/tests/data
checks 1 reader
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

# Dumps, of a nest that is solved three times.
dumper=("$PROGRAMS/tests/dumper" -ksp_type fgmres -ksp_converged_reason -malloc_dump)
converges 60 2 "${dumper[@]}" -pc_type gmesor -pc_gmesor_dump first.bin
converges 60 3 "${dumper[@]}" -pc_type gmpsd -pc_gmpsd_dump every%d.bin -mass
[[ $(echo every*.bin) == "every0.bin every1.bin every2.bin" ]]
verdict $? "a dump for each solve"
prints 0 "60 primal unknowns and 20 multipliers" 3 "$solve" first.bin -ksp_rtol 1e-12 -o first.mtx -malloc_dump
also "entries$"
counts_up first.mtx 80
prints 0 "and a preconditioning matrix" 2 "$solve" every2.bin -ksp_rtol 1e-12 -o third.mtx -malloc_dump
also "^plan: .*schur: a11"
counts_up third.mtx 80 3
prints 0 "^fieldsplit amg, a11\+ilu +[0-9]+ +[0-9.]+e-(09|1.) " 2 "$solve" every1.bin -compare -ksp_rtol 1e-9
prints 0 "entries.*preconditioning" 1 "$solve" every1.bin -ignore_pmat
! grep -q "schur: a11" <<<"$output"
verdict $? "-ignore_pmat"
index_bytes=4
! petsc_has USE_64BIT_INDICES || index_bytes=8
{ head -c -1 first.bin && printf '\377'; } >stray.bin
{ head -c -$index_bytes first.bin && tail -c $((2 * index_bytes)) first.bin | head -c $index_bytes; } >repeated.bin
prints 1 "holds 255, which is not a row" 2 "$solve" stray.bin
prints 1 "is in the index set twice" 2 "$solve" repeated.bin

# The comparison. cube SIDE writes a 3D Laplacian in which some pairs of neighbours are constrained to be equal.
cube() {
  awk -v s="$1" 'BEGIN { n = s ^ 3; m = int(n / 7); print "%%MatrixMarket matrix coordinate real symmetric"; print n + m, n + m, n + 3 * (n - s * s) + 2 * m
    for (i = 1; i <= n; i++) { print i, i, 6; for (d = 1; d < n; d *= s) if (int((i - 1) / d) % s) print i, i - d, -1 }
    for (j = 1; j <= m; j++) { print n + j, 7 * j, 1; print n + j, 7 * j - 1, -1 } }'
}
cube 8 >cube8.mtx
cube 36 >cube36.mtx
row=" +[0-9]+ +[0-9.]+e-(09|1.)( +[0-9.]+){3} +[0-9.-]+$"
for ranks in 1 2; do
  prints 0 "^gmesormg$row" $ranks "$solve" -compare cube8.mtx -ksp_rtol 1e-9 -malloc_dump
  also "^fieldsplit amg, selfp\+amg$row"
  if petsc_has HAVE_MUMPS; then
    also "^direct$row"
  elif ((ranks == 1)); then
    also "^direct($row| +error: Matrix is missing diagonal)" # as PETSc's own LU says in newer releases
  else also "^direct +skipped"; fi
  awk '/^fastest/ { sub(/^fastest: /, ""); sub(/, [0-9.]+ times.*/, ""); exit total[$0] != best }
       / [0-9.]+e-[0-9]+ .*[0-9-]$/ { name = substr($0, 1, 31); sub(/ +$/, "", name); total[name] = $(NF - 1); if (best == "" || $(NF - 1) < best) best = $(NF - 1) }
       END { if (best == "") exit 1 }' <<<"$output"
  verdict $? "the winner has the least total time"

  # The plugin's three types all meet an error, so one of PETSc's solvers wins; its options must repeat its row.
  prints 0 "^gmpsd +error: .*absent" $ranks "$solve" cube8.mtx -compare -gmesor_a_pc_type absent -gmpsd_a_pc_type absent -pc_gmesormg_variant absent
  read -ra options <<<"$(sed -n 's/^options: //p' <<<"$output")"
  steps=$(grep -F "$(sed -n 's/^fastest: //p' <<<"$output") " <<<"$output" | cut -c 32-42 | tr -d ' \n')
  prints 0 "^converged: .* iterations $steps," $ranks "$solve" cube8.mtx "${options[@]}"
done
prints 2 "^direct +too slow" 1 "$solve" cube36.mtx -compare -compare_time_limit 1e-3 -ksp_rtol 1e-30
also "^no solver reached"
! petsc_has HAVE_MUMPS || prints 2 "^direct +too slow: the factorisation would take" 2 "$solve" cube36.mtx -compare -compare_time_limit 1e-3 -ksp_rtol 1e-30
also "^fieldsplit ilu, selfp\+amg +too slow: stopped"
prints 0 "^your options$row" 2 "$solve" system.bin -compare -pc_type none -o winner.mtx
counts_up winner.mtx 4
unset OMPI_MCA_odls_base_sigkill_timeout
