# Finds PETSc and SLEPc: under PETSC_DIR, PETSC_ARCH and SLEPC_DIR when they are set, else wherever pkg-config looks.
# Sets HAVE_PETSC, PETSC_CFLAGS, PETSC_LIBS, CC, FC and MPIEXEC.

comma := ,
space := $(subst ,, )
PC_DIRS := $(foreach root,$(PETSC_DIR) $(SLEPC_DIR),$(wildcard $(root)/$(PETSC_ARCH)/lib/pkgconfig $(root)/lib/pkgconfig))
PKG_CONFIG := PKG_CONFIG_PATH='$(subst $(space),:,$(strip $(PC_DIRS) $(PKG_CONFIG_PATH)))' pkg-config

# A directory that was named but holds no installation must not fall back to the system's.
pc_file = $(firstword $(wildcard $(1)/$(PETSC_ARCH)/lib/pkgconfig/$(2).pc $(1)/lib/pkgconfig/$(2).pc))
PETSC_PC := $(if $(PETSC_DIR),$(call pc_file,$(PETSC_DIR),PETSc),PETSc)
SLEPC_PC := $(if $(SLEPC_DIR),$(call pc_file,$(SLEPC_DIR),[sS][lL][eE][pP]c),slepc)
HAVE_PETSC := $(and $(PETSC_PC),$(SLEPC_PC),$(shell $(PKG_CONFIG) --exists $(PETSC_PC) $(SLEPC_PC) 2>/dev/null && echo yes))

ifeq ($(HAVE_PETSC),yes)
  petsc_variable = $(shell $(PKG_CONFIG) --variable=$(1) $(PETSC_PC))
  PETSC_PREFIX := $(call petsc_variable,prefix)
  # As system headers, so that warnings and the linter see this project's code alone.
  PETSC_CFLAGS := $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags-only-I $(SLEPC_PC) $(PETSC_PC)))
  PETSC_LIBS := $(shell $(PKG_CONFIG) --libs $(SLEPC_PC) $(PETSC_PC)) -lm
  PETSC_LIBS += $(patsubst -L%,-Wl$(comma)-rpath$(comma)%,$(filter -L%,$(PETSC_LIBS)))
  ifeq ($(origin CC),default)
    CC := $(call petsc_variable,ccompiler)
  endif
  ifeq ($(origin FC),default)
    FC := $(call petsc_variable,fcompiler)
  endif
endif
MPIEXEC ?= mpiexec
