/* What every estimator reads: the rows of the first rounds of a game. */
#ifndef NF_ESTIMATORS_SAMPLE_H
#define NF_ESTIMATORS_SAMPLE_H

#include "forecast/forecast.h"
#include "inference/robust/dependence.h"
#include "inference/robust/replicates.h"
#include "objective/search.h"
#include "regress/layout.h"

/* The fits of the model's equations on some rounds; see equations/fit.h. */
typedef struct {
  size_t count;
  struct nf_estimate *estimates; /* [count + 1]: the last is the one under way, or zeroed */
  double *theta;                 /* with their values */
  const nf_shared_draws *draws;  /* of all of them; NULL where only values were wanted */
} nf_equation_fits;

/* Start from a zeroed one, free it even after a failure, and do not move it. */
typedef struct {
  nf_arena arena;
  nf_game_view view; /* its training rounds are the sample's */
  const nf_arrangement *arrangement;
  const nf_residuals *residuals; /* [blocks]; a nonlinear model's are linearised at `nonlinear` */
  nf_nonlinear_fit nonlinear;    /* by cOLS; all NULL in a linear model */
  const nf_equation_fits *equations; /* that gave what its game holds; or NULL */
  nf_history history;
  nf_panel_structure structure;
  nf_system system; /* factored, and standing at cOLS. It also lays out the coefficients */
} nf_sample;

static inline const nf_shared_draws *nf_earlier_draws(const nf_sample *sample) {
  return sample->equations ? sample->equations->draws : NULL;
}

/* The game's training rounds, which made the residuals. */
bool nf_sample_take(const nf_game_view *view, const nf_equation_fits *equations,
                    const nf_arrangement *arrangement, const nf_residuals *residuals,
                    nf_noise_model noise, const nf_parallel *parallel, nf_sample *sample,
                    nf_error *error);
/* A sample to select from, which differs in what its game holds. It has nothing to be freed. */
static inline nf_sample nf_sample_holding(const nf_sample *from, const nf_equation_fits *equations,
                                          const double *theta) {
  nf_sample other = *from;
  other.equations = equations;
  other.view.held = theta;
  return other;
}
/* Another's first `rounds`, which may be more than it has, with the rows that are `fitted`. */
bool nf_sample_select(const nf_sample *from, size_t rounds, const bool *fitted,
                      const nf_parallel *parallel, nf_sample *sample, nf_error *error);
/* From its history, in its arena, which the caller checks. */
const nf_usual_decisions *nf_usual_decisions_of(nf_sample *sample);
/* The first `rounds` with errors in the decisions, at least squares. Its layout is its own. */
bool nf_sample_of_decisions(const nf_sample *from, size_t rounds, nf_starts starts,
                            const nf_parallel *parallel, nf_sample *sample, nf_error *error);
/* A nonlinear model's same rows, linearised at other coefficients, as by nf_linearise_at. It refers
 * to `from`. The system stays empty where the formulas are undefined there. */
bool nf_sample_move(const nf_sample *from, const double *beta, const double *effects,
                    const nf_parallel *parallel, nf_sample *sample, nf_error *error);

void nf_sample_free(nf_sample *sample);

#endif
