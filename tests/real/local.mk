EXTRA_DIST += \
	tests/real/check.py \
	tests/real/expected.py \
	tests/real/packages \
	tests/real/processes.py \
	tests/real/programs.py \
	tests/real/servers.py \
	tests/real/workloads/Threads.java \
	tests/real/workloads/rows.sql \
	tests/real/workloads/threads.pl \
	tests/real/workloads/threads.py \
	tests/real/workloads/workers.js

# Needs the Debian packages in tests/real/packages. REAL_FLAGS='java --flag=--classes' picks a case
# and adds a flag. With CI=true a missing program is a failure.
if COMMAND
PHONY_TARGETS += check-real
check-real: all
	python3 -B $(srcdir)/tests/real/check.py '$(abs_top_builddir)/lockloop' $(REAL_FLAGS)
endif
