#include "cli/commands.h"
#include "cli/terminal.h"

int main(int argc, char **argv) {
  static const nf_command *const commands[] = {&nf_fit_command, &nf_check_command, &nf_pack_command,
                                               &nf_simulate_command, &nf_selftest_command};
  nf_exit_on_interrupt();
  return nf_dispatch("nashfit", commands, sizeof commands / sizeof(const nf_command *), argc, argv);
}
