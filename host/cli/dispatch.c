#include "cli/dispatch.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/names.h"
#include "cli/manual.h"

static void print_command_help(const char *program, const nf_command *command) {
  printf("Usage: %s %s %s\n\n%s\n", program, command->name, command->usage, command->purpose);
  for (size_t list = 0; list < NF_OPTION_LISTS && command->options[list]; list++) {
    if (list == 0) printf("\nOptions:\n");
    for (const nf_option *option = command->options[list]; option->name; option++) {
      int width = printf("  --%s %s", option->name, option->value ? option->value : "");
      printf("%*s%s\n", width < 26 ? 26 - width : 1, "", option->help);
    }
  }
  printf("\nExample:\n  %s\n", command->example);
}

static void print_help(FILE *to, const char *program, const nf_command *const *commands,
                       size_t count) {
  (void)fprintf(to,
                "%s learns what competing players want from what they did, and forecasts what they "
                "will do.\n\n"
                "Usage: %s COMMAND ...\n\nCommands:\n",
                program, program);
  int width = 0;
  for (size_t i = 0; i < count; i++) {
    if ((int)strlen(commands[i]->name) > width) width = (int)strlen(commands[i]->name);
  }
  for (size_t i = 0; i < count; i++) {
    const char *purpose = commands[i]->purpose;
    (void)fprintf(to, "  %-*s %.*s\n", width, commands[i]->name, (int)strcspn(purpose, "\n"),
                  purpose);
  }
  (void)fprintf(to,
                "\nExample:\n  %s\n\n`%s COMMAND --help` lists a command's options.\n"
                "Exit status: 0 done, 2 bad input or usage, 1 anything else.\n",
                commands[0]->example, program);
}

static const nf_option *find_option(const nf_command *command, const char *name, nf_error *error) {
  nf_nearest nearest = {.wanted = name};
  for (size_t list = 0; list < NF_OPTION_LISTS && command->options[list]; list++) {
    for (const nf_option *option = command->options[list]; option->name; option++) {
      if (strcmp(option->name, name) == 0) return option;
      nf_nearest_offer(&nearest, option->name);
    }
  }
  nf_error_set(error, NASHFIT_BAD_INPUT, "%s has no option --%.40s", command->name, name);
  (void)nf_nearest_suggest(&nearest, error);
  return NULL;
}

/* Takes --name, --name=value or --name value at `*at`. */
static bool take_option(char ***at, nf_arguments *arguments, nf_error *error) {
  const char *word = **at + strspn(**at, "-");
  const char *equals = strchrnul(word, '=');
  char name[48];
  (void)snprintf(name, sizeof name, "%.*s", (int)(equals - word), word);
  const nf_option *option = find_option(arguments->command, name, error);
  if (!option) return false;
  if (!option->value && *equals) return nf_reject(error, "--%s takes no value", name);
  const char *value = *equals ? equals + 1 : option->value ? *++*at : "";
  if (!value || strncmp(value, "--", 2) == 0)
    return nf_reject(error, "--%s needs a value: %s", name, option->value);
  arguments->options[arguments->option_count++] = (struct nf_given){option->name, value};
  return true;
}

static bool parse_and_run(const char *program, char **words, nf_arguments *arguments,
                          nf_error *error) {
  const nf_command *command = arguments->command;
  bool options_ended = false;
  for (char **at = words; *at; at++) {
    if (options_ended || (*at)[0] != '-' || (*at)[1] == '\0') {
      arguments->operands[arguments->operand_count++] = *at;
    } else if (strcmp(*at, "--") == 0) {
      options_ended = true;
    } else if (strcmp(*at, "--help") == 0 || strcmp(*at, "-h") == 0) {
      print_command_help(program, command);
      return true;
    } else if (!take_option(&at, arguments, error)) {
      return false;
    }
  }
  if (arguments->operand_count < command->least_operands ||
      arguments->operand_count > command->most_operands) {
    return nf_reject(error, "usage: %s %s %s", program, command->name, command->usage);
  }
  return command->run(arguments, error);
}

static bool run_named(const char *program, const nf_command *const *commands, size_t count,
                      int argc, char **argv, nf_error *error) {
  if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
      strcmp(argv[1], "help") == 0) {
    print_help(stdout, program, commands, count);
    return true;
  }
  if (strcmp(argv[1], "--manual") == 0) {
    nf_print_manual(program, commands, count);
    return true;
  }
  if (strcmp(argv[1], "--version") == 0) return printf("%s %s\n", program, nashfit_version()) > 0;
  nf_nearest nearest = {.wanted = argv[1]};
  for (size_t i = 0; i < count; i++) {
    nf_nearest_offer(&nearest, commands[i]->name);
    if (strcmp(argv[1], commands[i]->name) != 0) continue;
    nf_arguments arguments = {.command = commands[i],
                              .operands = calloc((size_t)argc, sizeof(char *)),
                              .options = calloc((size_t)argc, sizeof(struct nf_given))};
    bool ok = arguments.operands && arguments.options
                  ? parse_and_run(program, argv + 2, &arguments, error)
                  : nf_out_of_memory(error);
    free(arguments.operands);
    free(arguments.options);
    return ok;
  }
  nf_error_set(error, NASHFIT_BAD_INPUT, "unknown command '%.40s'", argv[1]);
  if (!nf_nearest_suggest(&nearest, error)) nf_error_append(error, "; see %s --help", program);
  return false;
}

int nf_dispatch(const char *program, const nf_command *const *commands, size_t count, int argc,
                char **argv) {
  if (argc < 2) {
    print_help(stderr, program, commands, count);
    return NASHFIT_BAD_INPUT;
  }
  nf_error error = {NASHFIT_FAILED, "cannot write to standard output"};
  if (run_named(program, commands, count, argc, argv, &error)) {
    if (fflush(stdout) == 0 && !ferror(stdout)) return 0;
    nf_error_set(&error, NASHFIT_FAILED, "cannot write to standard output");
  }
  (void)fprintf(stderr, "%s: %s\n", program, error.message);
  return error.code == NASHFIT_BAD_INPUT ? NASHFIT_BAD_INPUT : NASHFIT_FAILED;
}
