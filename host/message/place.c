#include "message/place.h"

#include <stdio.h>

nf_place nf_place_at(const char *format, ...) {
  nf_place place = {.offset = NF_AT_VALUE};
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(place.path, sizeof place.path, format, arguments);
  va_end(arguments);
  return place;
}
