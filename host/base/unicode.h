#ifndef NF_BASE_UNICODE_H
#define NF_BASE_UNICODE_H

#include <stdbool.h>
#include <stddef.h>

/* How many leading bytes are ASCII. */
size_t nf_ascii_prefix(const char *bytes, size_t size);

/* The length of the longest prefix that is valid UTF-8 and holds no NUL. */
size_t nf_utf8_prefix(const char *bytes, size_t size);

/* Columns on a terminal. */
size_t nf_display_width(const char *text);

/* Replaces broken UTF-8 and control characters other than a line feed, which could drive a
 * terminal. */
void nf_make_printable(char *text);

#endif
