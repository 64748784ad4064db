#include <string.h>

#include "cli/commands.h"
#include "cli/dispatch.h"
#include "cli/terminal.h"
#include "service/commands.h"
#include "service/worker.h"

int main(int argc, char **argv) {
  static const nf_command *const commands[] = {&nf_fit_command,
                                               &nf_init_command,
                                               &nf_check_command,
                                               &nf_simulate_command,
                                               &nf_forecast_command,
                                               &nf_design_command,
                                               &nf_pack_command,
                                               &nf_batch_command,
                                               &nf_serve_command,
                                               &nf_submit_command,
                                               &nf_submit_forecast_command,
                                               &nf_submit_design_command,
                                               &nf_jobs_command,
                                               &nf_result_command,
                                               &nf_cancel_command,
                                               &nf_delete_command,
                                               &nf_selftest_command};
  if (argc == 2 && strcmp(argv[1], NF_WORKER_ARGUMENT) == 0) return nf_worker_main();
  nf_exit_on_interrupt();
  return nf_dispatch("nashfit", commands, sizeof commands / sizeof(const nf_command *), argc, argv);
}
