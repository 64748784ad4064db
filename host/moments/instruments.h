/* Each block's instruments, as an orthonormal basis. */
#ifndef NF_MOMENTS_INSTRUMENTS_H
#define NF_MOMENTS_INSTRUMENTS_H

#include "base/parallel.h"
#include "moments/forward_deviations.h"
#include "numerics/dense.h"
#include "regress/arrangement.h"
#include "regress/residuals.h"

/* Each decision has the instruments apart, so with effects, whose rows join the decisions, they are
 * spelled out for all of the rows. */
typedef struct {
  size_t width;
  bool stacked; /* `basis` is [decisions][observations][width], and not [observations][width] */
  double *basis;
  const nf_deviations *deviations; /* that some of them belong to, or NULL */
} nf_instruments;

/* [blocks], or NULL on failure. */
nf_instruments *nf_instruments_build(const nf_game_view *view, const nf_arrangement *arrangement,
                                     const nf_residuals *residuals, nf_instrument_set set,
                                     const nf_parallel *parallel, nf_arena *arena, nf_error *error);

/* X itself, which makes the method of moments least squares. */
bool nf_own_instruments(const nf_residuals *r, nf_arena *arena, nf_instruments *z, nf_error *error);

/* Marks the rows that choose and have all of the model's own instruments, and counts the others
 * among the first `rounds`. NULL if memory ran out. */
const bool *nf_rows_with_instruments(const nf_game_view *view, size_t rounds, nf_arena *arena,
                                     size_t *lacking);

/* The set in words, each once and in the arena: formulas, and then what joins them. False if memory
 * ran out. */
bool nf_name_instruments(const nf_game_view *view, const nf_arrangement *arrangement,
                         nf_instrument_set set, nf_arena *arena, nf_names *names);

static inline size_t nf_moment_count(const nf_instruments *z, size_t decisions) {
  return z->stacked ? z->width : decisions * z->width;
}

/* out = Zᵀm and out = Zm, for m of `columns`. */
void nf_instruments_project(const nf_instruments *z, const nf_residuals *r, const double *m,
                            size_t columns, double *out);
void nf_instruments_expand(const nf_instruments *z, const nf_residuals *r, nf_operand m,
                           size_t columns, double *out);

#endif
