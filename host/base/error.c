#include "base/error.h"

#include <stdio.h>
#include <string.h>

#include "base/unicode.h"

void nf_error_append_list(nf_error *error, const char *format, va_list arguments) {
  size_t used = strlen(error->message);
  (void)vsnprintf(error->message + used, sizeof error->message - used, format, arguments);
  nf_make_printable(error->message + used);
}

void nf_error_append(nf_error *error, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}

void nf_error_set(nf_error *error, nashfit_code code, const char *format, ...) {
  error->code = code;
  error->message[0] = '\0';
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}
