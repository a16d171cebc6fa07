PROCESS_FILES = \
	report/process/calls.c report/process/calls.h \
	report/process/code.c report/process/code.h \
	report/process/core_file.c report/process/core_file.h \
	report/process/examine.c report/process/examine.h \
	report/process/forked.c report/process/forked.h \
	report/process/frames.c report/process/frames.h \
	report/process/freeze.c report/process/freeze.h \
	report/process/glibc.c report/process/glibc.h \
	report/process/go.c report/process/go.h \
	report/process/guards.c report/process/guards.h \
	report/process/kept_pointer.c report/process/kept_pointer.h \
	report/process/libc_locks.c report/process/libc_locks.h \
	report/process/library_waits.c report/process/library_waits.h \
	report/process/live.c report/process/live.h \
	report/process/machine.c report/process/machine.h \
	report/process/modules.c report/process/modules.h \
	report/process/own_locks.c report/process/own_locks.h \
	report/process/proc.c report/process/proc.h \
	report/process/python.c report/process/python.h \
	report/process/python_waits.c report/process/python_waits.h \
	report/process/refusal.c report/process/refusal.h \
	report/process/snapshot.c report/process/snapshot.h \
	report/process/stack.h \
	report/process/symbols.c report/process/symbols.h \
	report/process/unwind.c report/process/unwind.h \
	report/process/wait.c report/process/wait.h \
	report/process/watched.c report/process/watched.h
