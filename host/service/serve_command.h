#ifndef NF_SERVICE_SERVE_COMMAND_H
#define NF_SERVICE_SERVE_COMMAND_H

#include "base/arena.h"
#include "cli/command.h"

/* From --token-file or the environment; NULL if neither has one. */
bool nf_read_token(const nf_arguments *arguments, nf_arena *arena, const char **token,
                   nf_error *error);

#endif
