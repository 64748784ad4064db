#include "fit/record_noise.h"

#include <string.h>
#include "estimators/moment_fit.h"

#include "fit/parameter_list.h"
#include "fit/record_noise_mean.h"
#include "forecast/spread.h"
#include "game/view.h"
#include "kernels/common/philox.h"
#include "regress/free_direction.h"

/* Below this share of censored rows, the residuals themselves show the law. */
#define FEW_CENSORED 0.01
#define SCALE_STREAM (1ULL << 59)
enum { MOST_RESIDUALS = 20000, MOST_SCALES = 1000, FEWEST_OWN = 20 };

/* For those `rows` whose residuals the law has. */
static void keep_spreads(const nf_draft *draft, const nf_game_view *view, const double *residuals,
                         const size_t *rows, nf_arena *scratch, pb_noise_law *law) {
  size_t d = (size_t)view->game->compiled->decision_count;
  double *values = NF_NEW(scratch, double, view->game->panel->rows);
  bool differs = false;
  for (size_t a = 0; values && a < d; a++) {
    pb_spread *spread = NF_APPEND(draft->arena, law, spreads, spread);
    for (size_t row = 0; row < nf_training_rows(view); row++)
      values[row] = fabs(residuals[row * d + a]);
    differs |= spread && nf_fit_spread(view, values, draft->arena, spread);
  }
  if (!differs) law->n_spreads = 0;
  for (size_t a = 0; a < law->n_spreads && !draft->arena->failed; a++) {
    pb_spread *spread = law->spreads[a];
    spread->of_residual = NF_NEW(draft->arena, double, spread->n_of_residual = law->n_player);
    draft->arena->failed |= !nf_log_spreads(spread, view->game, (nf_aliases){0}, values);
    for (size_t i = 0; !draft->arena->failed && i < law->n_player; i++)
      spread->of_residual[i] = values[rows[i]];
  }
}

/* Of evenly spaced rounds. */
static void keep_residuals(const nf_draft *draft, const nf_game_view *view, const double *residuals,
                           nf_arena *scratch, pb_noise_law *law) {
  size_t d = (size_t)view->game->compiled->decision_count;
  size_t recent = 0;
  for (size_t round = 0; round < view->rounds; round++)
    recent += nf_is_recent(view, round) *
              (view->game->panel->round_start[round + 1] - view->game->panel->round_start[round]);
  size_t room = nf_smaller(nf_larger(recent, 1), MOST_RESIDUALS);
  size_t stride = nf_larger((recent + room - 1) / room, 1);
  double *kept = NF_MATRIX(draft->arena, room, d);
  law->player = NF_NEW(draft->arena, uint32_t, room);
  law->round_size = NF_NEW(draft->arena, uint32_t, room);
  size_t *rows = NF_NEW(scratch, size_t, room);
  if (view->game->compiled->weight_column >= 0) law->weight = NF_NEW(draft->arena, double, room);
  if (!rows) return;
  for (size_t round = 0; round < view->rounds && !draft->arena->failed; round += stride) {
    if (!nf_is_recent(view, round)) continue;
    size_t before = law->n_player;
    for (size_t row = view->game->panel->round_start[round];
         row < view->game->panel->round_start[round + 1] && law->n_player < room; row++) {
      if (!isfinite(nf_max_abs(residuals + row * d, d))) continue;
      nf_copy(kept + law->n_player * d, residuals + row * d, (int)d);
      if (law->weight) law->weight[law->n_weight++] = nf_given_weight(view, row);
      rows[law->n_player] = row;
      law->player[law->n_player++] = view->game->panel->player[row];
    }
    if (law->n_player > before)
      law->round_size[law->n_round_size++] = (uint32_t)(law->n_player - before);
  }
  NF_SET(law, residuals,
         ((ProtobufCBinaryData){law->n_player * d * sizeof(double), (uint8_t *)kept}));
  NF_SET(law, fewest_own, FEWEST_OWN);
  if (!draft->arena->failed) keep_spreads(draft, view, residuals, rows, scratch, law);
}

/* Each block's law, with what the columns leave of the controls' part. */
static void keep_covariances(const nf_draft *draft, const nf_estimate *estimate, const double *left,
                             bool whole, pb_noise_law *law) {
  const nf_sample *sample = estimate->sample;
  const nf_panel *panel = sample->view.game->panel;
  size_t d = (size_t)sample->view.game->compiled->decision_count;
  size_t largest = 0;
  law->covariance = NF_NEW(draft->arena, double, law->n_covariance = sample->system.count * d * d);
  law->law = NF_NEW(draft->arena, uint32_t, law->n_law = panel->players + 1);
  for (size_t b = 0; b < sample->system.count && !draft->arena->failed; b++) {
    const nf_residuals *r = &sample->residuals[b];
    double *covariance = law->covariance + b * d * d;
    if (!whole) nf_copy(covariance, estimate->noise->blocks[b].covariance, (int)(d * d));
    bool any_recent = false;
    for (size_t k = 0; k < r->observations; k++)
      any_recent |= nf_is_recent(&sample->view, r->rounds[k]);
    double products[NF_MAX_DECISIONS * NF_MAX_DECISIONS] = {0};
    double total = 0;
    for (size_t k = 0; k < r->observations; k++) {
      const double *own = left + r->rows[k] * d;
      double weight = nf_given_weight(&sample->view, r->rows[k]);
      if (any_recent && !nf_is_recent(&sample->view, r->rounds[k])) continue;
      total += weight;
      for (size_t a = 0; a < d; a++) {
        if (isfinite(own[a])) nf_add_scaled(products + a * d, weight * own[a], own, (int)d);
      }
    }
    if (total > 0) nf_add_scaled(covariance, 1 / total, products, (int)(d * d));
    if (r->observations > sample->residuals[largest].observations) largest = b;
  }
  for (size_t i = 0; i < law->n_law && !draft->arena->failed; i++) law->law[i] = (uint32_t)largest;
  for (size_t row = nf_training_rows(&sample->view); row-- > 0 && !draft->arena->failed;)
    law->law[panel->player[row]] = sample->arrangement->block_of[row];
}

