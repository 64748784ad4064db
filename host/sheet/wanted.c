#include "sheet/wanted.h"

#include <string.h>

#include "base/unicode.h"
#include "sheet/otree.h"

void nf_mark_wanted(const nf_table_wish *wish, const char *const *header, size_t count,
                    bool *wanted) {
  bool all = !wish->columns;
  for (size_t c = 0; c < count; c++) all |= strcmp(header[c], NF_OTREE_PLAYER) == 0;
  for (size_t c = 0; c < count; c++) {
    size_t size = strlen(header[c]);
    wanted[c] = all;
    for (size_t i = 0; !wanted[c] && i < wish->columns->count; i++)
      wanted[c] = nf_loosely_equal(header[c], size, wish->columns->items[i]);
  }
}

const char *nf_wished_encoding(const nf_table_wish *wish, const nashfit_file *text) {
  if (wish->encoding || !wish->likely_encoding) return wish->encoding;
  return nf_utf8_prefix(text->bytes, text->size) < text->size ? wish->likely_encoding : NULL;
}
