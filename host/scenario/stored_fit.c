#include "scenario/stored_fit.h"

#include <string.h>

#include "forecast/averages.h"
#include "kernels/common/shared.h"
#include "regress/free_direction.h"
#include "result/view.h"

/* A change is a causal question, which an estimator that is chosen to predict cannot answer. */
static int default_estimator(nf_what_if *w, const nf_view *view) {
  const nf_question *question = &w->question;
  if (view->estimators == 0) return -1;
  if (!nf_is_counterfactual(question)) return (int)view->lead;
  for (size_t e = nf_estimator_count(); e-- > 0;) {
    int found = nf_estimator_at(e)->explains ? nf_view_find(view, nf_estimator_at(e)->name) : -1;
    if (found >= 0 && nf_view_has_fit(view, (size_t)found)) return found;
  }
  nf_text_printf(
      &w->notes,
      "warning: the stored fit has neither structural nor iv, so %s answers. It may forecast "
      "well and still get the effect of a change wrong.\n",
      nf_view_estimate(view, view->lead, 0)->estimator);
  return (int)view->lead;
}

bool nf_choose_estimator(nf_what_if *w, nf_error *error) {
  nf_view whole = nf_view_of(w->question.result);
  const nf_view *view = &whole;
  const char *asked = w->question.estimator;
  int found = asked ? nf_view_find(view, asked) : default_estimator(w, view);
  if (found < 0) {
    nf_error_set(error, NASHFIT_BAD_INPUT, "the stored fit has no estimator '%.40s'",
                 asked ? asked : "");
    for (size_t e = 0; e < view->estimators; e++)
      nf_error_append(error, "%s %s", e ? "," : "; it has",
                      nf_view_estimate(view, e, 0)->estimator);
    return false;
  }
  w->estimator = nf_view_estimate(view, (size_t)found, 0)->estimator;
  return nf_view_has_fit(view, (size_t)found) ||
         nf_reject(error, "%s found no fit, as the stored warnings say; ask structural",
                   w->estimator);
}

typedef struct {
  nf_what_if *w;
  const pb_replicates *kept; /* or NULL */
  const double *step;        /* the free direction, or NULL */
  const bool *unmeasured;    /* [the fit's parameters]: it has no standard error */
  bool borrowed;   /* an estimator without replicates has the lender's, moved to its own values */
  bool own_values; /* every parameter goes by player or pool */
  bool *known;     /* [theta_size] */
  double *column;  /* [draws] */
  double *means;   /* [parameters][draws], over the fit's levels */
  size_t counts[NF_MAX_PARAMETERS];
} reader;

/* Into `column`. */
static void read_column(const reader *r, size_t column, double value, const nf_variable *limits) {
  const pb_replicates *kept = r->kept;
  double mean = 0;
  double count = 0;
  for (size_t j = 0; kept && r->borrowed && j < kept->count; j++) {
    double replicate = nf_replicate(kept, j, column);
    if (!isnan(replicate)) mean += (replicate - mean) / ++count;
  }
  r->column[0] = value;
  for (size_t draw = 1; kept && draw < r->w->draws; draw++) {
    double replicate = nf_replicate(kept, draw - 1, column) + (r->borrowed ? value - mean : 0);
    r->column[draw] = isnan(replicate) ? value : fmin(fmax(replicate, limits->min), limits->max);
  }
  if (r->w->probes == 0) return;
  double *probes = r->column + r->w->draws;
  double step = r->step ? r->step[column] : 0;
  probes[NF_STILL_PROBE] = value;
  probes[NF_FREE_PROBE] = value + step;
  probes[NF_OTHER_PROBE] = value + step * (2 * nf_scattered(column) - 2);
  probes[NF_UNMEASURED_PROBE] =
      value + r->unmeasured[column] * nf_probing_step(value) * nf_scattered(column);
}

static size_t thetas_of(const nf_what_if *w) {
  return w->draws + w->probes;
}

static void place(const nf_what_if *w, size_t slot, const double *column) {
  for (size_t draw = 0; draw < thetas_of(w); draw++)
    w->thetas[draw * w->base.game.theta_size + slot] = column ? column[draw] : NAN;
}

static const nf_variable *limits_of(const nf_game *game, int id, int level) {
  static const nf_variable none = {NULL, -INFINITY, INFINITY};
  const nf_role *role = level >= 0 && game->compiled->by[id] == NF_BY_POOL
                            ? nf_role_of_pool(game, (size_t)level)
                            : game->compiled->roles;
  int k = nf_role_parameter(role, id);
  return k < 0 ? &none : &role->parameters[k];
}

