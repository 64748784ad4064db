/* fit, check and pack. */
#ifndef NF_CLI_FIT_H
#define NF_CLI_FIT_H

#include "cli/command.h"
#include "engine/engine.h"

/* All of `fit`. A NULL engine is chosen by the options. */
bool nf_fit_and_deliver(const nf_arguments *arguments, nashfit_options options,
                        const nf_engine *engine, nf_error *error);

#endif
