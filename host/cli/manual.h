/* The man page, made from the same tables as --help. */
#ifndef NF_CLI_MANUAL_H
#define NF_CLI_MANUAL_H

#include "cli/command.h"

void nf_print_manual(const char *program, const nf_command *const *commands, size_t count);

#endif
