/* The posterior of one group's noise under the wide law, given all that its rows show. The factor
 * is integrated out by adaptive Gauss-Hermite quadrature. */
#ifndef NF_MOMENTS_POSTERIOR_H
#define NF_MOMENTS_POSTERIOR_H

#include "base/numbering.h"
#include "moments/censored.h"
#include "moments/tilts.h"

enum { NF_NODES = 7 };

typedef struct {
  const nf_censored *system; /* whose unknowns end with λ */
  nf_wide_law law;
  const nf_law_parts *parts;
  size_t groups, nodes, largest;
  nf_members members;
  double *covariates; /* [observations][the law's] */
  nf_tilts tilts;
  double *centres; /* [groups][2]: f's mean and deviation, as last found */
  bool pinned;     /* the nodes stay there, which makes the likelihood smooth */

  double chances[NF_MOST_COMPONENTS], scales[NF_MOST_COMPONENTS]; /* π and s */

  /* Of the group in hand. */
  double factors[NF_NODES], weights[NF_NODES];
  size_t record_size;
  double *records; /* [its members][nodes][components], each an nf_latent_record */
} nf_posterior;

/* What one component and node make of an observation. In `values`, with v = E[ε] less its mean:
 * v and the scale's score, [d + 1]; their slopes in the log of the scale, in r and in each kink's
 * half-width, [1 + d + kinks][d + 1]; and the log-likelihood's in those half-widths. */
typedef struct {
  double share; /* the component's chance, given the node */
  double scale; /* e^h s */
  double values[];
} nf_latent_record;

/* False if memory ran out. */
bool nf_posterior_create(const nf_censored *system, const nf_law_parts *parts, nf_arena *arena,
                         nf_posterior *posterior);

/* After λ has changed. */
void nf_posterior_begin(nf_posterior *posterior);
/* Takes a group in hand, and returns its log-likelihood. */
double nf_posterior_find(nf_posterior *posterior, size_t group);

static inline nf_latent_record *nf_record_of(const nf_posterior *p, size_t member, size_t node,
                                             size_t component) {
  size_t index = (member * p->nodes + node) * p->law.components + component;
  return (nf_latent_record *)(p->records + index * p->record_size);
}

static inline double nf_factor_at(const nf_posterior *p, size_t k, size_t node) {
  return p->system->exposures ? p->factors[node] * p->system->exposures[k] : p->factors[node];
}

/* Of observation k, without its component and factor. */
nf_latent nf_latent_of(const nf_posterior *posterior, size_t k);

/* Of the latent normal, [d][d], given the factor that all its standard deviations have. */
static inline void nf_latent_precision(const nf_posterior *p, size_t d, size_t k, size_t component,
                                       double scale, double *precision) {
  double tilts[NF_MAX_DECISIONS];
  nf_read_tilts(&p->tilts, d, k, component, tilts);
  for (size_t a = 0; a < d; a++) {
    for (size_t b = 0; b < d; b++)
      precision[a * d + b] =
          p->system->precision[a * d + b] / (scale * scale * tilts[a] * tilts[b]);
  }
}

/* Observation k of that group under one node and component: its set about the latent normal's mean,
 * and what follows. `scales` gets the factors on Σ's standard deviations. */
void nf_generalise_latent(const nf_posterior *posterior, size_t k, size_t node, size_t component,
                          nf_noise_set *set, nf_generalised_residual *u, double *scales);

/* One draw of each observation's ε, into [the panel's rows][decisions]. */
void nf_posterior_draw(nf_posterior *posterior, double *noise);

#endif
