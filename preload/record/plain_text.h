/* Text that the library writes by itself: notices, and findings when there is no helper. */
#pragma once

#include "preload/base/buffer.h"
#include "preload/record/finding.h"

void plain_notice(struct buffer *out, const char *text);
void plain_finding(struct buffer *out, const struct finding *finding);
