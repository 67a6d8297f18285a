# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
solve=$OUT/bin/gmesor-solve data=$ROOT/tests/data
checks 1 reader

is_one_to_four() {
  output=$(cat "$1")
  [[ $(awk 'NR > 2 { printf "%.6f ", $1 }' "$1") == "1.000000 2.000000 3.000000 4.000000 " ]]
  verdict $? "the solution in $1"
}

for ranks in 1 2 5; do
  prints 0 "^converged" $ranks "$solve" -f "$data/small.mtx" -rhs "$data/small_rhs.mtx" -o "text$ranks.mtx" -malloc_dump
  is_one_to_four "text$ranks.mtx"
done
printf '%%%%MatrixMarket matrix coordinate integer general\r\n4 1 4\r\n4 1 6\r\n1 1 6\r\n3 1 10\r\n2 1 7\r\n' >sparse_rhs.mtx
prints 0 "1 multipliers, from zero diagonal" 2 "$solve" -f "$data/small.mtx" -rhs sparse_rhs.mtx -o sparse.mtx \
  -ksp_view_mat binary:system.bin -ksp_view_rhs binary:system.bin::append
is_one_to_four sparse.mtx
prints 0 "right-hand side: the matrix file" 3 "$solve" -f system.bin -o binary.mtx -malloc_dump
is_one_to_four binary.mtx
prints 0 "vector of ones" 2 "$solve" -f "$data/small.mtx" -o ones.bin
prints 0 "^converged" 2 "$solve" -f system.bin -rhs ones.bin
prints 2 "^not converged" 2 "$solve" -f "$data/small.mtx" -pc_type none -ksp_max_it 1

head -n 7 "$data/small.mtx" >cut.mtx
head -c 70 system.bin >cut.bin
printf '%%%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 1 1\n' >huge.mtx
prints 1 "cut.mtx: line 7: the file ends after 4 of its 7" 2 "$solve" -f cut.mtx
prints 1 "more than the file holds" 2 "$solve" -f cut.bin
prints 1 "line 2: the header claims 2000000000 rows" 2 "$solve" -f huge.mtx
prints 1 "needs 4 by 1" 2 "$solve" -f "$data/small.mtx" -rhs "$data/small.mtx"
prints 1 "absent.mtx: cannot be read" 2 "$solve" -f absent.mtx
prints 1 "cannot be written" 2 "$solve" -f "$data/small.mtx" -o absent/u.mtx
prints 1 "Usage" 1 "$solve"
