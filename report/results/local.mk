RESULTS_FILES = \
	report/results/bugs.c report/results/bugs.h \
	report/results/identity.c report/results/identity.h \
	report/results/instances.c report/results/instances.h \
	report/results/key_map.h \
	report/results/merged.c report/results/merged.h \
	report/results/profile.c report/results/profile.h \
	report/results/recent.c report/results/recent.h \
	report/results/results.c report/results/results.h \
	report/results/signature.c report/results/signature.h
