#include "scenario/synthetic/noise.h"

#include <string.h>

#include "base/number.h"
#include "forecast/averages.h"
#include "kernels/common/philox.h"
#include "kernels/common/small.h"
#include "model/errors.h"
#include "scenario/shocks/draws.h"
#include "scenario/synthetic/random_law.h"

static bool names_decision(const pb_model *model, size_t a, const char *name) {
  return strcmp(name, model->decisions[a]->name) == 0 ||
         (model->n_shock && strcmp(name, model->shock[a]) == 0);
}

/* Sources count the decisions, and then the equations. */
static bool names_source(const pb_model *model, size_t source, const char *name) {
  if (source < model->n_decisions) return names_decision(model, source, name);
  return strcmp(name, model->equations[source - model->n_decisions]->name) == 0;
}

static bool check_names(const nf_synthesis *s, nf_error *error) {
  const pb_model *model = s->scenario.compiled.model;
  for (size_t i = 0; i < s->plan->noises.count; i++) {
    const char *name = s->plan->noises.items[i].name;
    bool known = !name;
    for (size_t source = 0; !known && source < model->n_decisions + model->n_equations; source++)
      known = names_source(model, source, name);
    if (!known)
      return nf_reject(error, "--noise: '%.60s' is not a decision, a shock or an equation", name);
  }
  return true;
}

/* The last that names the source, or else the last without a name, or NULL. */
static const char *noise_of(const nf_synthesis *s, size_t source) {
  const char *found[] = {NULL, NULL};
  for (size_t i = 0; i < s->plan->noises.count; i++) {
    nf_pair pair = s->plan->noises.items[i];
    if (!pair.name || names_source(s->scenario.compiled.model, source, pair.name))
      found[!pair.name] = pair.text;
  }
  return found[0] ? found[0] : found[1];
}

/* Into every `stride`th of `count` values, from `first`. A number is the sd of a normal, and a law
 * is moved to a mean of 0. */
static bool draw(nf_synthesis *s, const char *text, uint64_t stream, size_t first, size_t stride,
                 size_t count, double *values, nf_error *error) {
  nf_random_law law;
  if (!nf_parse_random_law("--noise", text, &law, error)) return false;
  bool is_deviation = law.family == NF_LAW_CONSTANT;
  if (is_deviation && law.first < 0)
    return nf_reject(error, "--noise: a standard deviation cannot be negative");
  double *normals = is_deviation ? NF_NEW(&s->scenario.arena, double, count) : NULL;
  if (normals) nf_draw_run(s->plan->seed, stream, NF_NORMAL, 0, count, normals);
  for (size_t i = first; i < count && !s->scenario.arena.failed; i += stride)
    values[i] = normals ? law.first * normals[i]
                        : nf_draw_from(law, s->plan->seed, stream, i) - nf_centre_of(law);
  return nf_arena_ok(&s->scenario.arena, error);
}

static bool add_shared_shock(nf_synthesis *s, size_t index, double *shocks, nf_error *error) {
  const nf_panel *panel = &s->scenario.panel;
  nf_arena *arena = &s->scenario.arena;
  size_t d = (size_t)s->scenario.compiled.decision_count;
  nf_pair pair = s->plan->shocks.items[index];
  double size = 0;
  double *draws = NF_MATRIX(arena, panel->rounds, d);
  bool *shares = NF_NEW(arena, bool, panel->players);
  char *list = nf_arena_string(arena, pair.name);
  if (!nf_arena_ok(arena, error)) return false;
  if (!nf_parse_number(pair.text, &size))
    return nf_reject(error, "'%.60s=%.40s' needs a number", pair.name, pair.text);
  for (char *rest = NULL, *name = strtok_r(list, ",", &rest); name;
       name = strtok_r(NULL, ",", &rest)) {
    int player = nf_panel_find(panel->player_names, panel->players, name);
    if (player < 0) return nf_reject(error, "--shock: there is no player '%.60s'", name);
    shares[player] = true;
  }
  nf_draw_run(s->plan->seed, NF_NOISE_STREAM + 1 + index, NF_NORMAL, 0, panel->rounds * d, draws);
  for (size_t round = 0; round < panel->rounds; round++) {
    for (size_t i = panel->round_start[round] * d; i < panel->round_start[round + 1] * d; i++) {
      if (shares[panel->player[i / d]]) shocks[i] += size * draws[round * d + i % d];
    }
  }
  return true;
}

/* Where a fit of the model would take the noise to be. */
static bool has_decision_errors(const nf_compiled_model *compiled) {
  if (compiled->model->has_errors) return nf_asks_for_errors(compiled, NF_DECISION_ERRORS);
  return compiled->anchor == NF_NO_ANCHOR && !nf_decision_errors_obstacle(compiled);
}

