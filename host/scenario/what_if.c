#include "scenario/what_if.h"

#include <string.h>

#include "game/residuals.h"
#include "game/scope.h"
#include "kernels/common/small.h"
#include "scenario/stored_fit.h"

static bool read_change(nf_pair pair, nf_arena *arena, nf_change *change, nf_error *error) {
  size_t length = strlen(pair.name);
  char mark = pair.name[length ? length - 1 : 0];
  double value = 0;
  if (!nf_parse_number(pair.text, &value))
    return nf_reject(error, "'%.60s=%.40s' needs a number", pair.name, pair.text);
  *change = (nf_change){nf_arena_copy(arena, pair.name, length - (mark == '*' || mark == '+')),
                        mark == '*' ? value : mark == '+', mark == '*' ? 0 : value};
  return nf_arena_ok(arena, error);
}

static bool read_pin(const nf_what_if *w, nf_pair pair, nf_error *error) {
  size_t d = (size_t)w->base.rules.decision_count;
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

static bool compile(const nf_what_if *w, const pb_model *model, nf_scenario *scenario,
                    nf_error *error) {
  return nf_scenario_compile(model, (nf_source){"the stored model", NULL}, w->question.objective,
                             scenario, error);
}

static bool check_observed(const nf_what_if *w, nf_error *error) {
  for (size_t row = 0; w->question.keep_residuals && row < w->panel.rows; row++) {
    if (w->base.unobserved[row])
      return nf_panel_reject(&w->panel, row, -1, error,
                             "keeping the residuals needs every row's decisions");
  }
  return true;
}

bool nf_what_if_open(const nf_question *question, nf_what_if *w, nf_error *error) {
  nf_arena *arena = &w->base.arena;
  w->question = *question;
  nf_reading reading = {.decisions_optional = true};
  if (!compile(w, question->result->model, &w->base, error) ||
      !nf_load_panel(&w->base.rules, &question->data, arena, &w->panel, &reading, error) ||
      !nf_scenario_adopt(&w->base, &w->panel, error)) {
    return false;
  }
  size_t cells = w->panel.players * (size_t)w->base.rules.decision_count;
  w->pinned = NF_NEW(arena, double, cells);
  w->changes = NF_NEW(arena, nf_change, question->changes.count);
  bool ok = nf_arena_ok(arena, error);
  for (size_t i = 0; ok && i < cells; i++) w->pinned[i] = NAN;
  for (size_t i = 0; ok && i < question->pins.count; i++)
    ok = read_pin(w, question->pins.items[i], error);
  for (size_t i = 0; ok && i < question->changes.count; i++)
    ok = read_change(question->changes.items[i], arena, &w->changes[w->change_count++], error);
  return ok && nf_read_stored_fit(w, error) && check_observed(w, error);
}

void nf_what_if_free(nf_what_if *what_if) {
  nf_text_free(&what_if->notes);
  nf_arena_free(&what_if->base.arena);
}

static bool change_column(nf_scenario *scenario, nf_change change, nf_error *error) {
  const nf_rules *rules = &scenario->rules;
  int column = nf_names_find(&rules->columns, change.name);
  if (column < 0) {
    nf_error_set(error, NASHFIT_BAD_INPUT,
                 "'%.60s' is not a constant or a column that the model uses; there are",
                 change.name);
    for (size_t i = 0; i < rules->model->n_constants; i++)
      nf_error_append(error, " %s,", rules->model->constants[i]->key);
    for (size_t i = (size_t)rules->decision_count; i < rules->columns.count; i++)
      nf_error_append(error, " %s,", rules->columns.items[i]);
    nf_error_append(error, " and %s for the level of the fixed rows", rules->columns.items[0]);
    return false;
  }
  double *values = scenario->panel.columns[column].values;
  bool any = false;
  for (size_t row = 0; row < scenario->panel.rows; row++) {
    if (column < rules->decision_count && !scenario->panel.fixed[row]) continue;
    values[row] = (change.factor == 0 ? 0 : values[row] * change.factor) + change.shift;
    any = true;
  }
  return any ||
         nf_reject(error,
                   "'%.60s' is a decision, and no row is fixed; pin a player to set its decision",
                   change.name);
}

bool nf_what_if_change(const nf_what_if *w, const nf_change *more, size_t count,
                       nf_scenario *scenario, nf_error *error) {
  pb_model *model = nf_message_copy(&scenario->arena, w->question.result->model);
  if (!model || !nf_message_fill_defaults(&scenario->arena, model)) return nf_out_of_memory(error);
  for (int pass = 0; pass < 2; pass++) { /* constants before compiling, and columns after */
    for (size_t i = 0; i < w->change_count + count; i++) {
      nf_change change = i < w->change_count ? w->changes[i] : more[i - w->change_count];
      double *constant = (double *)nf_model_constant(model, change.name);
      if (pass == 0 && constant) *constant = *constant * change.factor + change.shift;
      if (pass == 1 && !constant && !change_column(scenario, change, error)) return false;
    }
    if (pass == 0 &&
        (!compile(w, model, scenario, error) || !nf_scenario_adopt(scenario, &w->panel, error)))
      return false;
  }
  memcpy(scenario->start, w->base.start,
         w->panel.players * (size_t)w->base.rules.decision_count * sizeof(double));
  return nf_scenario_bind(scenario, error);
}

bool nf_what_if_residuals(const nf_what_if *w, const double *theta, double *shocks,
                          nf_error *error) {
  const nf_panel *panel = &w->panel;
  size_t d = (size_t)w->base.rules.decision_count;
  if (!nf_find_residuals(&w->base.game, theta, panel->rounds, &(nf_crew){.threads = 1}, shocks,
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
  setting.pinned = w->pinned;
  setting.starts_from_data = w->question.keep_residuals;
  return setting;
}

typedef struct {
  nf_playout playout;
  double *shocks;
} stand;

typedef struct {
  const nf_what_if *what_if;
  stand *stands; /* [threads] */
  nf_outcome take;
  void *context;
} performance;

static bool play_draw(void *context, size_t draw, int worker, nf_error *error) {
  const performance *p = context;
  const nf_what_if *w = p->what_if;
  stand *own = &p->stands[worker];
  const double *theta = w->thetas + draw * w->panel.pools * w->base.rules.parameters.count;
  if (own->shocks && !nf_what_if_shocks(w, theta, own->shocks, error)) return false;
  nf_playout_run(&own->playout, theta, own->shocks);
  p->take(p->context, draw, theta, &own->playout);
  return true;
}

bool nf_what_if_play(const nf_what_if *w, const nf_scenario *scenario, size_t draws,
                     const char *stage, nf_outcome take, void *context, nf_error *error) {
  const nf_crew *crew = &w->question.crew;
  nf_arena scratch = {0};
  performance p = {w, NF_NEW(&scratch, stand, (size_t)crew->threads), take, context};
  for (int t = 0; t < crew->threads && !scratch.failed; t++) {
    (void)nf_playout_create(nf_what_if_setting(w, scenario), &scratch, &p.stands[t].playout);
    if (w->question.keep_residuals || w->persistence)
      p.stands[t].shocks = NF_MATRIX(&scratch, w->panel.rows, (size_t)w->base.rules.decision_count);
  }
  bool ok = nf_arena_ok(&scratch, error) && nf_crew_run(crew, stage, draws, play_draw, &p, error);
  nf_arena_free(&scratch);
  return ok;
}
