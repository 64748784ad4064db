#include "scenario/synthetic/parameters.h"

#include <stdio.h>
#include <string.h>

#include "base/number.h"
#include "result/view.h"
#include "scenario/synthetic/blank_table.h"
#include "scenario/synthetic/random_law.h"
#include "sheet/read.h"

/* A draw outside a parameter's bounds is made again. */
enum { MOST_TRIES = 1000 };

static bool read_law(nf_pair pair, nf_random_law *law, nf_error *error) {
  char subject[80];
  (void)snprintf(subject, sizeof subject, "--set %.60s", pair.name);
  return nf_parse_random_law(subject, pair.text, law, error);
}

static void share_by_player(pb_model *model, pb_variable *const *list, size_t count,
                            const char *name) {
  for (size_t i = 0; i < count; i++) {
    const char *by = list[i]->by ? list[i]->by : model->by;
    if (list[i]->name && strcmp(list[i]->name, name) == 0 && by && strcmp(by, "all") == 0)
      list[i]->by = model->columns->player && model->columns->pool && !model->columns->n_player_also
                        ? model->columns->player
                        : "player";
  }
}

bool nf_set_in_model(const nf_simulation_plan *plan, pb_model *model, nf_error *error) {
  for (const nf_pair *pair = plan->values.items; pair < plan->values.items + plan->values.count;
       pair++) {
    double *constant = (double *)nf_model_constant(model, pair->name);
    nf_random_law law;
    if (constant && !nf_parse_number(pair->text, constant))
      return nf_reject(error, "'%.60s=%.40s' needs a number, since it is a constant", pair->name,
                       pair->text);
    if (!read_law(*pair, &law, error)) return false;
    if (law.family == NF_LAW_CONSTANT) continue;
    if (!model->columns->player)
      return nf_reject(
          error, "--set %.60s: a law gives each player a value, so the model needs columns.player",
          pair->name);
    share_by_player(model, model->parameters, model->n_parameters, pair->name);
    for (size_t i = 0; i < model->n_players; i++)
      share_by_player(model, model->players[i]->parameters, model->players[i]->n_parameters,
                      pair->name);
  }
  return true;
}

/* A level that the fit lacks has the value of one that it has, chosen at random. Parameters with
 * the same levels choose the same, so that a new player is like one of the fitted. */
static void read_fitted(const nf_synthesis *s, size_t id, double *fitted, double *theta) {
  const nf_compiled_model *compiled = &s->scenario.compiled;
  const nf_levels *levels = &s->scenario.game.levels[id];
  nf_view view = nf_view_of(s->plan->fit);
  size_t estimator = (size_t)nf_view_find(&view, s->estimator);
  size_t count = 0;
  for (size_t k = 0; k < view.parameters; k++) {
    const pb_estimate *row = nf_view_estimate(&view, estimator, k);
    if (!row->has_value || strcmp(row->parameter, compiled->parameters.items[id]) != 0 ||
        strcmp(row->status, nf_status_name(NF_TOO_FEW_ROWS)) == 0)
      continue;
    int level = nf_find_level(s->aliases, compiled->by[id], levels, row->player);
    if (level >= 0) theta[levels->first + (size_t)level] = row->value;
    fitted[count++] = row->value;
  }
  nf_random_law choice = {NF_LAW_UNIFORM, 0, (double)count};
  for (size_t level = 0; count > 0 && level < levels->count; level++) {
    if (isnan(theta[levels->first + level]))
      theta[levels->first + level] =
          fitted[(size_t)nf_draw_from(choice, s->plan->seed, NF_PARAMETER_STREAM, level)];
  }
}

/* The level that a row of the table of parameters is for, or -1. One that all share may stand in
 * any row. */
static int level_named(const nf_synthesis *s, size_t id, const char *name) {
  const nf_levels *levels = &s->scenario.game.levels[id];
  int by = s->scenario.compiled.by[id];
  return by == NF_BY_ALL    ? 0
         : by == NF_BY_POOL ? nf_pool_named(&s->scenario.panel, name)
                            : nf_panel_find(levels->names, levels->count, name);
}