static bool draw_as_fitted(nf_synthesis *s, nf_synthetic_noise *noise, nf_error *error) {
  const nf_game *game = &s->scenario.game;
  const pb_model *model = game->compiled->model;
  const pb_model *fitted = s->plan->fit->model;
  nf_shock_law law;
  if (fitted->n_decisions != model->n_decisions || !fitted->n_shock != !model->n_shock)
    return nf_reject(error,
                     "the fit has other decisions or shocks than this model, so give --noise");
  if (!nf_read_shock_law(s->plan->fit, s->estimator, game, s->aliases, true, &s->scenario.arena,
                         &law))
    return nf_out_of_memory(error);
  if (!law.stored)
    return nf_reject(error,
                     "the fit has no law of its noise, so give --noise, or fit with structural");
  if (model->has_errors && law.of_decisions != noise->of_decisions)
    return nf_reject(error,
                     "the fit has its noise elsewhere than this model's `errors`, so give --noise");
  noise->of_decisions = law.of_decisions;
  noise->shocks = nf_draw_one_sample(game, &law, s->plan->seed, &s->scenario.arena);
  return noise->shocks || nf_out_of_memory(error);
}

static bool draw_shocks(nf_synthesis *s, nf_synthetic_noise *noise, nf_error *error) {
  size_t d = (size_t)s->scenario.compiled.decision_count;
  bool all_given = true;
  for (size_t a = 0; a < d; a++) all_given &= noise_of(s, a) != NULL;
  bool ok = all_given || !s->plan->fit || draw_as_fitted(s, noise, error);
  for (size_t a = 0; ok && a < d; a++) {
    const char *text = noise_of(s, a);
    ok = !text ||
         draw(s, text, NF_NOISE_STREAM, a, d, s->scenario.panel.rows * d, noise->shocks, error);
  }
  for (size_t i = 0; ok && i < s->plan->shocks.count; i++)
    ok = add_shared_shock(s, i, noise->shocks, error);
  return ok;
}

static bool draw_fitted_residuals(nf_synthesis *s, size_t index, const double *shocks,
                                  double *residuals, nf_error *error) {
  const char *name = s->scenario.compiled.solved[index].name;
  const pb_result *fit = s->plan->fit;
  size_t d = (size_t)s->scenario.compiled.decision_count;
  size_t rows = s->scenario.panel.rows;
  for (size_t e = 0; e < fit->n_equations; e++) {
    const pb_fitted_equation *fitted = fit->equations[e];
    if (!fitted->name || strcmp(fitted->name, name) != 0 || !fitted->has_deviation ||
        fitted->n_slope != d)
      continue;
    nf_draw_run(s->plan->seed, NF_RESIDUAL_STREAM + index, NF_NORMAL, 0, rows, residuals);
    for (size_t row = 0; row < rows; row++)
      residuals[row] =
          fitted->deviation * residuals[row] + nf_dot(fitted->slope, shocks + row * d, (int)d);
    return true;
  }
  return nf_reject(error, "the fit has no law for the equation '%.60s', so give --noise %.60s=SD",
                   name, name);
}

/* An equation of the whole round, as a market's price has, gets one residual for all its rows. */
static bool draw_residuals(nf_synthesis *s, size_t index, const nf_synthetic_noise *noise,
                           nf_error *error) {
  const nf_game *game = &s->scenario.game;
  const nf_panel *panel = game->panel;
  const char *text = noise_of(s, (size_t)game->compiled->decision_count + index);
  double *residuals = noise->residuals + index * panel->rows;
  if (text && !draw(s, text, NF_RESIDUAL_STREAM + index, 0, 1, panel->rows, residuals, error))
    return false;
  if (!text && s->plan->fit && !draw_fitted_residuals(s, index, noise->shocks, residuals, error))
    return false;
  bool of_rounds = nf_extent_of(game, game->compiled->solved[index].residual, &s->scenario.arena) ==
                   NF_OF_ROUNDS;
  for (size_t round = 0; of_rounds && round < panel->rounds; round++) {
    for (size_t row = panel->round_start[round] + 1; row < panel->round_start[round + 1]; row++)
      residuals[row] = residuals[row - 1];
  }
  return nf_arena_ok(&s->scenario.arena, error);
}

bool nf_draw_synthetic_noise(nf_synthesis *s, nf_synthetic_noise *noise, nf_error *error) {
  const nf_compiled_model *compiled = &s->scenario.compiled;
  nf_arena *arena = &s->scenario.arena;
  size_t rows = s->scenario.panel.rows;
  *noise = (nf_synthetic_noise){NF_MATRIX(arena, rows, (size_t)compiled->decision_count),
                                NF_MATRIX(arena, compiled->solved_count, rows),
                                has_decision_errors(compiled)};
  bool ok = nf_arena_ok(arena, error) && check_names(s, error) && draw_shocks(s, noise, error);
  for (size_t e = 0; ok && e < compiled->solved_count; e++) ok = draw_residuals(s, e, noise, error);
  return ok;
}
