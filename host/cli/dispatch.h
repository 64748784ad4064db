/* From the words of a command line to its command. */
#ifndef NF_CLI_DISPATCH_H
#define NF_CLI_DISPATCH_H

#include "cli/command.h"

/* Picks the command, runs it, reports its error, and returns the exit status. */
int nf_dispatch(const char *program, const nf_command *const *commands, size_t count, int argc,
                char **argv);

#endif
