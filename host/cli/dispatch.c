#include "cli/dispatch.h"

#include <getopt.h>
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

enum { MOST_OPTIONS = 64, OPERAND = 1, FIRST_OPTION = 256 };

/* For getopt_long, which returns an option's place in `own` after FIRST_OPTION. */
typedef struct {
  struct option known[MOST_OPTIONS + 2];
  const nf_option *own[MOST_OPTIONS];
  int count;
} option_list;

static void list_options(const nf_command *command, option_list *options) {
  for (size_t list = 0; list < NF_OPTION_LISTS && command->options[list]; list++) {
    for (const nf_option *own = command->options[list]; own->name && options->count < MOST_OPTIONS;
         own++, options->count++) {
      options->own[options->count] = own;
      options->known[options->count] =
          (struct option){own->name, own->value ? required_argument : no_argument, NULL,
                          FIRST_OPTION + options->count};
    }
  }
  options->known[options->count] = (struct option){"help", no_argument, NULL, 'h'};
}

/* An option's name must be whole, so that a later option cannot change what a script means. */
static bool take_option(const option_list *options, int found, const char *word,
                        nf_arguments *arguments, nf_error *error) {
  char name[48];
  word += strspn(word, "-");
  (void)snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
  int place = (found >= FIRST_OPTION ? found : optopt) - FIRST_OPTION;
  const nf_option *option = place >= 0 ? options->own[place] : NULL;
  if (!option || strcmp(option->name, name) != 0) {
    nf_nearest nearest = {.wanted = name};
    for (int i = 0; i < options->count; i++) nf_nearest_offer(&nearest, options->own[i]->name);
    nf_error_set(error, NASHFIT_BAD_INPUT, "%s has no option --%.40s", arguments->command->name,
                 name);
    (void)nf_nearest_suggest(&nearest, error);
    return false;
  }
  if (found == '?') return nf_reject(error, "--%s takes no value", name);
  if (found == ':' || (optarg && strncmp(optarg, "--", 2) == 0))
    return nf_reject(error, "--%s needs a value: %s", name, option->value);
  arguments->options[arguments->option_count++] =
      (struct nf_given){option->name, optarg ? optarg : ""};
  return true;
}

/* The first word is the command. */
static bool parse_and_run(const char *program, int count, char **words, nf_arguments *arguments,
                          nf_error *error) {
  const nf_command *command = arguments->command;
  option_list options = {0};
  list_options(command, &options);
  for (int at = optind, found = 0;
       (found = getopt_long_only(count, words, "-:h", options.known, NULL)) != -1; at = optind) {
    if (found == 'h') {
      print_command_help(program, command);
      return true;
    }
    if (found == OPERAND) {
      arguments->operands[arguments->operand_count++] = optarg;
    } else if (!take_option(&options, found, words[at], arguments, error)) {
      return false;
    }
  }
  while (optind < count) arguments->operands[arguments->operand_count++] = words[optind++];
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
                  ? parse_and_run(program, argc - 1, argv + 1, &arguments, error)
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
  nf_error error = {NASHFIT_FAILED, .message = "cannot write to standard output"};
  if (run_named(program, commands, count, argc, argv, &error)) {
    if (fflush(stdout) == 0 && !ferror(stdout)) return 0;
    nf_error_set(&error, NASHFIT_FAILED, "cannot write to standard output");
  }
  (void)fprintf(stderr, "%s: %s\n", program, error.message);
  return error.code == NASHFIT_BAD_INPUT ? NASHFIT_BAD_INPUT : NASHFIT_FAILED;
}
