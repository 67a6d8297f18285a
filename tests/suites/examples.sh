# shellcheck shell=bash
# PETSc's own programs, unmodified, with the plugin loaded at run time.

# try SOURCE PREFIX SMOOTHER_OPTIONS ARGUMENTS...
try() {
  local source=$1 prefix=$2 smoothing=$3 program type options
  shift 3
  if ! program=$(example "$source"); then
    skip "$source, because PETSc's examples are not installed or do not build here"
    return
  fi
  for type in gmesor gmpsd gmesormg ${smoothing:+mg}; do
    options="-ksp_type fgmres -ksp_rtol 1e-8 -ksp_converged_reason -pc_type $type"
    [[ $type != mg ]] || options+=" -mg_levels_ksp_type gmesor -mg_levels_pc_type gmesor -mg_levels_ksp_max_it 3 -mg_coarse_pc_type svd $smoothing"
    read -ra options <<<"$(sed -E "s/(^| )-([a-z])/\1-$prefix\2/g" <<<"$options")"
    converges "$([[ $type == mg ]] && echo 15 || echo "${example_limit:-40}")" 2 "$program" "$@" "${options[@]}" -dll_append "$PLUGIN"
  done
}

if petsc_has USE_COMPLEX; then
  skip "PETSc's examples, which are written for real scalars"
else
  galerkin="-pc_mg_galerkin both -pc_mg_levels 4"
  # ex70 has checkerboard pressure modes, which take about 100 iterations with a diagonal Q.
  example_limit=60 try snes/tutorials/ex70 "" "" -nx 96 -ny 96 -malloc_dump
  try dm/impls/stag/tutorials/ex4 "" "$galerkin" -dim 2 -s 64 -nondimensional -isoviscous -coefficients layers -build_auxiliary_operator
  try dm/impls/stag/tests/ex15 "" "$galerkin" -dim 2 -stag_grid_x 64 -stag_grid_y 64
  try ksp/ksp/tutorials/ex43 stokes_ "$galerkin" -mx 64 -my 64
  # The default partitioner crashes in Debian's 64-bit build, with or without the plugin.
  try snes/tutorials/ex62 "" "-pc_mg_levels 4" -sol trig -dm_plex_simplex 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1 \
    -snes_type ksponly -petscpartitioner_type simple -dm_plex_box_faces 4,4 -dm_refine_hierarchy 3
  # Free slip leaves nodes with one component.
  try snes/tutorials/ex69 "" "" -dm_plex_simplex 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1 -snes_type ksponly \
    -petscpartitioner_type simple -dm_plex_separate_marker -dm_refine 4 -sol_type solkx -B 3.45
  if program=$(example snes/tutorials/ex62); then
    converges 12 2 "$program" -sol trig -dm_plex_simplex 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1 -snes_type ksponly -petscpartitioner_type simple \
      -dm_plex_box_faces 4,4 -dm_refine_hierarchy 3 -ksp_type fgmres -ksp_rtol 1e-8 -ksp_converged_reason -pc_type gmesormg \
      -pc_gmesormg_coarsening geometric -dll_append "$PLUGIN"
  fi
fi
true
