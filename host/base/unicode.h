#ifndef NF_BASE_UNICODE_H
#define NF_BASE_UNICODE_H

#include <stddef.h>

/* The length of the longest prefix that is valid UTF-8 and holds no NUL. */
size_t nf_utf8_prefix(const char *bytes, size_t size);

/* The number of characters in valid UTF-8. */
size_t nf_utf8_length(const char *bytes, size_t size);

/* Replaces broken UTF-8 and control characters other than a line feed, which could drive a
 * terminal. */
void nf_make_printable(char *text);

#endif
