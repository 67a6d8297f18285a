# `make` builds lib/libgmesor.so. README.md describes the other targets.
include petsc-config.mk

version_part = $(shell sed -n 's/^.define GMESOR_VERSION_$(1) *//p' include/petscgmesor.h)
MAJOR := $(call version_part,MAJOR)
VERSION := $(MAJOR).$(call version_part,MINOR).$(call version_part,SUBMINOR)

# A build against another PETSc puts everything under its own OUT.
OUT ?= .
BUILD := $(OUT)/build
LIBRARY := $(OUT)/lib/libgmesor.so
CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wmissing-prototypes -Wstrict-prototypes -Wshadow
COMPILE = $(CC) -std=gnu11 $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -Iinclude $(PETSC_CFLAGS)

SOURCES := $(wildcard src/*/*.c)
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o)

SOLVE := $(OUT)/bin/gmesor-solve
SOLVE_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tools/*.c tools/*/*.c))
SOLVE_LIBS = $(LDFLAGS) $(PETSC_LIBS) -lz -ldl
READER := tools/files/stream.c tools/files/archive.c tools/files/market.c
JOBS = $(if $(findstring jobserver,$(MAKEFLAGS)),,-j$(shell getconf _NPROCESSORS_ONLN))
RUN_ENV = OUT='$(abspath $(OUT))' MPIEXEC='$(MPIEXEC)' PETSC_PREFIX='$(PETSC_PREFIX)' PETSC_DIR='$(PETSC_DIR)' CC='$(CC) $(LDFLAGS)' FC='$(FC)' \
  COMPILE='$(COMPILE)' APP_FLAGS='$(PETSC_CFLAGS) $(LDFLAGS) $(PETSC_LIBS)'

PACKAGES := build-essential pkg-config petsc-dev slepc-dev openmpi-bin zlib1g-dev
EXAMPLES_PACKAGE := '^libpetsc[0-9.]+-dev-examples$$'
PYTHON_PACKAGES := python3-petsc4py python3-dolfinx python3-dolfin python3-dev python3-matplotlib python3-venv python3-pip python3-setuptools python3-wheel
PREFIX ?= /usr/local

.PHONY: all demo test test-int64 test-complex test-sanitizers test-python fuzz lint install uninstall dist clean need-petsc

all: $(LIBRARY) $(SOLVE)

need-petsc:
ifneq ($(HAVE_PETSC),yes)
	@echo "PETSc and SLEPc 3.18 or later were not found$(if $(PETSC_DIR)$(SLEPC_DIR), with PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH) SLEPC_DIR=$(SLEPC_DIR))." >&2
	@echo "Set PETSC_DIR, PETSC_ARCH and SLEPC_DIR, or on Debian run: apt-get install $(PACKAGES)" >&2
	@echo "'make demo' and 'make test' install those packages themselves." >&2
	@exit 1
endif

# CC_LAUNCHER may name a compiler cache.
$(BUILD)/src/%.o: src/%.c | need-petsc
	@mkdir -p $(@D)
	@echo CC $<
	@$(CC_LAUNCHER) $(COMPILE) -Isrc -fPIC -MMD -MP -c $< -o $@

# nodelete: PetscFinalize() closes loaded libraries, and may call into this one afterwards.
$(LIBRARY): $(OBJECTS) src/exports.map
	@mkdir -p $(@D)
	@echo LD $@
	@$(CC) -shared -Wl,-soname,libgmesor.so.$(MAJOR) -Wl,-z,nodelete -Wl,--version-script=src/exports.map $(OBJECTS) $(LDFLAGS) $(PETSC_LIBS) -lz -ldl -o $@.$(VERSION)
	@ln -sf libgmesor.so.$(VERSION) $@.$(MAJOR)
	@ln -sf libgmesor.so.$(MAJOR) $@

$(BUILD)/tools/%.o: tools/%.c | need-petsc
	@mkdir -p $(@D)
	@echo CC $<
	@$(CC_LAUNCHER) $(COMPILE) -Isrc -MMD -MP -c $< -o $@

$(SOLVE): $(SOLVE_OBJECTS) $(LIBRARY)
	@mkdir -p $(@D)
	@echo LD $@
	@$(CC) $(SOLVE_OBJECTS) -L$(OUT)/lib -Wl,-rpath,'$$ORIGIN/../lib' -lgmesor $(SOLVE_LIBS) -o $@

include programs.mk package.mk

$(BUILD)/tests/reader: $(READER:%.c=$(BUILD)/%.o)
TOOL_TESTS := $(BUILD)/tests/dumps $(BUILD)/tests/peers
$(TOOL_TESTS): $(filter-out %/main.o,$(SOLVE_OBJECTS))
$(TOOL_TESTS): private COMPILE += -Isrc
$(BUILD)/tests/reader $(TOOL_TESTS): private PETSC_LIBS += -lz -ldl

ifeq ($(HAVE_PETSC),yes)
demo:
	@$(MAKE) --no-print-directory $(JOBS) all $(BUILD)/tutorials/stokes
	@$(RUN_ENV) scripts/demo

