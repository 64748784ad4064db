/* The service's commands. */
#ifndef NF_SERVICE_COMMANDS_H
#define NF_SERVICE_COMMANDS_H

#include "cli/command.h"

extern const nf_command nf_serve_command, nf_submit_command, nf_submit_forecast_command,
    nf_submit_design_command, nf_jobs_command, nf_result_command, nf_cancel_command,
    nf_delete_command;

#endif
