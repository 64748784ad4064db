#include "game/bind.h"

#include <string.h>

#include "base/numbering.h"
#include "game/binding.h"
#include "game/groups.h"

static bool refuse_name(const nf_game *game, nf_place place, const char *name, nf_error *error) {
  const nf_panel *panel = game->panel;
  nf_source_error(&game->compiled->source, place, error, "there is no player '%.60s' in %s", name,
                  panel->name);
  nf_nearest nearest = {.wanted = name};
  for (size_t i = 0; i < panel->players; i++) nf_nearest_offer(&nearest, panel->player_names[i]);
  (void)nf_nearest_suggest(&nearest, error);
  return false;
}

/* An entry of `players` names a pool, or a player who is alone in its pool. */
static bool assign_role(nf_game *game, size_t index, nf_error *error) {
  const nf_panel *panel = game->panel;
  const nf_source *source = &game->compiled->source;
  const char *name = game->compiled->model->players[index]->name;
  nf_place place = nf_place_at("players[%zu].name", index);
  int pool = nf_panel_find(panel->pool_names, panel->pools, name);
  if (pool < 0) {
    int player = nf_panel_find(panel->player_names, panel->players, name);
    if (player < 0) return game->hypothetical || refuse_name(game, place, name, error);
    pool = (int)panel->pool[player];
    for (size_t other = 0; other < panel->players; other++) {
      if ((int)other != player && (int)panel->pool[other] == pool) {
        return nf_source_reject(
            source, place, error,
            "'%.60s' shares its parameters with the pool '%.60s'; name the pool", name,
            panel->pool_names[pool]);
      }
    }
  }
  if (game->role[pool])
    return nf_source_reject(source, place, error, "'%.60s' is named twice", name);
  game->role[pool] = (uint32_t)index + 1;
  for (size_t i = 0; i < game->compiled->model->players[index]->n_partners && !game->hypothetical;
       i++) {
    const char *partner = game->compiled->model->players[index]->partners[i];
    if (nf_pool_named(panel, partner) < 0)
      return refuse_name(game, nf_place_at("players[%zu].partners[%zu]", index, i), partner, error);
  }
  return true;
}

uint32_t *nf_count_positions(const nf_panel *panel, nf_arena *arena) {
  uint32_t *position = NF_NEW(arena, uint32_t, panel->rows);
  uint32_t *count = NF_NEW(arena, uint32_t, panel->players);
  for (size_t row = 0; position && count && row < panel->rows; row++)
    position[row] = count[panel->player[row]]++;
  return count ? position : NULL;
}

/* For each row, that of the same player `steps` earlier + 1, or 0. */
static uint32_t *rows_before(const nf_panel *panel, uint32_t steps, nf_arena *arena) {
  nf_arena scratch = {0};
  uint32_t *from = NF_NEW(arena, uint32_t, panel->rows);
  uint32_t *previous = NF_NEW(&scratch, uint32_t, panel->rows);
  uint32_t *latest = NF_NEW(&scratch, uint32_t, panel->players);
  const uint32_t *position =
      panel->position ? panel->position : nf_count_positions(panel, &scratch);
  arena->failed |= scratch.failed;
  for (size_t row = 0; row < panel->rows && !arena->failed; row++) {
    uint32_t earlier = previous[row] = latest[panel->player[row]];
    while (earlier && position[row] - position[earlier - 1] < steps)
      earlier = previous[earlier - 1];
    from[row] = earlier && position[row] - position[earlier - 1] == steps ? earlier : 0;
    latest[panel->player[row]] = (uint32_t)row + 1;
  }
  nf_arena_free(&scratch);
  return from;
}

/* What was found before rows were left out stands, where their absence would change it. */
static bool bind_lag(nf_game *game, size_t slot, nf_arena *arena) {
  const nf_panel *panel = game->panel;
  const nf_lag *lag = &game->compiled->lags[slot];
  const double *found = slot < panel->lag_count ? panel->lags[slot] : NULL;
  double *values = NF_NEW(arena, double, panel->rows);
  const uint32_t *from = game->lag_from[slot] = rows_before(panel, (uint32_t)lag->steps, arena);
  if (arena->failed || !nf_game_compute(game, &lag->plan, lag->node, values)) return false;
  for (size_t row = panel->rows; row-- > 0;)
    values[row] = found && (lag->aggregate || !from[row]) ? found[row]
                  : from[row]                             ? values[from[row] - 1]
                                                          : NAN;
  game->lags[slot] = values;
  return true;
}

/* In the order in which they were read, which has each after those that it needs. */
static bool bind_derived(nf_game *game, bool cook, nf_arena *arena) {
  const nf_compiled_model *compiled = game->compiled;
  bool ok = true;
  for (int g = 0; ok && g < compiled->grouping_count; g++) ok = nf_find_leaders(game, g, arena);
  size_t slot = 0;
  for (const nf_recipe *recipe = compiled->recipes;
       cook && recipe && recipe < compiled->recipes + compiled->recipe_count; recipe++) {
    if (recipe->use != NF_FOR_COLUMN) continue;
    while (ok && slot < recipe->lags_before) ok = bind_lag(game, slot++, arena);
    game->panel->columns[recipe->column].is_absent = false;
    ok = ok && nf_game_compute(game, &recipe->plan, recipe->node,
                               game->panel->columns[recipe->column].values);
    for (int g = 0; ok && g < compiled->grouping_count; g++)
      ok = compiled->groupings[g] != recipe->column || nf_find_leaders(game, g, arena);
  }
  while (ok && slot < compiled->lag_count) ok = bind_lag(game, slot++, arena);
  return ok && nf_intersect_groups(game, arena);
}

