FORMAT_FILES = \
	report/format/advice.c \
	report/format/advice.h \
	report/format/cxx_names.c \
	report/format/cxx_names.h \
	report/format/dot.c \
	report/format/escape.c \
	report/format/escape.h \
	report/format/fields.h \
	report/format/finding.c \
	report/format/finding.h \
	report/format/format.c \
	report/format/format.h \
	report/format/graph.c \
	report/format/graph.h \
	report/format/graph_cycles.c \
	report/format/graph_reduce.c \
	report/format/html.c \
	report/format/html.h \
	report/format/html_finding.c \
	report/format/html_graph.c \
	report/format/html_profile.c \
	report/format/html_stack.c \
	report/format/json.c \
	report/format/junit.c \
	report/format/names.c \
	report/format/names.h \
	report/format/paths.c \
	report/format/paths.h \
	report/format/pool.c \
	report/format/pool.h \
	report/format/profile.c \
	report/format/profile.h \
	report/format/sarif.c \
	report/format/sarif.h \
	report/format/sarif_result.c \
	report/format/source.c \
	report/format/source.h \
	report/format/site.c \
	report/format/stack.c \
	report/format/stack.h \
	report/format/stdlib_code.c \
	report/format/stdlib_code.h \
	report/format/summary.c \
	report/format/summary.h \
	report/format/svg.c \
	report/format/svg.h \
	report/format/svg_layers.c \
	report/format/svg_ring.c \
	report/format/text.c \
	report/format/text.h \
	report/format/text_finding.c \
	report/format/text_stack.c \
	report/format/writers.h

FORMAT_ASSETS = report/format/report.css report/format/report.js
FORMAT_FILES += report/format/html_assets.c
EXTRA_DIST += $(FORMAT_ASSETS)
CLEANFILES += report/format/html_assets.c

# Each asset becomes a null-terminated array named after its suffix.
report/format/html_assets.c: $(FORMAT_ASSETS)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && for asset in $^; do \
		echo "const unsigned char html_asset_$${asset##*.}[] = {"; \
		od -An -v -tu1 "$$asset" | sed 's/[0-9][0-9]*/&,/g'; \
		echo "0};"; \
	done >$@.new && mv $@.new $@
