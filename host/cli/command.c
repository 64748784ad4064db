#include "cli/command.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"

const char *nf_option_next(const nf_arguments *arguments, const char *name, size_t *next) {
  while (*next < arguments->option_count) {
    const struct nf_given *given = &arguments->options[(*next)++];
    if (strcmp(given->name, name) == 0) return given->value;
  }
  return NULL;
}

const char *nf_option_value(const nf_arguments *arguments, const char *name) {
  const char *last = NULL;
  size_t next = 0;
  for (const char *value = ""; value; last = value ? value : last)
    value = nf_option_next(arguments, name, &next);
  return last;
}

bool nf_option_required(const nf_arguments *arguments, const char *name, const char **value,
                        nf_error *error) {
  *value = nf_option_value(arguments, name);
  return (*value && **value) || nf_reject(error, "%s needs --%s", arguments->command->name, name);
}

bool nf_option_integer(const nf_arguments *arguments, const char *name, int least, int most,
                       int *value, nf_error *error) {
  const char *text = nf_option_value(arguments, name);
  double number = 0;
  if (!text) return true;
  if (!nf_parse_number(text, &number) || number != floor(number) || number < least ||
      number > most) {
    return nf_reject(error, "--%s takes a whole number from %d to %d, not '%.40s'", name, least,
                     most, text);
  }
  *value = (int)number;
  return true;
}

bool nf_option_number(const nf_arguments *arguments, const char *name, double least, double most,
                      double *value, nf_error *error) {
  const char *text = nf_option_value(arguments, name);
  return !text || (nf_parse_number(text, value) && *value >= least && *value <= most) ||
         nf_reject(error, "--%s takes a number from %g to %g, not '%.40s'", name, least, most,
                   text);
}
