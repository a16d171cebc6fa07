RESULTS_FILES = \
	report/results/bugs.c report/results/bugs.h \
	report/results/identity.c report/results/identity.h \
	report/results/profile.c report/results/profile.h \
	report/results/recent.c report/results/recent.h \
	report/results/results.c report/results/results.h
