/* `lockloop confirm`: runs a command again, to make the inversions in a log deadlock. */
#pragma once

int confirm_main(int argc, char **argv);
