/* The subcommands. argv[0] is the subcommand's name, and the result is the exit status. */
#pragma once

int render_main(int argc, char **argv);
int report_main(int argc, char **argv);
int run_main(int argc, char **argv);
