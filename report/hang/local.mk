HANG_FILES = \
	report/hang/draft.c report/hang/draft.h \
	report/hang/knots.c report/hang/knots.h \
	report/hang/look.c report/hang/look.h \
	report/hang/records.c report/hang/records.h \
	report/hang/steps.c report/hang/steps.h

if COMMAND
dist_man_MANS += man/lockloop-inspect.1
endif
