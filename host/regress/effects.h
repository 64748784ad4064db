/* A block's effects, partialled out by least squares. Those with the same `by` make a factor, which
 * is solved level by level. Several factors are solved by conjugate gradients over those solves. */
#ifndef NF_REGRESS_EFFECTS_H
#define NF_REGRESS_EFFECTS_H

#include "game/status.h"
#include "regress/columns.h"

/* One parameter's effects. */
typedef struct {
  int id;
  size_t first, count; /* among the block's */
  uint32_t *at;        /* [observations]: each one's effect */
  double *x;           /* [decisions][observations] */
  double *orthogonal;  /* the same, less its fit within each level by its factor's earlier terms */
  /* Where it overlaps another term, each of its connected sets has one effect fixed at zero. */
  int overlaps;        /* that term, or -1 */
  uint32_t *reference; /* [the block's effects]: for those of both terms, the one that is fixed */
} nf_effect_term;

typedef struct {
  size_t levels, width;
  int terms[NF_MAX_DECISIONS];
  uint32_t *level;   /* [observations] */
  uint32_t *effects; /* [levels][width] */
  /* Each [levels][width][width], but the first. */
  double *reciprocals; /* [levels][width]: of the orthogonal terms' squares, or 0 for one that is
                          dependent */
  double *transforms;  /* T, where the orthogonal terms are x·T */
  double *inverses;    /* of the Gram matrix of x */
} nf_factor;

typedef struct {
  size_t size, observations, decisions;
  size_t term_count, factor_count;
  nf_effect_term *terms;
  nf_factor *factors;
  uint8_t *status; /* [size]: NF_OK, NF_REFERENCE, NF_UNIDENTIFIED or NF_TOO_FEW_ROWS */
  /* [size][1 + parameters]: an effect is its first entry less the others times θ. */
  double *slopes;
  bool unsettled; /* an iteration did not converge */
} nf_effects;

static inline bool nf_has_rows(const nf_effects *effects, size_t effect) {
  return effects->status[effect] != NF_TOO_FEW_ROWS;
}

/* With room for the terms' `at` and `x`, which the caller fills. NULL if memory ran out. */
nf_effects *nf_effects_create(const nf_columns *columns, size_t observations, size_t decisions,
                              nf_arena *arena);
/* Then finds the factors and the references. False if memory ran out, as for the next. */
bool nf_effects_prepare(const nf_compiled_model *compiled, nf_effects *effects, nf_arena *arena);

/* Takes their fit out of a column, [decisions][observations], and adds it to `values`, [size],
 * unless that is NULL. With `wipe`, a column that they explain becomes exactly zero. */
bool nf_effects_absorb(nf_effects *effects, double *column, bool wipe, double *values);

/* The column whose product with any other gives that one's value of an effect, after normalising.
 * False if memory ran out. */
bool nf_effects_influence(const nf_effects *effects, size_t effect, double *column);

/* The same effects with row i multiplied by roots[i], for weighted least squares. One whose rows
 * keep next to no weight is unidentified. NULL if memory ran out. */
nf_effects *nf_effects_weighted(const nf_effects *effects, const double *roots, nf_arena *arena);
/* The same effects with one term at zero, and no references. NULL if memory ran out. */
nf_effects *nf_effects_without(const nf_effects *effects, const nf_effect_term *term,
                               nf_arena *arena);
/* column += scale × D·values, where D is the effects' design. */
void nf_effects_add(const nf_effects *effects, double scale, const double *values, double *column);
/* Brings the references to zero without changing the fit. */
void nf_effects_normalise(const nf_effects *effects, double *values);

#endif
