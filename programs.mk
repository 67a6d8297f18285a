# The tutorials, tests and benchmarks. Included by the makefile.
TUTORIALS := $(patsubst %.c,$(BUILD)/%,$(wildcard tutorials/*.c))
TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/*.c))
BENCHMARKS := $(patsubst %.c,$(BUILD)/%,$(wildcard benchmarks/*.c))
LINK = -L$(OUT)/lib -Wl,-rpath,$(abspath $(OUT)/lib) -lgmesor $(LDFLAGS) $(PETSC_LIBS)

.PHONY: programs bench

programs: all $(TUTORIALS) $(TESTS) $(BENCHMARKS)

TEST_SUPPORT := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))
BENCHMARK_SUPPORT := $(patsubst %.c,$(BUILD)/%.o,$(wildcard benchmarks/support/*.c))
SUPPORT_HEADERS := $(wildcard tests/support/*.h benchmarks/support/*.h)

$(TEST_SUPPORT) $(BENCHMARK_SUPPORT): $(BUILD)/%.o: %.c $(SUPPORT_HEADERS) $(wildcard include/*.h) | need-petsc
	@mkdir -p $(@D)
	@$(COMPILE) -c $< -o $@

$(TESTS): $(TEST_SUPPORT)
$(BENCHMARKS): $(BENCHMARK_SUPPORT) $(addprefix $(BUILD)/tests/support/,mesh.o elements.o random.o model.o spaces.o)

# These two take their problems from a tutorial, which they include.
$(BUILD)/benchmarks/support/grids.o: tutorials/stokes.c
$(BUILD)/tests/counts: $(BUILD)/tutorials/paper

# These test what the library does not export, so they link its objects.
INSIDE_TESTS := $(addprefix $(BUILD)/tests/,plans kernels factors memory rounding refills)
$(INSIDE_TESTS): $(OBJECTS)
$(INSIDE_TESTS): private COMPILE += -Isrc
$(INSIDE_TESTS): private PETSC_LIBS += -lz -ldl

$(BUILD)/%: %.c $(wildcard include/*.h) | $(LIBRARY)
	@mkdir -p $(@D)
	@echo CC $<
	@$(COMPILE) $(filter %.c %.o,$^) $(LINK) -o $@

bench:
	@$(MAKE) --no-print-directory $(JOBS) all $(BENCHMARKS)
	@$(RUN_ENV) bash -c '. scripts/environment.sh && exec "$$PYTHON" benchmarks/run.py $(BENCH)'
