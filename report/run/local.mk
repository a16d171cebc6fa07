RUN_FILES = \
	report/run/blindness.c report/run/blindness.h \
	report/run/child.c report/run/child.h \
	report/run/environment.c report/run/environment.h \
	report/run/family.c report/run/family.h \
	report/run/library.c report/run/library.h \
	report/run/lock_loops.c report/run/lock_loops.h \
	report/run/pace.c report/run/pace.h \
	report/run/recorder.c report/run/recorder.h \
	report/run/reported.c report/run/reported.h \
	report/run/server.c report/run/server.h \
	report/run/sink.c report/run/sink.h \
	report/run/watch.c report/run/watch.h