test:
	@$(MAKE) --no-print-directory $(JOBS) programs
	@$(RUN_ENV) tests/run $(SUITES)
else ifeq ($(PETSC_DIR)$(SLEPC_DIR)$(INSTALLED),)
demo test:
	@scripts/install-packages $(PACKAGES) $(EXAMPLES_PACKAGE)
	@$(MAKE) --no-print-directory $@ INSTALLED=yes
else
demo test: need-petsc
endif

# Debian's other builds. $(1) names the packages' flavour, $(2) the infix of the directories, $(3) the scalars.
define test_debian_build
	@scripts/install-packages $(PACKAGES) '^libpetsc$(1)[0-9.]+-dev$$' '^libslepc$(1)[0-9.]+-dev$$'
	@$(MAKE) --no-print-directory test OUT=build/$(@:test-%=%) PETSC_ARCH= \
	  PETSC_DIR=$$(ls -d /usr/lib/petscdir/petsc$(2)3.*/*-$(3) | tail -1) SLEPC_DIR=$$(ls -d /usr/lib/slepcdir/slepc$(2)3.*/*-$(3) | tail -1)
endef

test-int64:
	$(call test_debian_build,64-real,64-,real)

test-complex:
	$(call test_debian_build,-complex,,complex)

SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
test-sanitizers:
	@$(MAKE) --no-print-directory test OUT=build/sanitizers CFLAGS='-O1 -g $(SANITIZE)' LDFLAGS='$(SANITIZE)'

test-python:
	@scripts/install-packages $(PYTHON_PACKAGES)
	@$(MAKE) --no-print-directory test SUITES=python

FUZZ_SECONDS ?= 60
fuzz:
	@mkdir -p $(BUILD)/fuzz/corpus
	tar -b 1 -cf $(BUILD)/fuzz/corpus/small.tar -C tests/data small.mtx && gzip -fk $(BUILD)/fuzz/corpus/small.tar
	clang -g -O1 -fsanitize=fuzzer $(SANITIZE) tests/fuzz/market.c $(READER) -lz -lm -o $(BUILD)/fuzz/market
	$(BUILD)/fuzz/market -max_total_time=$(FUZZ_SECONDS) -max_len=3000 -artifact_prefix=$(BUILD)/fuzz/ $(BUILD)/fuzz/corpus tests/data

lint: need-petsc
	@CC='$(CC)' FC='$(FC)' LINT_FLAGS='-std=gnu11 $(WARNINGS) -Iinclude -Isrc $(PETSC_CFLAGS)' scripts/lint

INSTALL_ROOT = $(DESTDIR)$(abspath $(PREFIX))
install: all
	install -d '$(INSTALL_ROOT)/bin' '$(INSTALL_ROOT)/include' '$(INSTALL_ROOT)/lib/pkgconfig'
	install -m 755 $(SOLVE) '$(INSTALL_ROOT)/bin'
	install -m 644 include/petscgmesor.h '$(INSTALL_ROOT)/include'
	install -m 755 $(LIBRARY).$(VERSION) '$(INSTALL_ROOT)/lib'
	ln -sf libgmesor.so.$(VERSION) '$(INSTALL_ROOT)/lib/libgmesor.so.$(MAJOR)'
	ln -sf libgmesor.so.$(MAJOR) '$(INSTALL_ROOT)/lib/libgmesor.so'
	sed -e 's|@PREFIX@|$(abspath $(PREFIX))|' -e 's|@VERSION@|$(VERSION)|' -e 's|@CFLAGS@|$(shell $(PKG_CONFIG) --cflags-only-I $(SLEPC_PC) $(PETSC_PC))|' \
	  -e 's|@LIBS@|$(PETSC_LIBS)|' gmesor.pc.in > '$(INSTALL_ROOT)/lib/pkgconfig/gmesor.pc'

uninstall:
	for file in bin/gmesor-solve include/petscgmesor.h lib/pkgconfig/gmesor.pc $(addprefix lib/libgmesor.,so so.$(MAJOR) so.$(VERSION)); do \
	  rm -f '$(INSTALL_ROOT)'/$$file; done

DISTRIBUTED := $(wildcard .ci .clang-format .clang-tidy .gitignore CITATION.cff LICENSE MANIFEST.in README.md benchmarks docs gmesor.pc.in include makefile \
  *.mk pyproject.toml python scripts setup.py src tests tools tutorials)
dist:
	tar --transform 's|^|gmesor-$(VERSION)/|' --exclude __pycache__ --exclude '*.egg-info' --exclude 'libgmesor.*' --exclude gmesor-solve \
	  --owner 0 --group 0 -czf $(OUT)/gmesor-$(VERSION).tar.gz $(DISTRIBUTED)

clean:
	rm -rf build lib bin dist gmesor-*.tar.gz python/*.egg-info python/gmesor/libgmesor.* python/gmesor/gmesor-solve

-include $(OBJECTS:.o=.d) $(SOLVE_OBJECTS:.o=.d)
