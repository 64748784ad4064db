#ifndef NF_CLI_COMMANDS_H
#define NF_CLI_COMMANDS_H

#include "cli/command.h"

extern const nf_command nf_fit_command, nf_check_command, nf_pack_command, nf_init_command,
    nf_forecast_command, nf_design_command, nf_batch_command, nf_simulate_command,
    nf_selftest_command;

#endif
