# Tests of `lockloop confirm`, and of orders across processes and runs.
CONFIRM_TESTS = tests/confirm/confirm_test.py tests/confirm/orders_test.py
CONFIRM_SUBJECTS = $(addprefix tests/confirm/,subject subject-stripped subject-O0)
EXTRA_DIST += $(CONFIRM_TESTS) tests/confirm/bench_orders.py tests/confirm/harness.py \
	tests/confirm/qemu_test.py tests/confirm/subject.c
CLEANFILES += $(CONFIRM_SUBJECTS)

tests/confirm/subject: CONFIRM_SUBJECT_FLAGS = -fPIE -pie
tests/confirm/subject-O0: CONFIRM_SUBJECT_FLAGS = -O0
tests/confirm/subject-stripped: CONFIRM_SUBJECT_FLAGS = -O2 -s -fno-pie -no-pie
$(CONFIRM_SUBJECTS): tests/confirm/subject.c
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(SCENARIO_CC) $(CONFIRM_SUBJECT_FLAGS) -Wl,--build-id -o $@ $<

if COMMAND
TESTS += $(CONFIRM_TESTS)
check_SCRIPTS += $(CONFIRM_SUBJECTS)

# The slower ones: the planted inversions, and QEMU if it is installed.
PHONY_TARGETS += check-confirm bench-orders
check-confirm: all tests/random/interpreter$(EXEEXT)
	$(srcdir)/tests/random/confirm_test.py
	$(srcdir)/tests/confirm/qemu_test.py

BENCHMARKS += bench-orders
bench-orders: all tests/confirm/subject
	$(srcdir)/tests/confirm/bench_orders.py
endif
