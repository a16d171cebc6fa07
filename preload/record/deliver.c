#include "preload/record/deliver.h"

#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/record/helper.h"
#include "preload/record/output.h"
#include "preload/record/plain_text.h"
#include "preload/record/record.h"

#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

static void learn_name(struct thread_info *info)
{
	if (info->tid && !info->ended && !info->name[0])
		proc_thread_name(info->pid, info->tid, info->name);
	/* A thread that was never named has the program's name. */
	if (strncmp(info->name, settings.program, sizeof info->name - 1) == 0)
		info->name[0] = '\0';
}

static void write_records(struct parcel *parcel)
{
	if (parcel->content == PARCEL_NOTICE) {
		record_notice(&parcel->records, parcel->topic, parcel->notice);
	} else if (parcel->content == PARCEL_GREETING) {
		record_begin(&parcel->records, RUNNER_GREETING);
		buffer_print(&parcel->records, "}\n");
	} else if (parcel->content == PARCEL_FINDING) {
		for (uint32_t i = 0; i < parcel->finding.step_count; i++) {
			learn_name(&parcel->finding.steps[i].thread);
			learn_name(&parcel->finding.steps[i].holder);
		}
		record_finding(&parcel->records, &parcel->finding);
	}
}

static bool tell_runner(struct parcel *parcel)
{
	size_t length = strlen(settings.runner_socket);
	long fd = length ? SYSTEM(socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC) : -1;
	if (fd < 0)
		return false;
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	memcpy(address.sun_path + 1, settings.runner_socket, length);
	struct timeval limit = {.tv_sec = DELIVERY_LIMIT / SECOND};
	SYSTEM(setsockopt, fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
	SYSTEM(setsockopt, fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);

	uint8_t verdict = VERDICT_SHOWN;
	bool told =
		SYSTEM(connect, fd, &address,
		       offsetof(struct sockaddr_un, sun_path) + 1 + length) == 0 &&
		write_whole(fd, settings.runner_token, RUNNER_TOKEN_SIZE, DELIVERY_LIMIT) == 0 &&
		write_whole(fd, parcel->records.text, parcel->records.length, DELIVERY_LIMIT) ==
			0 &&
		SYSTEM(shutdown, fd, SHUT_WR) == 0 && SYSTEM(read, fd, &verdict, 1) == 1;
	SYSTEM(close, fd);
	parcel->verdict = verdict == VERDICT_SUPPRESSED ? VERDICT_SUPPRESSED : VERDICT_SHOWN;
	return told;
}

static void write_text(struct parcel *parcel, bool apart)
{
	buffer_cut(&parcel->text, 0);
	if (parcel->content == PARCEL_NOTICE) {
		plain_notice(&parcel->text, parcel->notice);
	} else if (parcel->content != PARCEL_RECORDS && !(apart && helper_render(parcel))) {
		buffer_cut(&parcel->text, 0);
		if (parcel->content == PARCEL_FINDING)
			plain_finding(&parcel->text, &parcel->finding);
	}
}

/* Each output tells of the other's first loss. */
static void tell_of_loss(struct parcel *parcel, enum output lost, long error)
{
	if (!error || !output_first_loss(lost))
		return;
	char sentence[384];
	struct buffer notice = buffer_over(sentence, sizeof sentence);
	output_describe_loss(&notice, lost, error);
	struct buffer message = buffer_over(parcel->argument, sizeof parcel->argument);
	if (lost == OUTPUT_LOG) {
		plain_notice(&message, sentence);
		output_write(OUTPUT_TEXT, parcel->path, &message);
	} else {
		record_notice(&message, "output", sentence);
		output_write(OUTPUT_LOG, parcel->path, &message);
	}
}

static void write_log(struct parcel *parcel)
{
	tell_of_loss(parcel, OUTPUT_LOG, output_write(OUTPUT_LOG, parcel->path, &parcel->records));
}

static void show(struct parcel *parcel)
{
	long error = output_write(OUTPUT_TEXT, parcel->path, &parcel->text);
	if (error && settings.options.text[0])
		output_write(OUTPUT_STDERR, parcel->path, &parcel->text);
	if (error && settings.options.text[0] && output_first_loss(OUTPUT_STDERR)) {
		struct buffer notice = buffer_over(parcel->notice, sizeof parcel->notice);
		output_describe_loss(&notice, OUTPUT_TEXT, error);
		buffer_cut(&parcel->text, 0);
		plain_notice(&parcel->text, parcel->notice);
		output_write(OUTPUT_STDERR, parcel->path, &parcel->text);
	}
	tell_of_loss(parcel, OUTPUT_TEXT, error);
}

static void run_delivery(void *context, bool apart)
{
	struct parcel *parcel = context;
	if (apart)
		output_close_the_rest();
	write_records(parcel);
	if (tell_runner(parcel) || parcel->content == PARCEL_GREETING)
		return;
	/* The log comes first, unless the helper has to say whether the finding counts. */
	bool may_suppress = parcel->content == PARCEL_FINDING && settings.options.suppressions[0];
	if (!may_suppress)
		write_log(parcel);
	write_text(parcel, apart);
	if (may_suppress && parcel->verdict == VERDICT_SHOWN)
		write_log(parcel);
	show(parcel);
}

enum verdict deliver(struct parcel *parcel)
{
	task_execute(TASK_PROCESS, parcel->task_stack, run_delivery, parcel);
	return parcel->verdict;
}
