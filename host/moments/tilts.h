/* The wide law scales all of a row's decisions alike, but one's noise may be uneven where another's
 * is not. So each decision's spread has two more factors, of its row and of its component, whose
 * product over the decisions is 1. They are found by Fisher's scoring. */
#ifndef NF_MOMENTS_TILTS_H
#define NF_MOMENTS_TILTS_H

#include "base/arena.h"
#include "moments/wide_law.h"

typedef struct {
  size_t observations;
  double *factors; /* [observations + components][decisions]; NULL with one decision */
  double *scores;  /* of their logs, shaped alike */
  double counts[NF_MOST_COMPONENTS];
} nf_tilts;

/* False if memory ran out. */
bool nf_tilts_create(const nf_wide_law *law, size_t observations, nf_arena *arena, nf_tilts *tilts);

static inline size_t nf_tilt_count(const nf_wide_law *law, const nf_tilts *tilts) {
  return tilts->factors ? (tilts->observations + law->components) * law->decisions : 0;
}

/* Observation k's factors on Σ's standard deviations under that component, into [d]. */
static inline void nf_read_tilts(const nf_tilts *tilts, size_t d, size_t k, size_t component,
                                 double *out) {
  for (size_t a = 0; a < d; a++) {
    out[a] = d == 1 ? 1
                    : tilts->factors[k * d + a] *
                          tilts->factors[(tilts->observations + component) * d + a];
  }
}

void nf_tilts_clear_scores(const nf_wide_law *law, nf_tilts *tilts);
/* `scores` is [d], given that component, which has that chance. */
void nf_tilts_add_scores(nf_tilts *tilts, size_t d, size_t k, size_t component, double chance,
                         const double *scores);

/* The rows' follow the law's `covariates`, [observations][its count]. */
void nf_tilts_step(const nf_wide_law *law, const double *covariates, nf_tilts *tilts);

#endif
