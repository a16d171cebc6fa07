RANDOM_TESTS = tests/random/planted_test.py tests/random/verdict_test.py

EXTRA_DIST += $(RANDOM_TESTS) \
	tests/random/across_test.py \
	tests/random/bugs.py \
	tests/random/confirm_test.py \
	tests/random/correct.py \
	tests/random/driver.py \
	tests/random/interleavings.py \
	tests/random/program.py

TESTS += $(RANDOM_TESTS)
if COMMAND
TESTS += tests/random/across_test.py
endif
check_PROGRAMS += tests/random/interpreter
tests_random_interpreter_SOURCES = \
	tests/random/any_lock.c \
	tests/random/any_lock.h \
	tests/random/interpreter.c \
	tests/random/script.c \
	tests/random/script.h

# The long run. A failure names its seed, and --show=SEED prints that program.
RANDOM_FLAGS = --count=10000
PHONY_TARGETS += check-random
check-random: all tests/random/interpreter$(EXEEXT)
	$(srcdir)/tests/random/planted_test.py $(RANDOM_FLAGS)
	$(srcdir)/tests/random/verdict_test.py $(RANDOM_FLAGS)
	$(srcdir)/tests/random/across_test.py $(RANDOM_FLAGS)