size_t nf_count_held_out(const pb_model *model, size_t rounds) {
  /* 0.29 × 100 is 28.999… in binary, and the user meant 29. */
  double held_out = floor(model->forecast->test_fraction * (double)rounds * (1 + 1e-12));
  return (size_t)fmin(held_out, (double)rounds - 1);
}

bool nf_game_bind_data(const nf_compiled_model *compiled, const nf_panel *panel, bool cook,
                       nf_arena *arena, nf_game *game, nf_error *error) {
  *game = (nf_game){.compiled = compiled,
                    .panel = panel,
                    .hypothetical = compiled->purpose.hypothetical,
                    .named = NF_NEW(arena, uint32_t, compiled->named_players.count),
                    .columns = NF_NEW(arena, const double *, panel->column_count),
                    .lags = NF_NEW(arena, const double *, compiled->lag_count),
                    .lag_from = NF_NEW(arena, const uint32_t *, compiled->lag_count)};
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t i = 0; i < compiled->named_players.count; i++)
    game->named[i] = (uint32_t)nf_panel_find(panel->player_names, panel->players,
                                             compiled->named_players.items[i]);
  for (size_t c = 0; c < panel->column_count; c++) game->columns[c] = panel->columns[c].values;
  return bind_derived(game, cook, arena) || nf_out_of_memory(error);
}

nf_levels nf_pool_levels(const nf_panel *panel, nf_arena *arena) {
  if (panel->pool_names == panel->player_names)
    return (nf_levels){panel->players, panel->player, panel->player_names, 0};
  uint32_t *of = NF_NEW(arena, uint32_t, panel->rows);
  for (size_t row = 0; of && row < panel->rows; row++) of[row] = panel->pool[panel->player[row]];
  return (nf_levels){panel->pools, of, panel->pool_names, 0};
}

/* A row that is held at its decisions brings no level of its own. */
static void column_levels(const nf_game *game, int column, nf_arena *arena, nf_levels *levels) {
  const nf_panel *panel = game->panel;
  double *values =
      panel->left_out ? NF_CLONE(arena, double, game->columns[column], panel->rows) : NULL;
  for (size_t row = 0; values && row < panel->rows; row++) {
    if (nf_is_bystander(panel, row)) values[row] = NAN;
  }
  (void)nf_levels_of(values ? values : game->columns[column], panel->rows, &panel->texts, arena,
                     levels);
}

static bool find_levels(nf_game *game, nf_arena *arena) {
  static const char *const everyone[] = {"(all)"};
  const nf_compiled_model *compiled = game->compiled;
  const nf_panel *panel = game->panel;
  nf_levels *all = NF_NEW(arena, nf_levels, compiled->parameters.count);
  for (size_t id = 0; id < compiled->parameters.count && !arena->failed; id++) {
    int by = compiled->by[id];
    size_t same = 0;
    while (compiled->by[same] != by) same++;
    if (same < id) {
      all[id] = all[same];
    } else if (by >= 0) {
      column_levels(game, by, arena, &all[id]);
    } else {
      all[id] = by == NF_BY_POOL ? nf_pool_levels(panel, arena)
                : by == NF_BY_ALL
                    ? (nf_levels){1, NULL, everyone, 0}
                    : (nf_levels){panel->players, panel->player, panel->player_names, 0};
    }
    all[id].first = game->theta_size;
    game->theta_size += all[id].count;
  }
  game->levels = all;
  game->theta_size++;
  return !arena->failed;
}

bool nf_game_bind(const nf_compiled_model *compiled, const nf_panel *panel, const nf_game *like,
                  nf_arena *arena, nf_game *game, nf_error *error) {
  if (!nf_game_bind_data(compiled, panel, false, arena, game, error) ||
      !nf_check_nesting(game, error))
    return false;
  game->role = NF_NEW(arena, uint32_t, panel->pools);
  game->chooses = NF_NEW(arena, bool, panel->rows);
  nf_rounding *rounding = NF_NEW(arena, nf_rounding, panel->column_count);
  game->rounding = rounding;
  game->first_role = NF_NEW(arena, uint32_t, compiled->equation_count ? panel->pools : 0);
  game->equation_rows = NF_NEW(arena, bool *, compiled->equation_count);
  for (size_t e = 0; game->equation_rows && e < compiled->equation_count; e++)
    game->equation_rows[e] = NF_NEW(arena, bool, panel->rows);
  if (!nf_arena_ok(arena, error)) return false;
  for (const nf_node *node = compiled->graph.nodes;
       node < compiled->graph.nodes + compiled->graph.count; node++) {
    if (node->operation == NF_ROUNDING)
      rounding[node->index] = nf_rounding_of(game->columns[node->index], panel->rows,
                                             node->index < compiled->decision_count);
  }
  for (size_t i = 0; i + 1 < compiled->role_count; i++) {
    if (!assign_role(game, i, error)) return false;
  }
  for (size_t i = 0; i < compiled->named_players.count; i++) {
    if (game->named[i] == UINT32_MAX)
      return refuse_name(game, compiled->player_places[i], compiled->named_players.items[i], error);
  }
  for (size_t row = 0; row < panel->rows; row++) game->chooses[row] = !panel->fixed[row];
  if (!like) return find_levels(game, arena) || nf_out_of_memory(error);
  game->levels = like->levels;
  game->theta_size = like->theta_size;
  return true;
}
