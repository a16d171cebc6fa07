INSPECT_FILES = \
	report/inspect/code.c \
	report/inspect/code.h \
	report/inspect/core_file.c \
	report/inspect/core_file.h \
	report/inspect/draft.c \
	report/inspect/draft.h \
	report/inspect/examine.c \
	report/inspect/examine.h \
	report/inspect/freeze.c \
	report/inspect/freeze.h \
	report/inspect/glibc.c \
	report/inspect/glibc.h \
	report/inspect/inspect.c \
	report/inspect/inspect.h \
	report/inspect/kept_pointer.c \
	report/inspect/kept_pointer.h \
	report/inspect/knots.c \
	report/inspect/knots.h \
	report/inspect/live.c \
	report/inspect/live.h \
	report/inspect/look.c \
	report/inspect/look.h \
	report/inspect/machine.c \
	report/inspect/machine.h \
	report/inspect/modules.c \
	report/inspect/modules.h \
	report/inspect/own_locks.c \
	report/inspect/own_locks.h \
	report/inspect/proc.c \
	report/inspect/proc.h \
	report/inspect/records.c \
	report/inspect/records.h \
	report/inspect/refusal.c \
	report/inspect/refusal.h \
	report/inspect/snapshot.c \
	report/inspect/snapshot.h \
	report/inspect/steps.c \
	report/inspect/steps.h \
	report/inspect/unwind.c \
	report/inspect/unwind.h \
	report/inspect/wait.c \
	report/inspect/wait.h

if COMMAND
dist_man_MANS += man/lockloop-inspect.1
endif
