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

all: $(LIBRARY)

$(BUILD)/src/%.o: src/%.c
	@mkdir -p $(@D)
	@echo CC $<
	@$(COMPILE) -Isrc -fPIC -MMD -MP -c $< -o $@

$(LIBRARY): $(OBJECTS)
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,libgmesor.so.$(MAJOR) -Wl,-z,nodelete -Wl,--version-script=src/exports.map $(OBJECTS) $(PETSC_LIBS) -o $@.$(VERSION)
	@ln -sf libgmesor.so.$(VERSION) $@.$(MAJOR)
	@ln -sf libgmesor.so.$(MAJOR) $@

-include $(OBJECTS:.o=.d)
