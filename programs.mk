# The tutorials, tests and benchmarks. Included by the makefile.
TUTORIALS := $(patsubst %.c,$(BUILD)/%,$(wildcard tutorials/*.c))
TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/*.c))
BENCHMARKS := $(patsubst %.c,$(BUILD)/%,$(wildcard benchmarks/*.c))
LINK = -L$(OUT)/lib -Wl,-rpath,$(abspath $(OUT)/lib) -lgmesor $(LDFLAGS) $(PETSC_LIBS)

.PHONY: programs bench

programs: all $(TUTORIALS) $(TESTS) $(BENCHMARKS)

$(BUILD)/tests/support/%.o: tests/support/%.c $(wildcard tests/support/*.h) | need-petsc
	@mkdir -p $(@D)
	@$(COMPILE) -c $< -o $@

$(TESTS): $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))

$(BUILD)/%: %.c $(wildcard include/*.h tutorials/*.h benchmarks/*.h) | $(LIBRARY)
	@mkdir -p $(@D)
	@echo CC $<
	@$(COMPILE) $(filter %.c %.o,$^) $(LINK) -o $@

bench: all $(BENCHMARKS)
	@$(RUN_ENV) bash -c '. scripts/environment.sh && exec "$$PYTHON" benchmarks/run.py $(BENCH)'
