/* The lockloop command: hands its arguments to a subcommand. */
#include "config.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/base/words.h"
#include "report/cli/commands.h"
#include "report/cli/confirm.h"
#include "report/cli/inspect.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static const struct {
	const char *name;
	int (*main)(int argc, char **argv);
} commands[] = {
	{"run", run_main},         {"report", report_main}, {"confirm", confirm_main},
	{"inspect", inspect_main}, {"render", render_main},
};

static const char usage[] =
	"Usage: lockloop run [FLAG...] [--] COMMAND [ARGUMENT...]\n"
	"       lockloop report [FLAG...] LOG...\n"
	"       lockloop confirm [FLAG...] LOG -- COMMAND [ARGUMENT...]\n"
	"       lockloop inspect [FLAG...] PID\n"
	"       lockloop inspect [FLAG...] --core FILE [EXECUTABLE]\n"
	"Explain hangs, and find lock bugs, in programs as they are.\n"
	"\n"
	"  run      watch a command and all that it starts\n"
	"  report   merge logs into one report\n"
	"  confirm  run a command again, and try to make its inversions deadlock\n"
	"  inspect  explain a process that is already hung, or its core file\n"
	"\n"
	"Each takes --help and --version. lockloop(7) explains the findings.\n";

/* Keeps our own files off a closed standard descriptor. The stand-in fails every read or write,
 * and a command that we start finds the descriptor closed again. */
static void hold_standard_descriptors(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0)
			open("/", O_PATH | O_CLOEXEC);
}

static void complain_of_command(const char *word)
{
	const char *hint = word_suggestion("run|report|confirm|inspect", "", word);
	if (*word == '-')
		hint = "; flags go after run, report, confirm or inspect";
	else if (!word[strspn(word, "0123456789")])
		hint = "; to explain a hung process, use lockloop inspect PID";
	else if (!*hint || strchr(word, '/'))
		hint = "; to watch a program, use lockloop run -- COMMAND, or see lockloop --help";
	complain("unknown command '%s'%s", word, hint);
}

int main(int argc, char **argv)
{
	hold_standard_descriptors();
	memory_start();
	/* Whole lines, since stderr is shared with the watched program. */
	setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
	if (argc < 2) {
		fputs(usage, stderr);
		return EXIT_TROUBLE;
	}
	for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
		if (strcmp(argv[1], commands[i].name) == 0)
			return commands[i].main(argc - 1, argv + 1);

	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
		fputs(usage, stdout);
	} else if (strcmp(argv[1], "--version") == 0) {
		puts(PACKAGE_STRING);
	} else {
		complain_of_command(argv[1]);
		return EXIT_TROUBLE;
	}
	return 0;
}
