/* Commands and their options. */
#ifndef NF_CLI_COMMAND_H
#define NF_CLI_COMMAND_H

#include <stddef.h>

#include "base/error.h"

typedef struct {
  const char *name;
  const char *value; /* as the help calls it; NULL for a flag */
  const char *help;
} nf_option;

enum { NF_OPTION_LISTS = 4 };
typedef struct nf_command nf_command;

typedef struct {
  const nf_command *command;
  char **operands;
  size_t operand_count;
  struct nf_given {
    const char *name, *value;
  } * options;
  size_t option_count;
} nf_arguments;

struct nf_command {
  const char *name, *usage, *purpose, *example;
  size_t least_operands, most_operands;
  const nf_option *options[NF_OPTION_LISTS]; /* lists, each ended by a NULL name */
  bool (*run)(const nf_arguments *arguments, nf_error *error);
};

/* The option's last value, "" for a flag that was given, or NULL. */
const char *nf_option_value(const nf_arguments *arguments, const char *name);
/* The option's values in turn; `*next` starts at 0. */
const char *nf_option_next(const nf_arguments *arguments, const char *name, size_t *next);
bool nf_option_required(const nf_arguments *arguments, const char *name, const char **value,
                        nf_error *error);
/* Leaves `value` alone if the option is absent. */
bool nf_option_integer(const nf_arguments *arguments, const char *name, int least, int most,
                       int *value, nf_error *error);

bool nf_option_number(const nf_arguments *arguments, const char *name, double least, double most,
                      double *value, nf_error *error);

#endif
