#include "base/error.h"

#include <stdio.h>
#include <string.h>

#include "base/unicode.h"

/* Spells out the blanks that look like a space, or like nothing. */
static void show_blanks(char *text, size_t room) {
  static const char *const blanks[][2] = {{"\xC2\xA0", "<no-break space U+00A0>"},
                                          {"\xE2\x80\xAF", "<no-break space U+202F>"},
                                          {"\xE2\x80\x89", "<thin space U+2009>"},
                                          {"\xE2\x80\x8B", "<zero-width space U+200B>"},
                                          {"\xEF\xBB\xBF", "<zero-width space U+FEFF>"}};
  for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++) {
    size_t hidden = strlen(blanks[i][0]);
    size_t shown = strlen(blanks[i][1]);
    for (char *at = strstr(text, blanks[i][0]); at && strlen(text) + shown < room;
         at = strstr(at, blanks[i][0])) {
      memmove(at + shown, at + hidden, strlen(at + hidden) + 1);
      for (size_t k = 0; k < shown; k++) at[k] = blanks[i][1][k];
    }
  }
}

void nf_error_append_list(nf_error *error, const char *format, va_list arguments) {
  size_t used = strlen(error->message);
  (void)vsnprintf(error->message + used, sizeof error->message - used, format, arguments);
  nf_make_printable(error->message + used);
  show_blanks(error->message + used, sizeof error->message - used);
}

void nf_error_append(nf_error *error, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}

void nf_error_set(nf_error *error, nashfit_code code, const char *format, ...) {
  error->code = code;
  error->message[0] = error->key[0] = error->column[0] = '\0';
  error->line = error->cause = 0;
  error->row = -1;
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}

void nf_error_end_place(nf_error *error, const char *key, const char *column) {
  nf_error_append(error, ": ");
  error->cause = (int)strlen(error->message);
  (void)snprintf(error->key, sizeof error->key, "%s", key);
  (void)snprintf(error->column, sizeof error->column, "%s", column);
  nf_make_printable(error->key);
  nf_make_printable(error->column);
}
