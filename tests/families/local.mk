# These need no package, and are part of `make check`.
OWN_FAMILY_SCENARIOS = $(addprefix tests/families/,loading plan9port stdio)
# These use the real libraries, and are run by `make check-families`.
REAL_FAMILY_SCENARIOS = $(addprefix tests/families/,abseil glib openmp-libgomp openmp-libomp \
	openmp-gcc-on-libomp python qt5 qt6 static_abseil unseen)

FAMILY_INCLUDED = tests/families/contract.h tests/families/stand_in.h
STAND_IN_COPIES = one two wide
STAND_INS = $(STAND_IN_COPIES:%=tests/families/stand-in-%.so)
STAND_IN_PLUGINS = $(STAND_IN_COPIES:%=tests/families/plugin-%.so)

EXTRA_DIST += $(FAMILY_INCLUDED) $(OWN_FAMILY_SCENARIOS:=.c) $(addprefix tests/families/,abseil.cc \
	glib.c missing.c openmp.c plugin.c python.c qt.cc sections.c stand_in.c static_abseil.c unseen.c)
CLEANFILES += $(OWN_FAMILY_SCENARIOS) $(REAL_FAMILY_SCENARIOS) $(STAND_INS) $(STAND_IN_PLUGINS) \
	tests/families/rust.so tests/families/sections.so tests/families/real_libraries

$(OWN_FAMILY_SCENARIOS) tests/families/unseen: %: %.c $(SCENARIO_HARNESS) $(FAMILY_INCLUDED)
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(SCENARIO_CC) $(SCENARIO_BUILD)
tests/families/loading: | $(STAND_IN_PLUGINS)
tests/families/unseen: | tests/families/rust.so

$(STAND_INS): tests/families/stand_in.c tests/families/stand_in.h
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(SCENARIO_CC) -shared -fPIC -o $@ $< -Wl,-soname,$(@F) \
		$(if $(findstring wide,$@),-DWIDE) $(if $(findstring two,$@),-Xlinker --hash-style=sysv)
$(STAND_IN_PLUGINS): tests/families/plugin-%.so: tests/families/plugin.c tests/families/stand-in-%.so
	$(AM_V_CCLD)$(SCENARIO_CC) -shared -fPIC -o $@ $^ -Wl,-rpath,'$$ORIGIN' \
		-Wl,-z,relro -Xlinker -z -Xlinker $(if $(findstring two,$@),now,lazy)

# $(call family_program,TEST,PACKAGE,COMMAND) runs COMMAND if the shell command TEST succeeds, and
# otherwise builds a program that skips. Other projects' headers do not pass our warnings.
family_program = $(AM_V_CCLD)$(MKDIR_P) $(@D) && if { $(1); } >/dev/null 2>&1; then $(3); else \
	$(SCENARIO_CC) -DPACKAGE='"$(2)"' -o $@ $(srcdir)/tests/families/missing.c \
	$(SCENARIO_HARNESS); fi
family_with = $(call family_program,$(PKG_CONFIG) --exists $(1),$(2),$(3) $(SCENARIO_FLAGS) -w \
	-fPIC $(SCENARIO_BUILD) $$($(PKG_CONFIG) --cflags --libs $(1)))
family_openmp = $(call family_program,echo 'int main(void) {}' | $(1) -include omp.h -xc - \
	-xnone $(3) -o $@,$(2),$(1) $(SCENARIO_FLAGS) $(SCENARIO_BUILD) $(3))

FAMILY_NEEDS = $(SCENARIO_HARNESS) tests/families/contract.h
tests/families/glib: tests/families/glib.c $(FAMILY_NEEDS)
	$(call family_with,glib-2.0,libglib2.0-dev,$(CC))
