#include "base/wrap.h"

#include <string.h>

void nf_wrap(const char *prefix, const char *text, nf_text *out) {
  static const char indent[] = "\n  ";
  for (size_t column = 0; *text;) {
    size_t word = strcspn(text, " \n");
    bool wraps = column > 0 && column + 1 + word > NF_LINE_WIDTH;
    const char *gap = column == 0 ? prefix : wraps ? indent : " ";
    nf_text_add(out, gap);
    nf_text_bytes(out, text, word);
    column = (wraps ? strlen(indent) - 1 : column + strlen(gap)) + word;
    text += word;
    if (*text != ' ') {
      nf_text_char(out, '\n');
      column = 0;
    }
    text += *text != '\0';
  }
}
