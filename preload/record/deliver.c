#include "preload/record/deliver.h"

#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/record/client.h"
#include "preload/record/flood.h"
#include "preload/record/helper.h"
#include "preload/record/output.h"
#include "preload/record/plain_text.h"
#include "preload/record/record.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

static void learn_name(struct thread_info *info)
{
	if (info->tid && !info->ended && !info->name[0])
		proc_thread_name(info->pid, info->tid, info->name);
	/* A thread that was never named has the program's name. */
	if (strncmp(info->name, settings.program, sizeof info->name - 1) == 0)
		info->name[0] = '\0';
}

static void write_records(struct message *message)
{
	if (message->content == MESSAGE_NOTICE) {
		record_notice(&message->records, message->topic, message->notice);
	} else if (message->content == MESSAGE_GREETING || message->content == MESSAGE_FAREWELL) {
		record_begin(&message->records, message->content == MESSAGE_GREETING
							? RUNNER_GREETING
							: HELPER_FAREWELL);
		buffer_print(&message->records, "}\n");
	} else if (message->content == MESSAGE_FINDING) {
		for (uint32_t i = 0; i < message->finding.step_count; i++) {
			learn_name(&message->finding.steps[i].thread);
			learn_name(&message->finding.steps[i].holder);
		}
		record_finding(&message->records, &message->finding);
	}
}

static long connect_to_runner(void)
{
	/* A stranger that never answers holds the program up only once. */
	static _Atomic bool name_is_lost;
	long connection = name_is_lost ? -EACCES : client_connect(&settings.runner);
	if (connection == -EACCES || connection == -EAGAIN)
		name_is_lost = true;
	return connection;
}

static void keep_connection(void *context, bool apart)
{
	(void)context, (void)apart;
	output_pin_descriptor(OUTPUT_RUNNER, connect_to_runner());
}

void deliver_prepare_for_filter(const struct sock_fprog *filter)
{
	if (!settings.runner.socket[0] || output_is_pinned(OUTPUT_RUNNER) ||
	    (filter && sandbox_filter_allows(filter, SYS_socket, AF_UNIX) &&
	     sandbox_filter_allows(filter, SYS_connect, 0) &&
	     sandbox_filter_allows(filter, SYS_shutdown, 0)))
		return;
	task_run_here(keep_connection, NULL);
}

static bool tell_runner(struct message *message)
{
	if (output_is_pinned(OUTPUT_RUNNER))
		return output_write(OUTPUT_RUNNER, message->path, &message->records) == 0;
	long connection = connect_to_runner();
	return connection >= 0 && client_exchange(connection, message);
}

static void write_text(struct message *message, bool apart)
{
	buffer_cut(&message->text, 0);
	if (message->content == MESSAGE_NOTICE)
		plain_notice(&message->text, message->notice);
	if (message->content != MESSAGE_FINDING && message->content != MESSAGE_SHOWN_RECORDS)
		return;
	bool has_names = apart && helper_render(message);
	if (!has_names)
		buffer_cut(&message->text, 0);
	if (message->content != MESSAGE_FINDING)
		return;
	if (!has_names)
		plain_finding(&message->text, &message->finding);
	flood_limit(message, has_names);
}

/* Each output tells of the other's first loss. */
static void tell_of_loss(struct message *message, enum output lost, long error)
{
	if (!error || !output_first_loss(lost))
		return;
	char sentence[384];
	struct buffer notice = buffer_over(sentence, sizeof sentence);
	output_describe_loss(&notice, lost, error);
	struct buffer said = buffer_over(message->scratch, sizeof message->scratch);
	if (lost == OUTPUT_LOG) {
		plain_notice(&said, sentence);
		output_write(OUTPUT_TEXT, message->path, &said);
	} else {
		record_notice(&said, "output", sentence);
		output_write(OUTPUT_LOG, message->path, &said);
	}
}

static void write_log(struct message *message)
{
	tell_of_loss(message, OUTPUT_LOG,
		     output_write(OUTPUT_LOG, message->path, &message->records));
}

static void show(struct message *message)
{
	long error = output_write(OUTPUT_TEXT, message->path, &message->text);
	if (error && settings.options.text[0])
		output_write(OUTPUT_STDERR, message->path, &message->text);
	if (error && settings.options.text[0] && output_first_loss(OUTPUT_STDERR)) {
		struct buffer notice = buffer_over(message->notice, sizeof message->notice);
		output_describe_loss(&notice, OUTPUT_TEXT, error);
		buffer_cut(&message->text, 0);
		plain_notice(&message->text, message->notice);
		output_write(OUTPUT_STDERR, message->path, &message->text);
	}
	tell_of_loss(message, OUTPUT_TEXT, error);
}

static void run_delivery(void *context, bool apart)
{
	struct message *message = context;
	if (apart)
		output_enter_task();
	write_records(message);
	if (message->content == MESSAGE_FAREWELL) {
		helper_dismiss(message);
		return;
	}
	if (tell_runner(message) || message->content == MESSAGE_GREETING)
		return;
	/* The log comes first, unless the helper has to say whether the finding counts. */
	bool may_suppress =
		message->content == MESSAGE_FINDING &&
		(settings.options.suppressions[0] || settings.options.default_suppressions);
	if (!may_suppress)
		write_log(message);
	write_text(message, apart);
	if (may_suppress && message->verdict == VERDICT_SHOWN)
		write_log(message);
	show(message);
}

enum verdict deliver(struct message *message)
{
	/* A filter may have come since the last look, by a way that no wrapper sees. */
	sandbox_look();
	message->helper_may_stay =
		message->content == MESSAGE_FINDING && !message->explains_hang && helper_may_stay();
	task_execute(TASK_PROCESS, message->task_stack, run_delivery, message);
	return message->verdict;
}
