#include "game/game.h"

#include <math.h>
#include <string.h>

static bool refuse_name(const nf_game *game, nf_place place, const char *name, nf_error *error) {
  const nf_panel *panel = game->panel;
  nf_source_error(&game->rules->source, place, error, "there is no player '%.60s' in %s", name,
                  panel->name);
  nf_nearest nearest = {.wanted = name};
  for (size_t i = 0; i < panel->players; i++) nf_nearest_offer(&nearest, panel->player_names[i]);
  (void)nf_nearest_suggest(&nearest, error);
  return false;
}

/* An entry of `players` names a pool, or a player who is alone in its pool. */
static bool assign_role(nf_game *game, size_t index, nf_error *error) {
  const nf_panel *panel = game->panel;
  const nf_source *source = &game->rules->source;
  const char *name = game->rules->model->players[index]->name;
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
  for (size_t i = 0; i < game->rules->model->players[index]->n_partners && !game->hypothetical;
       i++) {
    const char *partner = game->rules->model->players[index]->partners[i];
    if (nf_pool_named(panel, partner) < 0)
      return refuse_name(game, nf_place_at("players[%zu].partners[%zu]", index, i), partner, error);
  }
  return true;
}

static const double *lag_of(const nf_panel *panel, const double *values, nf_arena *arena) {
  double *lag = NF_NEW(arena, double, panel->rows);
  size_t *previous = NF_NEW(arena, size_t, panel->players); /* row + 1 */
  for (size_t row = 0; lag && previous && row < panel->rows; row++) {
    size_t *last = &previous[panel->player[row]];
    lag[row] = *last ? values[*last - 1] : NAN;
    *last = row + 1;
  }
  return lag;
}

bool nf_game_bind(const nf_rules *rules, const nf_panel *panel, nf_arena *arena, nf_game *game,
                  nf_error *error) {
  /* 0.29 × 100 is 28.999… in binary, and the user meant 29. */
  double held_out =
      floor(rules->model->forecast->test_fraction * (double)panel->rounds * (1 + 1e-12));
  *game = (nf_game){
      .rules = rules,
      .panel = panel,
      .hypothetical = rules->purpose.hypothetical,
      .training_rounds = panel->rounds - (size_t)fmin(held_out, (double)panel->rounds - 1),
      .role = NF_NEW(arena, uint32_t, panel->pools),
      .named = NF_NEW(arena, uint32_t, rules->named_players.count),
      .columns = NF_NEW(arena, const double *, panel->column_count),
      .lags = NF_NEW(arena, const double *, panel->column_count),
      .chooses = NF_NEW(arena, bool, panel->rows)};
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t i = 0; i + 1 < rules->role_count; i++) {
    if (!assign_role(game, i, error)) return false;
  }
  for (size_t i = 0; i < rules->named_players.count; i++) {
    const char *name = rules->named_players.items[i];
    int player = nf_panel_find(panel->player_names, panel->players, name);
    if (player < 0) return refuse_name(game, rules->player_places[i], name, error);
    game->named[i] = (uint32_t)player;
  }
  for (size_t c = 0; c < panel->column_count; c++) game->columns[c] = panel->columns[c].values;
  for (const nf_node *node = rules->graph.nodes; node < rules->graph.nodes + rules->graph.count;
       node++) {
    if (node->operation == NF_LAG)
      game->lags[node->index] = lag_of(panel, game->columns[node->index], arena);
  }
  for (size_t row = 0; row < panel->rows; row++) game->chooses[row] = !panel->fixed[row];
  return nf_arena_ok(arena, error);
}

bool nf_frame_create(const nf_game *game, nf_arena *arena, nf_frame *frame) {
  size_t capacity = game->panel->largest_round;
  const nf_rules *rules = game->rules;
  *frame = (nf_frame){.graph = &rules->graph,
                      .capacity = capacity,
                      .values = NF_MATRIX(arena, (size_t)rules->graph.count, capacity),
                      .columns = game->columns,
                      .lags = game->lags,
                      .decisions = NF_MATRIX(arena, (size_t)rules->decision_count, capacity),
                      .parameters = NF_NEW(arena, const double *, capacity),
                      .named_players = game->named};
  return !arena->failed;
}

void nf_frame_open(const nf_game *game, size_t round, const double *theta, nf_frame *frame) {
  const nf_panel *panel = game->panel;
  frame->first_row = panel->round_start[round];
  frame->rows = panel->round_start[round + 1] - frame->first_row;
  frame->players = panel->player + frame->first_row;
  for (int a = 0; a < game->rules->decision_count; a++) {
    memcpy(nf_frame_decision(frame, a, 0), game->columns[a] + frame->first_row,
           frame->rows * sizeof(double));
  }
  for (size_t i = 0; theta && i < frame->rows; i++) {
    frame->parameters[i] = theta + panel->pool[frame->players[i]] * game->rules->parameters.count;
  }
}

void nf_frame_run(const nf_game *game, const nf_plan *plan, const nf_frame *frame,
                  bool only_moving) {
  nf_tape_run(&plan->shared, frame, 0, frame->rows, only_moving);
  for (size_t begin = 0, end = 0; begin < frame->rows; begin = end) {
    uint32_t role = game->role[nf_pool_of(game, frame->first_row + begin)];
    end = game->rules->role_count == 1 ? frame->rows : begin + 1;
    while (end < frame->rows && game->role[nf_pool_of(game, frame->first_row + end)] == role) end++;
    nf_tape_run(&plan->roles[role], frame, begin, end, only_moving);
  }
}
