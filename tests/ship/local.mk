# None of these is part of `make check`: they need more tools, and most build everything again.
# scripts/needs lists the tools.
EXTRA_DIST += \
	scripts/in-debian \
	scripts/layers \
	tests/ship/common.sh \
	tests/ship/debian \
	tests/ship/install \
	tests/ship/installed-files \
	tests/ship/preload-aarch64 \
	tests/ship/qlocks.c \
	tests/ship/recipes \
	tests/ship/set-up \
	tests/ship/subject.c

PHONY_TARGETS += check-aarch64 check-debian check-install check-recipes

check-aarch64: all
	cross=$$(mktemp -d) && trap 'rm -rf "$$cross"' EXIT && \
	$(srcdir)/tests/core/cross-aarch64 "$$cross" && $(srcdir)/tests/ship/preload-aarch64 . "$$cross"

check-debian: dist
	$(srcdir)/tests/ship/debian $(distdir).tar.gz

check-install: dist
	$(srcdir)/tests/ship/set-up
	$(srcdir)/tests/ship/install $(distdir).tar.gz $(srcdir)

check-recipes: all
	$(srcdir)/tests/ship/recipes .
