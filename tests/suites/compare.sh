# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# shellcheck source=tests/support/tool.sh
. "$ROOT/tests/support/tool.sh"
for ranks in 1 3; do checks $ranks peers; done

# cube SIDE writes a 3D Laplacian in which some pairs of neighbours are constrained to be equal.
cube() {
  awk -v s="$1" 'BEGIN { n = s ^ 3; m = int(n / 7); print "%%MatrixMarket matrix coordinate real symmetric"; print n + m, n + m, n + 3 * (n - s * s) + 2 * m
    for (i = 1; i <= n; i++) { print i, i, 6; for (d = 1; d < n; d *= s) if (int((i - 1) / d) % s) print i, i - d, -1 }
    for (j = 1; j <= m; j++) { print n + j, 7 * j, 1; print n + j, 7 * j - 1, -1 } }'
}

# runs_are COUNT: in the last output, with -ksp_converged_reason, each distinct solver that converges has a warm-up and so many runs.
runs_are() {
  awk -v runs="$1" '/Linear solve/ { solves++; next } / [0-9.]+e-[0-9]+ .*[0-9-]$/ { rows++; bad += solves != runs + 1 }
    /the same solver/ { bad += solves != 1 } { solves = 0 } END { exit bad || rows < 3 }' <<<"$output"
  verdict $? "each distinct solver has a warm-up and $1 runs"
}

cube 8 >cube8.mtx
cube 36 >cube36.mtx
row=" +[0-9]+ +[0-9.]+e-(09|1.)( +[0-9.]+){3} +[0-9.-]+$"
for ranks in 1 2; do
  prints 0 "^gmesor$row" $ranks "$solve" -compare cube8.mtx -ksp_rtol 1e-9 -ksp_converged_reason -compare_runs 2 -malloc_dump
  also "^plan of gmesor: method: blocks"
  ((ranks > 1)) || also "^ilu$row"
  also "^fieldsplit gamg, selfp\+jacobi$row"
  runs_are 2
  also "^fieldsplit amg, selfp\+amg$row"
  if petsc_has HAVE_MUMPS || ((ranks == 1)); then also "^direct$row"; else also "^direct +skipped"; fi
  awk '/^fastest/ { sub(/^fastest: /, ""); sub(/, [0-9.]+ times.*/, ""); exit total[$0] != best }
       / [0-9.]+e-[0-9]+ .*[0-9-]$/ { name = substr($0, 1, 31); sub(/ +$/, "", name); total[name] = $(NF - 1); if (best == "" || $(NF - 1) < best) best = $(NF - 1) }
       END { if (best == "") exit 1 }' <<<"$output"
  verdict $? "the winner has the least total time"

  # The plugin's three types all meet an error, so one of PETSc's solvers wins; its options must repeat its row.
  prints 0 "^gmpsd +error: .*absent" $ranks "$solve" cube8.mtx -compare -compare_runs 1 -gmesor_a_pc_type absent -gmpsd_a_pc_type absent -pc_gmesormg_variant absent
  read -ra options <<<"$(sed -n 's/^options: //p' <<<"$output")"
  steps=$(grep -F "$(sed -n 's/^fastest: //p' <<<"$output") " <<<"$output" | cut -c 32-42 | tr -d ' \n')
  prints 0 "^converged: .* iterations $steps," $ranks "$solve" cube8.mtx "${options[@]}"
done
prints 2 "^direct +too slow" 1 "$solve" cube36.mtx -compare -compare_time_limit 1e-3 -ksp_rtol 1e-30
also "^no solver reached"
! petsc_has HAVE_MUMPS || prints 2 "^direct +too slow: the factorisation would take" 2 "$solve" cube36.mtx -compare -compare_time_limit 1e-3 -ksp_rtol 1e-30
also "^fieldsplit ilu, selfp\+amg +too slow: stopped"
prints 0 "^your options$row" 2 "$solve" "$data/small.mtx" -rhs "$data/small_rhs.mtx" -compare -pc_type none -o winner.mtx
counts_up winner.mtx 4

# With no second field, the plugin's three types come to one plan, which counts once.
awk 'NR == 2 { $1 = $2 = 512; $3 -= 2 * 73 } $1 <= 512 || NR < 3' cube8.mtx >laplacian.mtx
prints 0 "^gmpsd +the same solver as gmesor$" 1 "$solve" laplacian.mtx -compare -ksp_rtol 1e-9 -ksp_converged_reason
also "^gmesormg +the same solver as gmesor$"
also "^plan of gmesor: method: factorisation$"
also "^gamg$row"
runs_are 3

# An enclosed flow on a ring, with the multipliers first and no entry on their diagonal: singular, and in the worst order for a factorisation.
awk 'BEGIN { n = 60; print "%%MatrixMarket matrix coordinate real symmetric"; print 2 * n, 2 * n, 4 * n
  for (i = 0; i < n; i++) { u = 2 * i + 2; print u, u, 3; print u, (u + 1) % (2 * n) + 1, -1; print u, u - 1, 1; print u, u % (2 * n) + 1, -1 } }' |
  awk 'NR > 2 && $1 < $2 { print $2, $1, $3; next } 1' >ring.mtx
prints 0 "^ilu$row" 2 "$solve" ring.mtx -compare -compare_runs 1 -ksp_rtol 1e-9 -malloc_dump
! petsc_has HAVE_MUMPS || also "^direct +1 +[0-9.]+e-1[2-9] "

# The peers get the program's Q and its rigid motions.
prints 0 "" 2 "$PROGRAMS/tests/dumper" -ksp_type fgmres -pc_type gmesor -pc_gmesor_dump hinted.bin -hints
prints 0 "^from the program: Q, near-null space$" 2 "$solve" hinted.bin -compare -compare_runs 1 -ksp_rtol 1e-9 -ksp_view -malloc_dump
also "^fieldsplit gamg, user\+ilu$row"
also "has attached near null space"
prints 1 "needs a number from 1" 1 "$solve" ring.mtx -compare -compare_runs 0
unset OMPI_MCA_odls_base_sigkill_timeout
