/* The cells of delimited text, one at a time. */
#ifndef NF_SHEET_SCANNER_H
#define NF_SHEET_SCANNER_H

#include <stdbool.h>
#include <stddef.h>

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

/* Ends the cell with a NUL where it stands, without its escapes. */
void nf_finish_cell(nf_scanned *cell);

#endif
