ORDER_COMMON_FILES = \
	common/confirm.h \
	common/order_rules.h \
	common/order_words.c common/order_words.h
