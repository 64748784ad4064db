#include "cli/manual.h"

#include <stdio.h>

static void put_escaped(const char *text) {
  printf("\\&");
  for (; *text; text++) {
    if (*text == '\\' || *text == '-' || *text == '\'' || *text == '`') {
      printf("%s", *text == '\\'   ? "\\e"
                   : *text == '-'  ? "\\-"
                   : *text == '\'' ? "\\(aq"
                                   : "\\(ga");
    } else {
      printf("%c%s", *text, *text == '\n' ? "\\&" : "");
    }
  }
  printf("\n");
}

static void put_command(const char *program, const nf_command *command) {
  printf(".SS %s\n.B %s %s\n", command->name, program, command->name);
  put_escaped(command->usage);
  printf(".PP\n");
  put_escaped(command->purpose);
  for (size_t list = 0; list < NF_OPTION_LISTS && command->options[list]; list++) {
    for (const nf_option *option = command->options[list]; option->name; option++) {
      char heading[80];
      (void)snprintf(heading, sizeof heading, "--%s %s", option->name,
                     option->value ? option->value : "");
      printf(".TP\n.B ");
      put_escaped(heading);
      put_escaped(option->help);
    }
  }
  printf(".PP\n.EX\n");
  put_escaped(command->example);
  printf(".EE\n");
}

void nf_print_manual(const char *program, const nf_command *const *commands, size_t count) {
  printf(
      ".TH NASHFIT 1 \"\" \"nashfit %s\"\n.SH NAME\n%s \\- learn what competing players want, and "
      "forecast what they will do\n"
      ".SH SYNOPSIS\n.B %s\n.I COMMAND\n[options]\n.SH COMMANDS\n",
      nashfit_version(), program, program);
  for (size_t i = 0; i < count; i++) put_command(program, commands[i]);
  printf(
      ".SH EXIT STATUS\n0 when done, 2 for bad input or usage, 1 for anything else.\n"
      ".SH SEE ALSO\nThe manual and the examples are in share/doc/nashfit under the install "
      "prefix.\n");
}
