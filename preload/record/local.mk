RECORD_FILES = \
	preload/record/client.c preload/record/client.h \
	preload/record/deliver.c preload/record/deliver.h \
	preload/record/finding.c preload/record/finding.h \
	preload/record/flood.c preload/record/flood.h \
	preload/record/helper.c preload/record/helper.h \
	preload/record/message.h \
	preload/record/outbox.c preload/record/outbox.h \
	preload/record/output.c preload/record/output.h \
	preload/record/plain_text.c preload/record/plain_text.h \
	preload/record/record.c preload/record/record.h \
	preload/record/repeats.c preload/record/repeats.h

# It has the way from the library to the helper built in.
$(filter %-settings.lo,$(liblockloop_la_OBJECTS)): layout.stamp
