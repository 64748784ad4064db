/* A law that a user names, such as normal(0, 1), for a column, a parameter or the noise. */
#ifndef NF_SCENARIO_SYNTHETIC_RANDOM_LAW_H
#define NF_SCENARIO_SYNTHETIC_RANDOM_LAW_H

#include <stdint.h>

#include "base/error.h"

typedef enum {
  NF_LAW_CONSTANT,
  NF_LAW_NORMAL,
  NF_LAW_UNIFORM,
  NF_LAW_BERNOULLI,
  NF_LAW_T,
  NF_LAW_LOGNORMAL,
  NF_LAW_LOGISTIC,
  NF_LAW_LAPLACE,
  NF_LAW_EXPONENTIAL,
  NF_LAW_CHI_SQUARED,
  NF_LAWS
} nf_law_family;

typedef struct {
  nf_law_family family;
  double first, second;
} nf_random_law;

/* A number is the law of that constant. `subject` starts the message. */
bool nf_parse_random_law(const char *subject, const char *text, nf_random_law *law,
                         nf_error *error);

/* The draw at that place of a Philox subsequence. */
double nf_draw_from(nf_random_law law, uint64_t seed, uint64_t stream, uint64_t index);

/* Its mean, or for t its centre. */
double nf_centre_of(nf_random_law law);

/* Philox subsequences, far from those of any bootstrap with the same seed. */
#define NF_NOISE_STREAM (1ULL << 62)
#define NF_RESIDUAL_STREAM (NF_NOISE_STREAM + (1ULL << 40))
#define NF_PARAMETER_STREAM (NF_NOISE_STREAM + (1ULL << 41))
#define NF_COLUMN_STREAM (1ULL << 63)

#endif
