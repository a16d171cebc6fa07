INSPECT_SUBJECT = \
	tests/inspect/subject/busy.c \
	tests/inspect/subject/main.c \
	tests/inspect/subject/own.c \
	tests/inspect/subject/stuck.c \
	tests/inspect/subject/subject.h \
	tests/inspect/subject/waiting.c

if COMMAND
# With frame pointers and liblockcore.so.
check_PROGRAMS += tests/inspect/subject-shared
tests_inspect_subject_shared_SOURCES = $(INSPECT_SUBJECT)
tests_inspect_subject_shared_CFLAGS = $(AM_CFLAGS) -g -fno-omit-frame-pointer
tests_inspect_subject_shared_LDFLAGS = -no-install
tests_inspect_subject_shared_LDADD = liblockcore.la

check_PROGRAMS += tests/inspect/subject-static
tests_inspect_subject_static_SOURCES = $(INSPECT_SUBJECT) $(CORE_FILES) $(CORE_PLAIN_FILES)
tests_inspect_subject_static_CFLAGS = $(AM_CFLAGS) -g
tests_inspect_subject_static_LDFLAGS = -all-static
endif