static void read_estimate(reader *r, const pb_estimate *row, size_t column) {
  nf_what_if *w = r->w;
  int id = nf_names_find(&w->base.compiled.parameters, row->parameter);
  if (id < 0 || (!row->has_value && !r->own_values)) return;
  const nf_levels *levels = &w->base.game.levels[id];
  int level = nf_find_level(w->aliases, w->base.compiled.by[id], levels, row->player);
  bool usable = row->has_value && strcmp(row->status, "too_few_rows") != 0;
  if (usable) read_column(r, column, row->value, limits_of(&w->base.game, id, level));
  r->counts[id] += usable;
  double *mean = r->means + (size_t)id * thetas_of(w);
  for (size_t draw = 0; usable && draw < thetas_of(w); draw++)
    mean[draw] += (r->column[draw] - mean[draw]) / (double)r->counts[id];
  if (level < 0) return;
  size_t slot = levels->first + (size_t)level;
  r->known[slot] = true;
  place(w, slot, usable ? r->column : NULL);
}

/* Whether a row has each of the parameter's levels, before or after. NULL if memory ran out. */
static const bool *levels_in_use(nf_what_if *w, size_t id) {
  const nf_scenario *all[] = {&w->base, w->before, &w->changed};
  bool *used = NF_NEW(&w->base.arena, bool, w->base.game.levels[id].count);
  for (size_t s = 0; used && s < 3; s++) {
    const uint32_t *of = all[s]->game.levels[id].of;
    for (size_t row = 0; row < w->panel.rows; row++)
      used[of ? of[row] : 0] |= !nf_is_bystander(&w->panel, row);
  }
  return used;
}

/* An equation's parameter may be in no utility. */
static bool is_read(const nf_compiled_model *compiled, int id) {
  bool read = !compiled->estimated_by[id];
  for (size_t r = 0; r < compiled->role_count; r++)
    read |= nf_role_parameter(&compiled->roles[r], id) >= 0;
  return read;
}

/* Where parameters are shared, a new level is taken to be a typical one. */
static void fill_new_levels(const reader *r) {
  nf_what_if *w = r->w;
  for (size_t id = 0; id < w->base.compiled.parameters.count; id++) {
    const nf_levels *levels = &w->base.game.levels[id];
    const char *name = w->base.compiled.parameters.items[id];
    size_t count = 0;
    size_t example = 0;
    const bool *used = levels_in_use(w, id);
    for (size_t level = levels->count; used && level-- > 0;) {
      if (r->known[levels->first + level]) continue;
      place(w, levels->first + level, r->counts[id] ? r->means + id * thetas_of(w) : NULL);
      count += used[level];
      example = used[level] ? level : example;
    }
    if (count > 0 && r->counts[id] > 0 && is_read(&w->base.compiled, (int)id))
      nf_text_printf(&w->notes,
                     "warning: the fit has no %s for %zu level%s, such as '%.60s'. The mean of the "
                     "others stands in, and the intervals leave out that doubt.\n",
                     name, count, nf_plural(count), levels->names[example]);
  }
}

/* Players who never choose need no estimate. */
static bool check_known(const nf_what_if *w, const bool *known, nf_error *error) {
  const nf_game *game = &w->base.game;
  size_t d = (size_t)w->base.compiled.decision_count;
  for (size_t row = 0; row < w->panel.rows; row++) {
    const nf_role *role = nf_role_of(game, row);
    if (role->parameter_count == 0 || known[nf_slot_of(game, role->parameter_ids[0], row)] ||
        !game->chooses[row] || !isnan(w->pinned[w->panel.player[row] * d]))
      continue;
    return nf_panel_reject(
        &w->panel, row, -1, error,
        "the stored fit has no estimate for '%.60s'; pin that player, or mark its rows as fixed",
        w->panel.pool_names[nf_pool_of(game, row)]);
  }
  return true;
}

static bool read_persistence(nf_what_if *w) {
  const pb_persistence *kept = nf_persistence_of(w->question.result, w->estimator);
  if (!kept || w->mode != NF_ZERO_SHOCKS) return true;
  nf_persistence own = {kept->last, kept->level, kept->smoothing,
                        kept->step > 0 ? kept->step : nf_usual_step(&w->panel, w->panel.rounds)};
  w->persistence = NF_CLONE(&w->base.arena, nf_persistence, &own, 1);
  return w->persistence && !isnan(own.step);
}

