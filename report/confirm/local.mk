CONFIRM_FILES = \
	report/cli/confirm.c report/cli/confirm.h \
	report/confirm/builds.c report/confirm/builds.h \
	report/confirm/input.c report/confirm/input.h \
	report/confirm/target.c report/confirm/target.h \
	report/confirm/trial.c report/confirm/trial.h

if COMMAND
dist_man_MANS += man/lockloop-confirm.1
endif
