RECORD_FILES = \
	preload/record/deliver.c preload/record/deliver.h \
	preload/record/finding.c preload/record/finding.h \
	preload/record/helper.c preload/record/helper.h \
	preload/record/outbox.c preload/record/outbox.h \
	preload/record/output.c preload/record/output.h \
	preload/record/plain_text.c preload/record/plain_text.h \
	preload/record/record.c preload/record/record.h \
	preload/record/repeats.c preload/record/repeats.h