static void take_notes(const reader *r, const nf_view *view, size_t index) {
  nf_what_if *w = r->w;
  bool unidentified = false;
  bool weak = false;
  bool unsettled = false;
  for (size_t k = 0; k < view->parameters; k++) {
    unidentified |= strcmp(nf_view_estimate(view, index, k)->status, "unidentified") == 0;
    weak |= strcmp(nf_view_estimate(view, index, k)->status, "weak") == 0;
    unsettled |= strcmp(nf_view_estimate(view, index, k)->status, "not_converged") == 0;
  }
  if (unsettled)
    nf_text_printf(&w->notes,
                   "warning: the fit by %s did not converge, so this answer may be far off.\n",
                   w->estimator);
  nf_view_tell_shrinkage(view, index, &w->notes);
  if (unidentified && r->step)
    nf_text_add(
        &w->notes,
        "Some parameters are unidentified. A forecast that depends on them has that status.\n");
  if (unidentified && !r->step)
    nf_text_add(&w->notes,
                "Some parameters are unidentified. Rounds like the fitted ones are still forecast "
                "well, but the answer to a pin or a change may be arbitrary, and the intervals do "
                "not show that.\n");
  w->doubt = unsettled ? NF_NOT_CONVERGED : weak ? NF_WEAK : NF_OK;
  if (weak)
    nf_text_add(&w->notes,
                "The instruments are weak, so the intervals are widened toward the "
                "Anderson-Rubin sets, and are only a guide.\n");
  if (memchr(r->unmeasured, true, view->parameters))
    nf_text_add(&w->notes,
                "Some parameters have no standard error. What depends on them gets no interval.\n");
}

static const double *free_direction(const nf_view *view, const char *estimator) {
  const pb_result *result = view->result;
  const char *name = nf_stands_for(result, estimator);
  if (!nf_noise_law_of(result, name)) name = NF_LEAST_SQUARES;
  for (size_t i = 0; i < result->n_free_directions; i++) {
    const pb_free_direction *kept = result->free_directions[i];
    if (strcmp(kept->estimator, name) == 0 && kept->n_step == view->parameters) return kept->step;
  }
  return NULL;
}

bool nf_read_stored_fit(nf_what_if *w, nf_error *error) {
  const pb_result *result = w->question.result;
  nf_view view = nf_view_of(result);
  size_t index = (size_t)nf_view_find(&view, w->estimator);
  const nf_estimator *estimator = nf_estimator_find(w->estimator);
  const char *source = estimator && nf_is_choice(estimator) && result->run->best &&
                               !nf_interval_source_of(result, w->estimator)
                           ? result->run->best
                           : w->estimator;
  const pb_replicates *own = nf_replicates_of(result, source);
  const pb_replicates *kept = own ? own : nf_replicates_of(result, nf_replicate_source()->name);
  if (kept && kept->n_player != view.parameters) kept = NULL;
  w->robust = result->run->variance && estimator && estimator->method->robust;
  w->draws = 1 + (kept ? nf_smaller(kept->count, w->question.replicates) : 0);
  const double *step = free_direction(&view, w->estimator);
  nf_arena *arena = &w->base.arena;
  bool *unmeasured = NF_NEW(arena, bool, view.parameters);
  if (!unmeasured) return nf_out_of_memory(error);
  for (size_t k = 0; w->draws > 1 && k < view.parameters; k++) {
    const pb_estimate *row = nf_view_estimate(&view, index, k);
    unmeasured[k] = row->has_value && strcmp(row->status, "too_few_rows") != 0 &&
                    nf_lacks_std_error(&view, kept, k);
  }
  w->probes = step || memchr(unmeasured, true, view.parameters) ? NF_PROBES : 0;

  const nf_game *game = &w->base.game;
  size_t width = w->base.compiled.parameters.count;
  w->thetas = NF_MATRIX(arena, thetas_of(w), game->theta_size);
  reader r = {w,
              kept,
              step,
              unmeasured,
              !own,
              true,
              NF_NEW(arena, bool, game->theta_size),
              NF_NEW(arena, double, thetas_of(w)),
              NF_MATRIX(arena, width, thetas_of(w)),
              {0}};
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t id = 0; id < width; id++) r.own_values &= game->compiled->by[id] == NF_BY_POOL;
  for (size_t column = 0; column < view.parameters; column++)
    read_estimate(&r, nf_view_estimate(&view, index, column), column);
  if (!r.own_values) fill_new_levels(&r);
  for (size_t draw = 0; draw < thetas_of(w); draw++)
    nf_theta_seal(game, w->thetas + draw * game->theta_size);
  take_notes(&r, &view, index);
  if (!read_persistence(w)) return nf_out_of_memory(error);
  return !r.own_values || check_known(w, r.known, error);
}
