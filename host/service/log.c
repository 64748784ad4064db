#include "service/log.h"

#include <stdio.h>
#include <string.h>
#include <time.h>

void nf_log(const char *format, ...) {
  nf_error line = {0};
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(&line, format, arguments);
  va_end(arguments);
  for (char *at = strchr(line.message, '\n'); at; at = strchr(at, '\n')) *at = ' ';
  char stamp[32] = "";
  struct tm now;
  if (gmtime_r(&(time_t){time(NULL)}, &now))
    (void)strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%SZ", &now);
  (void)fprintf(stderr, "%s %s\n", stamp, line.message);
}
