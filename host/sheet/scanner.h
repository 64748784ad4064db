/* The cells of delimited text, one at a time. */
#ifndef NF_SHEET_SCANNER_H
#define NF_SHEET_SCANNER_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The text must end in a NUL, with eight bytes to spare. A space as the delimiter stands for any
 * run of spaces. */
typedef struct {
  char *at; /* the next cell */
  char delimiter;
  size_t line;
} nf_scanner;

typedef struct {
  char *text;
  size_t size;   /* without blanks at either end */
  size_t breaks; /* line feeds within its quotes */
  char escape; /* what may stand before a quote within it: a quote, a backslash, or 0 if it has none
                */
  bool stray;  /* it opens a quote that does not enclose it, and is taken as it stands */
  bool last;   /* of its row */
} nf_scanned;

/* Moves past the cell. With `literal`, a quote is a character like any other. */
nf_scanned nf_scan_cell(nf_scanner *scanner, bool literal);

/* Moves past the blanks at its start, and returns its size without those at either end. */
size_t nf_trim_cell(const char **text, size_t size);

/* Ends the cell with a NUL where it stands, without its escapes. */
void nf_finish_cell(nf_scanned *cell);

static inline uint64_t nf_bytes_equal(uint64_t word, char character) {
  uint64_t differ = word ^ 0x0101010101010101U * (unsigned char)character;
  return (differ - 0x0101010101010101U) & ~differ & 0x8080808080808080U;
}

/* Where a cell without quotes ends, found eight bytes at a time. */
static inline char *nf_plain_end(char *at, char delimiter) {
  for (uint64_t word = 0;; at += sizeof word) {
    memcpy(&word, at, sizeof word);
    word = le64toh(word);
    uint64_t found =
        nf_bytes_equal(word, delimiter) | nf_bytes_equal(word, '\n') | nf_bytes_equal(word, '\0');
    if (found) return at + __builtin_ctzll(found) / 8;
  }
}

#endif
