# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# shellcheck source=tests/support/tool.sh
. "$ROOT/tests/support/tool.sh"
for ranks in 1 2 3; do checks $ranks dumps; done

# A nest that is solved three times.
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
prints 0 "^fieldsplit amg, a11\+ilu +[0-9]+ +[0-9.]+e-(09|1.) " 2 "$solve" every1.bin -compare -compare_runs 1 -ksp_rtol 1e-9
prints 0 "entries.*preconditioning" 1 "$solve" every1.bin -ignore_pmat
! grep -q "schur: a11" <<<"$output"
verdict $? "-ignore_pmat"

# Version 1 is what comes before the appendix. The stored samples of both versions are of the same program, with -mass, and the second with -hints.
mark=$(grep -abo "gmesor dump" first.bin | cut -d : -f 1)
head -c "$mark" first.bin >plain.bin
prints 0 "60 primal unknowns and 20 multipliers" 2 "$solve" plain.bin -ksp_rtol 1e-12 -o plain.mtx
counts_up plain.mtx 80
for version in 1 2; do
  if petsc_has USE_64BIT_INDICES; then
    prints 1 "indices are not of 64 bits" 1 "$solve" "$data/dump$version.bin"
  elif petsc_has USE_COMPLEX; then
    prints 1 "cut or damaged|other scalars" 1 "$solve" "$data/dump$version.bin"
  else
    prints 0 "^plan: .*schur: $( ((version == 1)) && echo a11 || echo user)" "$version" "$solve" "$data/dump$version.bin" -ksp_rtol 1e-12 -o stored.mtx
    counts_up stored.mtx 80
  fi
done

# Refusals. resealed FILE appends a right checksum to what is read: gzip ends with the same CRC-32, in the other order of bytes.
resealed() {
  cat >"$1"
  printf %b "$(gzip -c "$1" | tail -c 8 | head -c 4 | od -An -v -to1 | awk '{ for (k = NF; k; k--) printf "\\0%s", $k }')" >seal
  cat seal >>"$1"
}
index_bytes=4
! petsc_has USE_64BIT_INDICES || index_bytes=8
{ head -c -1 plain.bin && printf '\377'; } >stray.bin
{ head -c -$index_bytes plain.bin && tail -c $((2 * index_bytes)) plain.bin | head -c $index_bytes; } >repeated.bin
{ cat plain.bin && echo "and a remark"; } >trailing.bin
head -c -$((22 * index_bytes + 9)) plain.bin >cut_vector.bin
head -c -1 first.bin | gzip >cut.bin.gz
{ head -c $((mark + 11 + index_bytes)) first.bin && printf '\3' && tail -c +$((mark + 13 + index_bytes)) first.bin | head -c -4; } | resealed newer.bin
{ head -c -5 first.bin && printf '\77'; } | resealed unknown.bin
prints 1 "holds 255, which is not a row" 2 "$solve" stray.bin
prints 1 "is in the index set twice" 2 "$solve" repeated.bin
prints 1 "what follows the index set, from byte $mark on, cannot be parsed" 2 "$solve" trailing.bin
prints 1 "the vector at byte [0-9]+ claims more than the file holds" 1 "$solve" cut_vector.bin
prints 1 "the checksum is wrong" 2 "$solve" cut.bin.gz
prints 1 "is of version 3, and this program reads up to 2" 1 "$solve" newer.bin
prints 1 "has an impossible record" 2 "$solve" unknown.bin
unset OMPI_MCA_odls_base_sigkill_timeout