tests/families/python: tests/families/python.c $(FAMILY_NEEDS)
	$(call family_with,python3-embed,python3-dev,$(CC) \
		-DPYTHON_HOME=\"$$($(PKG_CONFIG) --variable=prefix python3-embed)\")
tests/families/qt5: tests/families/qt.cc $(FAMILY_NEEDS)
	$(call family_with,Qt5Core,qtbase5-dev,$(CXX) -std=gnu++17)
tests/families/qt6: tests/families/qt.cc $(FAMILY_NEEDS)
	$(call family_with,Qt6Core,qt6-base-dev,$(CXX) -std=gnu++17)
tests/families/abseil: tests/families/abseil.cc $(FAMILY_NEEDS)
	$(call family_with,absl_synchronization,libabsl-dev,$(CXX) -std=gnu++17)
tests/families/static_abseil: tests/families/static_abseil.c $(FAMILY_NEEDS)
	$(call family_program,$(PKG_CONFIG) --exists absl_synchronization,libabsl-dev,$(CXX) -s \
		$(SCENARIO_FLAGS) -w $(SCENARIO_BUILD) -Xlinker --whole-archive \
		-l:libabsl_synchronization.a -Xlinker --no-whole-archive -Xlinker -Bstatic \
		$$($(PKG_CONFIG) --static --libs absl_synchronization) -Xlinker -Bdynamic)
tests/families/openmp-libgomp: tests/families/openmp.c $(FAMILY_NEEDS)
	$(call family_openmp,gcc -fopenmp,gcc)
tests/families/openmp-libomp: tests/families/openmp.c $(FAMILY_NEEDS)
	$(call family_openmp,clang -fopenmp,clang and libomp-dev)
tests/families/openmp-gcc-on-libomp: tests/families/openmp.c $(FAMILY_NEEDS)
	$(call family_openmp,gcc -fopenmp,gcc and libomp-dev,-l:libomp.so.5 -Xlinker --as-needed)

$(filter tests/families/openmp-%,$(REAL_FAMILY_SCENARIOS)): | tests/families/sections.so

# Without its compiler each of these is left empty, and its tests skip.
tests/families/sections.so: tests/families/sections.c
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && if command -v gcc >/dev/null; then \
		gcc -g -fopenmp -shared -fPIC -Wl,--as-needed -o $@ $<; else : >$@; fi
tests/families/rust.so:
	$(AM_V_GEN)$(MKDIR_P) $(@D) && if command -v rustc >/dev/null; then \
		echo '#[no_mangle] pub fn f(m: &std::sync::Mutex<u8>) { *m.lock().unwrap() = 1; }' | \
		MAKEFLAGS= rustc --crate-type=cdylib -C strip=symbols -o $@ -; else : >$@; fi

# For scripts/tidy.mk.
family_includes = $$($(PKG_CONFIG) --cflags-only-I $(1) | sed 's/-I/-isystem /g')
tidy/tests/families/sections.c tidy/tests/families/openmp.c: TIDY_EXTRA = -fopenmp
tidy/tests/families/glib.c: TIDY_EXTRA = $(call family_includes,glib-2.0)
tidy/tests/families/qt.cc: TIDY_EXTRA = -fPIC $(call family_includes,Qt5Core)
tidy/tests/families/python.c: TIDY_EXTRA = -DPYTHON_HOME='""' $(call family_includes,python3-embed)

if CRITERION
if COMMAND
check_PROGRAMS += tests/families/stand_ins
TESTS += tests/families/stand_ins
tests_families_stand_ins_SOURCES = tests/families/families_test.c $(SCENARIO_DRIVER)
tests_families_stand_ins_CPPFLAGS = $(TEST_CPPFLAGS) -DFAMILY_SCENARIOS='"$(OWN_FAMILY_SCENARIOS)"'
tests_families_stand_ins_CFLAGS = $(TEST_CFLAGS)
tests_families_stand_ins_LDADD = $(TEST_LIBS) $(JANSSON_LIBS)
EXTRA_tests_families_stand_ins_DEPENDENCIES = $(OWN_FAMILY_SCENARIOS)

EXTRA_PROGRAMS += tests/families/real_libraries
tests_families_real_libraries_SOURCES = $(tests_families_stand_ins_SOURCES)
tests_families_real_libraries_CPPFLAGS = $(TEST_CPPFLAGS) \
	-DFAMILY_SCENARIOS='"$(REAL_FAMILY_SCENARIOS)"'
tests_families_real_libraries_CFLAGS = $(TEST_CFLAGS)
tests_families_real_libraries_LDADD = $(TEST_LIBS) $(JANSSON_LIBS)
EXTRA_tests_families_real_libraries_DEPENDENCIES = $(REAL_FAMILY_SCENARIOS)

PHONY_TARGETS += check-families
check-families: all tests/families/real_libraries
	tests/families/real_libraries
endif
endif
