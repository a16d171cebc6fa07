#include "report/base/notices.h"

#include "report/base/fields.h"
#include "report/base/words.h"

/* These concern how findings are shown, and not whether they are found. */
#define INFORMATIONAL_TOPICS                                                                 \
	"options|suppressions|changed-binary|missing-binary|debuginfod|profile|"             \
	"interrupted|suppressed-deadlock|stopped|checker-loaded|thread-list|python-version|" \
	"goroutines|short-stacks"

bool notice_is_unchecked(const json_t *notice)
{
	const json_t *informational = json_object_get(notice, "informational");
	return !json_is_true(informational) &&
	       word_index(INFORMATIONAL_TOPICS, field_text(notice, "topic")) < 0;
}

bool document_has_unchecked(const json_t *document)
{
	const json_t *notices = json_object_get(document, "notices");
	for (size_t i = 0; i < json_array_size(notices); i++)
		if (notice_is_unchecked(json_array_get(notices, i)))
			return true;
	return false;
}
