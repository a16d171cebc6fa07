# Compiled into both the library and the command.
COMMON_FILES = \
	common/compiler.h \
	common/confirm.h \
	common/glibc.h \
	common/hang.c common/hang.h \
	common/hang_words.c common/hang_words.h \
	common/kinds.h \
	common/options.c common/options.h \
	common/order_rules.h \
	common/order_words.c common/order_words.h \
	common/proc_parse.c common/proc_parse.h \
	common/protocol.h \
	common/published.c common/published.h \
	common/published_layout.h
