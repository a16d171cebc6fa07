SYMBOLIZE_FILES = \
	report/symbolize/debuginfod.c report/symbolize/debuginfod.h \
	report/symbolize/locate.c report/symbolize/locate.h \
	report/symbolize/module.c report/symbolize/module.h \
	report/symbolize/names.c report/symbolize/names.h \
	report/symbolize/source.c report/symbolize/source.h \
	report/symbolize/symbolizer.c report/symbolize/symbolizer.h
