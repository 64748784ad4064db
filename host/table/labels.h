/* Labels as numbers, so that formulas can compare and choose them. A label that is plainly a number
 * is that number. Any other gets a code, made from its text and far beyond any real value. */
#ifndef NF_TABLE_LABELS_H
#define NF_TABLE_LABELS_H

#include "base/names.h"
#include "base/numbering.h"

double nf_label_code(const char *text);
static inline bool nf_is_text_code(double value) {
  return value >= 0x1p400;
}

/* Who shares a value of a parameter. */
typedef struct {
  size_t count;
  const uint32_t *of;       /* [rows]; NULL where there is one level */
  const char *const *names; /* [count], in order */
  size_t first;             /* where its values start in θ */
} nf_levels;

/* The distinct values of a column, named by the `texts` behind their codes. A missing value gets
 * level 0. False if memory ran out. */
bool nf_levels_of(const double *values, size_t rows, const nf_names *texts, nf_arena *arena,
                  nf_levels *levels);

/* Numbers each row's value by the order in which the values first appear, 0 and −0 alike. */
bool nf_number_values(const double *values, size_t rows, nf_arena *arena, nf_numbering *numbering);

#endif
