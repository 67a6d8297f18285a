# shellcheck shell=bash
# One rank runs the whole cross of types, sides and norms; more ranks run other draws of a part of it.
checks 1 contracts
checks 2 contracts -seed 2 -share 0.3
checks 3 contracts -seed 3 -share 0.15

# Two and three ranks share out the types.
for program in claims changes calls callbacks nesting; do
  checks 1 $program -fp_trap -except "NaN from the program"
  checks 2 $program -except gmpsd
  checks 3 $program -only gmpsd
done
for ranks in 1 2 3; do checks $ranks preonly -fp_trap; done
checks 1 nesting -only "NaN from the program"
