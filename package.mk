# The compiled files of the Python package, for setup.py. Included by the makefile.
PACKAGE := $(BUILD)/package
# RPATH and not RUNPATH, so that another installation on LD_LIBRARY_PATH does not replace the package's library.
FROM_PACKAGE := -Wl,--disable-new-dtags -Wl,-rpath,'$$ORIGIN'

.PHONY: package

package: $(PACKAGE)/libgmesor.so $(PACKAGE)/gmesor-solve

$(PACKAGE)/libgmesor.so.$(MAJOR): $(LIBRARY)
	@mkdir -p $(@D)
	@cp $< $@

# -dll_append needs this name, and a wheel cannot hold a symbolic link. A copy could be loaded beside the original, so this is an
# empty library that depends on it.
$(PACKAGE)/libgmesor.so: $(PACKAGE)/libgmesor.so.$(MAJOR)
	@echo LD $@
	@$(CC) -shared $(FROM_PACKAGE) $(LDFLAGS) -Wl,--no-as-needed $< -o $@

$(PACKAGE)/gmesor-solve: $(SOLVE_OBJECTS) $(PACKAGE)/libgmesor.so.$(MAJOR)
	@echo LD $@
	@$(CC) $^ $(FROM_PACKAGE) $(SOLVE_LIBS) -o $@
