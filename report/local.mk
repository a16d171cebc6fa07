include report/format/local.mk
include report/inspect/local.mk