static void keep_scales(const nf_draft *draft, const nf_estimate *estimate, pb_noise_law *law) {
  const nf_resampled *resampled = estimate->inference.resampled;
  const nf_system *system = &estimate->sample->system;
  size_t count = resampled ? nf_smaller(resampled->stored_count, MOST_SCALES) : 0;
  double *scales = NF_MATRIX(draft->arena, count, system->count);
  for (size_t j = 0; scales && j < count; j++) {
    double *logs = scales + j * system->count;
    nf_draw_run(1, SCALE_STREAM + j, NF_NORMAL, 0, system->count, logs);
    for (size_t b = 0; b < system->count; b++) logs[b] *= estimate->noise->blocks[b].spread;
    for (size_t i = 0; i < resampled->width; i++) {
      nf_position at = nf_position_of(estimate->sample->arrangement, resampled->labels[i]);
      const double *slopes = estimate->noise->blocks[at.block].slopes;
      if (slopes && !at.is_effect)
        logs[at.block] += slopes[at.place] * (resampled->stored[j * resampled->width + i] -
                                              estimate->theta[resampled->labels[i]->slot]);
    }
    for (size_t b = 0; b < system->count; b++)
      logs[b] = isnan(logs[b]) ? 1 : exp(fmin(fmax(logs[b], -1), 1));
  }
  NF_SET(law, scales,
         ((ProtobufCBinaryData){count * system->count * sizeof(double), (uint8_t *)scales}));
}

/* With errors in the decisions, the `weightless` rows have residuals too. */
static void record_law(const nf_draft *draft, const char *name, const nf_estimate *estimate,
                       const bool *weightless, nf_arena *scratch) {
  const nf_game_view *view = &estimate->sample->view;
  const nf_noise_law *found = estimate->noise;
  bool shows = found->drawn ||
               (double)estimate->moments->censored < FEW_CENSORED * (double)estimate->moments->rows;
  double *left = NF_CLONE(scratch, double, shows ? found->residuals : found->explained,
                          nf_training_rows(view) * (size_t)view->game->compiled->decision_count);
  pb_noise_law *law = left ? NF_APPEND(draft->arena, draft->result, noise_laws, noise_law) : NULL;
  if (!law) return;
  size_t d = (size_t)view->game->compiled->decision_count;
  for (size_t i = 0; found->drawn && i < nf_training_rows(view) * d; i++) {
    if (!isnan(found->drawn[i])) left[i] = found->drawn[i];
  }
  for (size_t row = 0; weightless && row < nf_training_rows(view); row++) {
    if (weightless[row]) nf_fill(left + row * d, NAN, (int)d);
  }
  law->estimator = (char *)name;
  NF_SET(law, errors, view->decision_errors ? NF_DECISION_ERRORS : NF_CONDITION_ERRORS);
  if (!view->decision_errors)
    nf_record_noise_mean(draft, view, found->residuals, scratch, left, law);
  keep_covariances(draft, estimate, left, shows, law);
  if (shows) keep_residuals(draft, view, left, scratch, law);
  if (!shows) keep_scales(draft, estimate, law);
}

const double *nf_free_direction_of(const nf_estimate *estimate, nf_arena *arena) {
  const nf_sample *sample = estimate->sample;
  double *step = NF_NEW(arena, double, sample->view.game->theta_size);
  for (size_t b = 0; !estimate->free_direction && b < sample->system.count && !arena->failed; b++)
    arena->failed |=
        !nf_add_free_direction(&sample->system.blocks[b], &sample->system.blocks[b], NULL, step);
  for (size_t fit = 0; fit <= nf_count_equations(sample) && !arena->failed; fit++) {
    const double *own = nf_estimate_for(estimate, fit)->free_direction;
    if (own) nf_add_scaled(step, 1, own, (int)sample->view.game->theta_size);
  }
  return arena->failed ? NULL : step;
}

static void record_direction(const nf_draft *draft, const char *name, const nf_estimate *estimate,
                             nf_parameter_list list, nf_arena *scratch) {
  const double *step = nf_free_direction_of(estimate, scratch);
  if (!step || !(nf_max_abs(step, estimate->sample->view.game->theta_size) > 0)) return;
  pb_free_direction *kept = NF_APPEND(draft->arena, draft->result, free_directions, free_direction);
  double *values = NF_NEW(draft->arena, double, list.count);
  if (!kept || !values) return;
  for (size_t i = 0; i < list.count; i++) values[i] = step[list.items[i].label->slot];
  kept->estimator = (char *)name;
  kept->step = values;
  kept->n_step = list.count;
}

void nf_record_noise(const nf_draft *draft, const nf_sample *sample,
                     const nf_estimates *estimates) {
  nf_arena scratch = {0};
  nf_parameter_list list = nf_list_all_parameters(sample, &scratch);
  record_direction(draft, NF_LEAST_SQUARES, &(nf_estimate){.sample = sample}, list, &scratch);
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    const nf_estimate *estimate = &estimates->of[e];
    if (!estimate->noise) continue;
    record_law(draft, nf_estimator_at(e)->name, estimate, sample->view.weightless, &scratch);
    record_direction(draft, nf_estimator_at(e)->name, estimate, list, &scratch);
  }
  draft->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
}
