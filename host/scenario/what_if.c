#include "scenario/what_if.h"

#include <string.h>

#include "base/confidence.h"
#include "equilibrium/residuals.h"
#include "forecast/averages.h"
#include "game/left_out.h"
#include "game/loader.h"
#include "kernels/common/shared.h"
#include "kernels/common/small.h"
#include "message/keys.h"
#include "message/message.h"
#include "scenario/assumptions.h"
#include "scenario/changes.h"
#include "scenario/stored_fit.h"

static bool read_pin(const nf_what_if *w, nf_pair pair, nf_error *error) {
  size_t d = (size_t)w->base.compiled.decision_count;
  int player = nf_panel_find(w->panel.player_names, w->panel.players, pair.name);
  if (player < 0)
    return nf_reject(error, "there is no player '%.60s' to pin in %s", pair.name, w->panel.name);
  const char *at = pair.text;
  for (size_t a = 0; a < d; a++) {
    bool negative = *at == '-';
    double *value = &w->pinned[(size_t)player * d + a];
    size_t length = nf_scan_number(at + negative, value);
    at += negative + length;
    if (length == 0 || !isfinite(*value) || *at++ != (a + 1 < d ? ',' : '\0')) {
      return nf_reject(
          error, "pinning '%.60s' needs a number for each of its %zu decisions, parted by commas",
          pair.name, d);
    }
    if (negative) *value = -*value;
  }
  return true;
}

static bool chooses_rows(const char *key) {
  static const char *const keys[] = {"where", "left_out", "format", "events.since", "events.until"};
  bool found = strncmp(key, "format.", 7) == 0;
  for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) found |= strcmp(key, keys[i]) == 0;
  return found;
}

/* How a file was saved belongs to that file. */
static bool read_keys(nf_what_if *w, nf_error *error) {
  nf_arena *arena = &w->base.arena;
  w->model = nf_message_copy(arena, w->question.result->model);
  if (!w->model || !nf_message_fill_defaults(arena, w->model)) return nf_out_of_memory(error);
  if (!w->question.has_fitted_data) {
    w->model->format->has_decimal = w->model->format->has_dates = false;
    w->model->format->encoding = w->model->format->sheet = NULL;
  }
  for (const nf_pair *key = w->question.keys.items;
       key < w->question.keys.items + w->question.keys.count; key++) {
    if (!chooses_rows(key->name))
      return nf_reject(error,
                       "--with: only `where`, `left_out`, `events.since`, `events.until` and the "
                       "keys under `format` can differ from the fit's, not '%.60s'",
                       key->name);
    if (!nf_set_key(&w->model, key->name, key->text, arena, error)) return false;
  }
  return nf_message_fill_defaults(arena, w->model) || nf_out_of_memory(error);
}

static void pass_on_notes(nf_what_if *w, const nf_reading *reading) {
  for (size_t i = 0; i < reading->notes.lines.count; i++)
    nf_text_printf(&w->notes, "warning: %s\n", reading->notes.lines.items[i]);
}

static bool read_network(nf_what_if *w, nf_error *error) {
  nf_panel other = w->panel;
  nf_reading reading = {.network = w->question.network,
                        .stored = w->question.result,
                        .notes = {.arena = &w->base.arena}};
  if (reading.network && !w->base.compiled.linked)
    return nf_reject(error, "--network: no formula of the stored model asks for neighbours");
  bool ok = !reading.network ||
            nf_link_players(&w->base.compiled, &reading, &other, &w->base.arena, error);
  w->network = other.network;
  pass_on_notes(w, &reading);
  return ok;
}

/* With `format.missing`, the rows that the fit would have dropped go. */
static bool load(nf_what_if *w, const nashfit_file *file, nf_panel *panel, nf_error *error) {
  nf_arena *arena = &w->base.arena;
  nf_compiled_model *compiled = &w->base.compiled;
  nf_reading reading = {.decisions_optional = true,
                        .stored = w->question.result,
                        .threads = w->question.parallel.threads,
                        .aliases = w->aliases};
  if (!nf_load_panel(compiled, file, arena, panel, &reading, error)) return false;
  bool has_decisions =
      (!panel->columns->is_absent && !nf_definition(w->model, panel->columns->name)) ||
      !isnan(panel->columns->values[0]);
  reading.decisions_optional = !has_decisions || (w->mode != NF_KEPT_SHOCKS && !compiled->observes);
  if (!nf_drop_incomplete(compiled, panel, &reading, arena, error)) return false;
  w->aliases = reading.aliases;
  w->purpose.value_labels = compiled->purpose.value_labels;
  if (panel == &w->other) return true;
  pass_on_notes(w, &reading);
  if (reading.excluded_rows)
    nf_text_printf(&w->notes, "%zu row%s left out by where.\n", reading.excluded_rows,
                   nf_plural(reading.excluded_rows));
  if (reading.dropped_rows)
    nf_text_printf(&w->notes, "%zu row%s left out for missing values.\n", reading.dropped_rows,
                   nf_plural(reading.dropped_rows));
  return true;
}

