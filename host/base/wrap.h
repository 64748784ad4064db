/* Lines that fit a terminal. */
#ifndef NF_BASE_WRAP_H
#define NF_BASE_WRAP_H

#include "base/text.h"

enum { NF_LINE_WIDTH = 100 };

/* Writes each line of the text after `prefix`, broken at spaces. What goes on is indented. */
void nf_wrap(const char *prefix, const char *text, nf_text *out);

#endif
