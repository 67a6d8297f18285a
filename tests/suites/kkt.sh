# shellcheck shell=bash
# Each number of ranks draws other systems.
checks 1 kkt -trials 1000
checks 2 kkt -first 1000 -trials 300
checks 3 kkt -first 2000 -trials 60
checks 1 lastresort -fp_trap
checks 2 lastresort -except gmpsd
checks 3 lastresort -only gmpsd
