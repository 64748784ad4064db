#include "estimators/placing.h"

#include <string.h>

#include "equilibrium/volume.h"
#include "model/errors.h"
#include "numerics/dense.h"

/* Noise in the decisions bends the residuals' mean at a bound, and makes rivals' residuals
 * correlate negatively. Either is suspect below this p-value. */
#define SUSPECT 0.03
/* In standard errors: a difference that matters. And a gain in the log-likelihood that does. */
#define APART 1.0
#define CLEAR_GAIN 3.0
/* The conditions' shortfall is estimated from one moment, and so is too small. */
#define SHORTFALL_MARGIN 2.0
/* A rough fit that falls short by less may yet win. */
#define NEAR_GAIN 10.0
#define FEW_ON_KINKS 0.01
/* Beyond this many values that move each other, or players in a network, the other kind of error is
 * not tried unasked. */
enum { MOST_COMPARED = 100, LARGEST_COMPARED_ROUND = 10000 };

/* Decisions that lie exactly on a kink have no noise added. */
static bool gathers_on_kinks(const nf_sample *sample) {
  size_t rows = 0;
  size_t gathered = 0;
  for (const nf_residuals *r = sample->residuals; r < sample->residuals + sample->system.count;
       r++) {
    rows += r->observations;
    for (size_t i = 0; r->kinks && i < r->observations * (size_t)r->decisions; i++)
      gathered += nf_max_abs(nf_kink_of(r, i / r->observations, i % r->observations),
                             1 + (size_t)r->parameters) > 0;
  }
  return (double)gathered > FEW_ON_KINKS * (double)rows;
}

/* In a linear game that nothing holds, both placings give valid moments. */
bool nf_placing_may_matter(const nf_estimate *conditions) {
  const nf_sample *sample = conditions->sample;
  const nf_compiled_model *compiled = sample->view.game->compiled;
  bool matters = compiled->curved || compiled->kinked || compiled->anchor == NF_DATA_ANCHOR;
  const nf_test *tests = conditions->moments->noise_tests;
  matters |= nf_law_is_wide(&conditions->moments->law) ||
             tests[NF_STRAIGHT_MEAN].p_value < SUSPECT ||
             tests[NF_INDEPENDENCE].p_value > 1 - SUSPECT;
  return matters &&
         (memchr(conditions->moments->on_grid, true, NF_MAX_DECISIONS) ||
          !gathers_on_kinks(sample)) &&
         !conditions->moments->law.of_effects && !compiled->notched &&
         !nf_decision_errors_obstacle(compiled) &&
         (!nf_is_strategic(compiled) || nf_parameter_total(&sample->system) <= MOST_COMPARED) &&
         (!compiled->coupled || sample->view.game->panel->largest_round <= LARGEST_COMPARED_ROUND);
}

static bool differ(const nf_estimate *first, const nf_estimate *second) {
  for (size_t slot = 0; slot < first->sample->view.game->theta_size; slot++) {
    double gap = fabs(first->values[slot] - second->values[slot]);
    if (second->status[slot] == NF_OK &&
        gap > APART * second->inference.dispersion->std_error[slot])
      return true;
  }
  return false;
}

static double total_weight(const nf_sample *sample) {
  double weight = 0;
  for (const nf_residuals *r = sample->residuals; r < sample->residuals + sample->system.count;
       r++) {
    for (size_t k = 0; k < r->observations; k++) weight += pow(nf_root_weight(r, k), 2);
  }
  return weight;
}

static bool find_volume(const nf_estimate *conditions, double *volume) {
  const nf_sample *sample = conditions->sample;
  size_t d = (size_t)sample->view.game->compiled->decision_count;
  nf_arena scratch = {0};
  double *shocks =
      NF_CLONE(&scratch, double, conditions->noise->residuals, nf_training_rows(&sample->view) * d);
  for (const nf_residuals *r = sample->residuals;
       shocks && d == 1 && r < sample->residuals + sample->system.count; r++) {
    for (size_t k = 0; k < r->observations; k++) {
      for (int j = 0; j < r->slacks; j++)
        shocks[r->rows[k]] = nf_binds(r, j, k) ? NAN : shocks[r->rows[k]];
    }
  }
  nf_fitted_conditions fitted = {conditions->theta, sample->history.typical_size, shocks,
                                 conditions->moments->on_grid};
  bool ok = shocks && nf_log_volume(&sample->view, fitted, volume);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_decisions_are_likelier(const nf_estimate *conditions, const nf_estimate *decisions,
                               bool rough, bool *likelier) {
  double volume = 0;
  *likelier = false;
  if (!differ(conditions, decisions)) return true;
  if (!find_volume(conditions, &volume)) return false;
  const nf_moment_findings *found = conditions->moments;
  double own = rough ? found->rough_likelihood
                     : nf_log_likelihood(conditions->noise, conditions->sample->system.count);
  /* The two may leave out different rows. */
  double share = total_weight(conditions->sample) / total_weight(decisions->sample);
  double gain =
      share * nf_log_likelihood(decisions->noise, decisions->sample->system.count) - own - volume;
  *likelier =
      rough ? gain > -NEAR_GAIN : gain > CLEAR_GAIN + SHORTFALL_MARGIN * fmax(found->shortfall, 0);
  return true;
}
