/* Text that the library writes by itself: notices, and findings when there is no helper. */
#pragma once

#include "preload/runtime/buffer.h"
#include "preload/runtime/finding.h"

void plain_notice(struct buffer *out, const char *text);
void plain_finding(struct buffer *out, const struct finding *finding);
