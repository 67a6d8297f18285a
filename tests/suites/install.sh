# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/run shares `output` and `steps` with its suites
# From the source archive to an installation that works with the source gone. MAKEFLAGS carries the choice of PETSc and flags.
prefix=$SCRATCH/prefix
output=$({ make -C "$ROOT" dist OUT="$SCRATCH" && tar xzf gmesor-*.tar.gz && rm gmesor-*.tar.gz &&
  env "${QUICK_BUILD[@]}" make -C gmesor-* -j2 install OUT=. PREFIX="$prefix" &&
  make -C gmesor-* install OUT=. PREFIX=/opt/g DESTDIR="$SCRATCH/stage"; } 2>&1)
verdict $? "make dist, then make install"
[[ -f stage/opt/g/lib/libgmesor.so ]] && grep -qx prefix=/opt/g stage/opt/g/lib/pkgconfig/gmesor.pc &&
  make -s -C gmesor-* uninstall OUT=. PREFIX=/opt/g DESTDIR="$SCRATCH/stage" >/dev/null && [[ -z $(find stage ! -type d) ]]
verdict $? "DESTDIR and uninstall"
rm -rf gmesor-*

output=$(nm -D --defined-only "$prefix/lib/libgmesor.so" | awk '$3 !~ /^__odr/ { print $3 }' | sort |
  diff - <({ sed -n 's/^PETSC_EXTERN [^[(]* \([A-Za-z]*\)[[(].*/\1/p' "$prefix/include/petscgmesor.h" && echo PetscDLLibraryRegister_gmesor; } | sort))
verdict $? "the library exports the header's symbols and no others"
prints 0 "^converged" 2 "$prefix/bin/gmesor-solve" -f "$ROOT/tests/data/small.mtx"
# shellcheck disable=SC2046,SC2086 # lists of flags
output=$($CC "$ROOT/tutorials/link.c" $(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --cflags --libs gmesor) -o linked 2>&1)
verdict $? "a program links through gmesor.pc"
prints 0 "carries 0.5000" 2 ./linked
if program=$(example snes/tutorials/ex70); then
  converges 70 2 "$program" -dll_append "$prefix/lib/libgmesor.so" -ksp_type fgmres -pc_type gmesor -ksp_converged_reason
fi
true
