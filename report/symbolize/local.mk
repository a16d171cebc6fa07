SYMBOLIZE_FILES = \
	report/base/user.c report/base/user.h \
	report/symbolize/checksums.c report/symbolize/checksums.h \
	report/symbolize/debuginfod.c report/symbolize/debuginfod.h \
	report/symbolize/declarations.c report/symbolize/declarations.h \
	report/symbolize/expression.c report/symbolize/expression.h \
	report/symbolize/locate.c report/symbolize/locate.h \
	report/symbolize/location.c report/symbolize/location.h \
	report/symbolize/lock_names.c report/symbolize/lock_names.h \
	report/symbolize/module.c report/symbolize/module.h \
	report/symbolize/names.c report/symbolize/names.h \
	report/symbolize/naming.c report/symbolize/naming.h \
	report/symbolize/places.c report/symbolize/places.h \
	report/symbolize/scope.c report/symbolize/scope.h \
	report/symbolize/source.c report/symbolize/source.h \
	report/symbolize/symbolizer.c report/symbolize/symbolizer.h \
	report/symbolize/types.c report/symbolize/types.h \
	report/symbolize/words.c report/symbolize/words.h
