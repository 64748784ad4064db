#include "base/notes.h"

#include <stdarg.h>

enum { MOST_NOTES = 30 };

void nf_note(nf_notes *notes, const char *format, ...) {
  if (!notes || !notes->arena || notes->lines.count == MOST_NOTES) return;
  nf_error line = {0};
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(&line, format, arguments);
  va_end(arguments);
  (void)nf_names_add(&notes->lines, notes->arena, line.message);
}
