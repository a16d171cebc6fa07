#pragma once

/* `lockloop inspect`. argv[0] is the subcommand's name, and the result is the exit status. */
int inspect_main(int argc, char **argv);