static bool load_other(nf_what_if *w, nf_error *error) {
  const nf_panel *a = &w->panel;
  const nf_panel *b = &w->other;
  if (!load(w, w->question.after, &w->other, error)) return false;
  for (size_t row = 0, round = 0; row < nf_larger(a->rows, b->rows); row++) {
    round += row == a->round_start[round + 1];
    if (row < a->rows && row < b->rows && round < b->rounds &&
        a->round_start[round] == b->round_start[round] && row < b->round_start[round + 1] &&
        a->fixed[row] == b->fixed[row] &&
        (row > a->round_start[round] ||
         strcmp(a->round_names[round], b->round_names[round]) == 0) &&
        strcmp(a->player_names[a->player[row]], b->player_names[b->player[row]]) == 0)
      continue;
    return nf_panel_reject(
        row < a->rows ? a : b, row, -1, error,
        "the other table has no such row here. The tables before and after must "
        "have the same rounds, in one order, and the same players and fixed rows");
  }
  for (size_t i = 0; i < b->texts.count; i++)
    (void)nf_names_add(&w->panel.texts, &w->base.arena, b->texts.items[i]);
  return nf_arena_ok(&w->base.arena, error);
}

static bool find_weights(nf_what_if *w, nf_error *error) {
  const nf_game *game = &w->before->game;
  w->weights = nf_mean_weights(game, &w->base.arena);
  if (game->compiled->weight_column >= 0 && nf_weight_column(game) < 0)
    nf_text_printf(&w->notes, "%s has no column %.60s, so its rows weigh alike in the means.\n",
                   w->panel.name, w->model->columns->weight);
  return nf_arena_ok(&w->base.arena, error);
}

bool nf_what_if_open(const nf_question *question, nf_what_if *w, nf_error *error) {
  nf_arena *arena = &w->base.arena;
  w->question = *question;
  if (question->confidence == 0) w->question.confidence = question->result->model->confidence;
  if (!nf_is_confidence(w->question.confidence))
    return nf_reject(error, "--confidence " NF_CONFIDENCE_RANGE);
  if (!nf_choose_estimator(w, error) || !nf_choose_assumptions(w, error) || !read_keys(w, error) ||
      !nf_read_changes(w, error) ||
      !nf_scenario_compile(w->model, NF_STORED_MODEL, w->purpose, &w->base, error) ||
      !load(w, &question->data, &w->panel, error) || (question->after && !load_other(w, error)) ||
      !nf_scenario_adopt(&w->base, &w->panel, error) || !read_network(w, error))
    return false;
  size_t cells = w->panel.players * (size_t)w->base.compiled.decision_count;
  w->pinned = NF_NEW(arena, double, cells);
  bool ok = nf_arena_ok(arena, error);
  for (size_t i = 0; ok && i < cells; i++) w->pinned[i] = NAN;
  for (size_t i = 0; ok && i < question->pins.count; i++)
    ok = read_pin(w, question->pins.items[i], error);
  if (ok) nf_scenario_start_as_fitted(&w->base, question->result->sample);
  return ok && nf_scenario_bind(&w->base, NULL, error) &&
         (w->mode != NF_KEPT_SHOCKS ||
          nf_scenario_needs_decisions(&w->base, "keeping the residuals", error)) &&
         nf_make_changes(w, error) && nf_read_stored_fit(w, error) && nf_prepare_shocks(w, error) &&
         find_weights(w, error);
}

void nf_what_if_free(nf_what_if *what_if) {
  nf_text_free(&what_if->notes);
  nf_arena_free(&what_if->changed.arena);
  for (size_t i = 0; i < sizeof what_if->between / sizeof *what_if->between; i++)
    nf_arena_free(&what_if->between[i].arena);
  nf_arena_free(&what_if->base.arena);
}

bool nf_what_if_residuals(const nf_what_if *w, const double *theta, double *shocks,
                          nf_error *error) {
  const nf_panel *panel = &w->panel;
  size_t d = (size_t)w->base.compiled.decision_count;
  if (!nf_find_residuals(&w->base.game, theta, w->base.typical_size, panel->rounds,
                         w->mode == NF_KEPT_SHOCKS && theta == w->thetas, NF_ONE_THREAD, shocks,
                         error))
    return false;
  for (const size_t *start = panel->round_start; start < panel->round_start + panel->rounds;
       start++) {
    if (memchr(w->base.unobserved + start[0], true, start[1] - start[0]))
      nf_fill(shocks + start[0] * d, NAN, (int)((start[1] - start[0]) * d));
  }
  return true;
}

bool nf_what_if_shocks(const nf_what_if *w, const double *theta, double *shocks, nf_error *error) {
  return nf_what_if_residuals(w, theta, shocks, error) &&
         (!w->persistence ||
          nf_expect_shocks(&w->base.game, w->persistence, w->panel.rounds, shocks, shocks) ||
          nf_out_of_memory(error));
}

nf_setting nf_what_if_setting(const nf_what_if *w, const nf_scenario *scenario) {
  nf_setting setting = nf_scenario_setting(scenario);
  setting.pinned = scenario == w->before || scenario == &w->base || w->question.pins.count == 0
                       ? NULL
                       : w->pinned;
  /* A plain forecast must not see the decisions, and noisy ones are no equilibrium. */
  if (w->mode == NF_KEPT_SHOCKS && !w->law.of_decisions) {
    setting.approach = NF_FROM_BEFORE;
  } else if (nf_is_counterfactual(&w->question) && !w->law.of_decisions &&
             memchr(w->base.unobserved, false, w->panel.rows)) {
    setting.approach = NF_FROM_OBSERVED;
  }
  if (w->simulates_lags) setting.feeds = scenario->game.chooses;
  return setting;
}
