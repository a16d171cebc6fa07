HANG_FILES = \
	report/hang/call_path.c report/hang/call_path.h \
	report/hang/causes.c report/hang/causes.h \
	report/hang/descriptors.c report/hang/descriptors.h \
	report/hang/draft.c report/hang/draft.h \
	report/hang/kernel_wait.c report/hang/kernel_wait.h \
	report/hang/look.c report/hang/look.h \
	report/hang/peers.c report/hang/peers.h \
	report/hang/proc_files.c report/hang/proc_files.h \
	report/hang/ranking.c report/hang/ranking.h \
	report/hang/records.c report/hang/records.h \
	report/hang/signals.c report/hang/signals.h \
	report/hang/sockets.c report/hang/sockets.h \
	report/hang/steps.c report/hang/steps.h \
	report/hang/survey.c report/hang/survey.h \
	report/hang/suspicion.c report/hang/suspicion.h \
	report/hang/tree.c report/hang/tree.h \
	report/hang/verdict.c report/hang/verdict.h

if COMMAND
dist_man_MANS += man/lockloop-inspect.1
endif