/* Empty cells are passed over, and so are rows for levels that are not in the data. */
static bool read_parameter_table(nf_synthesis *s, double *theta, nf_error *error) {
  const nf_names *names = &s->scenario.compiled.parameters;
  nf_table table;
  if (!nf_table_read(s->plan->parameters,
                     (nf_table_wish){.keys = names->items, .key_count = names->count},
                     &s->scenario.arena, &table, error))
    return false;
  size_t owners = nf_owner_column(s->scenario.compiled.model, &table);
  for (size_t id = 0; id < names->count; id++) {
    int column = nf_table_find(&table, names->items[id]);
    const double *values = column < 0 ? NULL
                                      : nf_read_column(&table, column, (nf_number_style){0},
                                                       &s->scenario.arena, error);
    if (column >= 0 && !values) return false;
    for (size_t row = 0; column >= 0 && row < table.rows; row++) {
      const char *owner = nf_table_cell(&table, row, owners);
      int level = level_named(s, id, owner);
      double value = values[row];
      if (level < 0 || isnan(value)) continue;
      double *slot = &theta[s->scenario.game.levels[id].first + (size_t)level];
      if (s->scenario.compiled.by[id] == NF_BY_ALL && !isnan(*slot) && *slot != value)
        return nf_table_reject(&table, row, NF_WHOLE_ROW, error,
                               "all share '%.60s', but it has another value here",
                               names->items[id]);
      *slot = value;
    }
  }
  return true;
}

static nf_variable limits_of(const nf_game *game, int id, size_t level) {
  const nf_role *role =
      game->compiled->by[id] == NF_BY_POOL ? nf_role_of_pool(game, level) : game->compiled->roles;
  int k = nf_role_parameter(role, id);
  return k < 0 ? (nf_variable){NULL, -INFINITY, INFINITY} : role->parameters[k];
}

static bool set_parameter(const nf_synthesis *s, nf_pair pair, double *theta, bool *drawn,
                          nf_error *error) {
  const nf_game *game = &s->scenario.game;
  int id = nf_names_find(&game->compiled->parameters, pair.name);
  nf_random_law law;
  if (id < 0)
    return nf_model_constant(game->compiled->model, pair.name) ||
           nf_reject(error, "--set: '%.60s' is not a parameter or a constant", pair.name);
  if (!read_law(pair, &law, error)) return false;
  drawn[id] = law.family != NF_LAW_CONSTANT;
  for (size_t level = 0; level < game->levels[id].count; level++) {
    double *value = &theta[game->levels[id].first + level];
    nf_variable limits = limits_of(game, id, level);
    bool within = false;
    for (uint64_t tries = 0; !within && tries < MOST_TRIES; tries++) {
      *value = nf_draw_from(law, s->plan->seed, NF_PARAMETER_STREAM + 1 + (unsigned)id,
                            tries << 32 | level);
      within = !drawn[id] || (*value >= limits.min && *value <= limits.max);
    }
    if (!within)
      return nf_reject(error, "--set %.60s: '%.40s' gives no value within its bounds", pair.name,
                       pair.text);
  }
  return true;
}

static bool check_known(const nf_game *game, const double *theta, nf_error *error) {
  const nf_compiled_model *compiled = game->compiled;
  for (size_t row = 0; row < game->panel->rows; row++) {
    const nf_role *role = nf_role_of(game, row);
    for (int id = 0; id < (int)compiled->parameters.count && !nf_is_bystander(game->panel, row);
         id++) {
      size_t slot = nf_slot_of(game, id, row);
      if (isnan(theta[slot]) && (compiled->estimated_by[id] || nf_role_parameter(role, id) >= 0))
        return nf_reject(
            error,
            "the parameter '%.60s' has no value for '%.60s'; give --parameters, --set or --from",
            compiled->parameters.items[id], game->levels[id].names[slot - game->levels[id].first]);
    }
  }
  return true;
}

double *nf_synthetic_theta(nf_synthesis *s, bool *drawn, nf_error *error) {
  const nf_simulation_plan *plan = s->plan;
  const nf_game *game = &s->scenario.game;
  double *theta = NF_NEW(&s->scenario.arena, double, game->theta_size);
  double *fitted = NF_NEW(&s->scenario.arena, double, plan->fit ? plan->fit->n_estimates : 0);
  if (!nf_arena_ok(&s->scenario.arena, error)) return NULL;
  for (size_t i = 0; i < game->theta_size; i++) theta[i] = NAN;
  for (size_t id = 0; plan->fit && id < game->compiled->parameters.count; id++)
    read_fitted(s, id, fitted, theta);
  bool ok = !plan->parameters || read_parameter_table(s, theta, error);
  for (size_t i = 0; ok && i < plan->values.count; i++)
    ok = set_parameter(s, plan->values.items[i], theta, drawn, error);
  if (!ok || !check_known(game, theta, error)) return NULL;
  for (size_t i = 0; i < game->theta_size; i++) theta[i] = isnan(theta[i]) ? 0 : theta[i];
  return theta;
}
