#include "game/game.h"

#include <stdlib.h>
#include <string.h>

/* A wide frame's values should stay in the first levels of cache. */
enum { WIDE_ROWS = 520 };

void nf_theta_seal(const nf_game *game, double *theta) {
  bool any = false;
  for (size_t i = 0; i + 1 < game->theta_size; i++) any |= isnan(theta[i]) != 0;
  theta[game->theta_size - 1] = any;
}

bool nf_has_estimate(const nf_game *game, const double *theta, size_t row) {
  if (nf_theta_is_whole(game, theta)) return true;
  const nf_role *role = nf_role_of(game, row);
  for (int k = 0; k < role->parameter_count; k++) {
    if (isnan(theta[nf_slot_of(game, role->parameter_ids[k], row)])) return false;
  }
  return true;
}

int nf_strategic_kernel(const nf_game *game) {
  const nf_graph *graph = &game->compiled->graph;
  for (const nf_node *node = graph->nodes; node < graph->nodes + graph->count; node++) {
    bool sums = node->operation == NF_SUM || node->operation == NF_PAIRS;
    if (sums && (node->moving || node->observes) && game->panel->largest_round > 1)
      return node->index;
  }
  return -1;
}

nf_game nf_equation_game(const nf_game *game, size_t index) {
  nf_game own = *game;
  own.compiled = &game->compiled->equations[index];
  own.role = game->first_role;
  own.chooses = game->equation_rows[index];
  return own;
}

bool nf_frame_create(const nf_game *game, bool wide, nf_arena *arena, nf_frame *frame) {
  const nf_compiled_model *compiled = game->compiled;
  const nf_panel *panel = game->panel;
  size_t nodes = (size_t)compiled->graph.count;
  size_t d = (size_t)compiled->decision_count;
  size_t capacity = wide && panel->largest_round < WIDE_ROWS ? WIDE_ROWS : panel->largest_round;
  /* calloc leaves the pages untouched for the nodes that the frame never evaluates. */
  *frame = (nf_frame){.graph = &compiled->graph,
                      .capacity = capacity,
                      .values = nf_arena_adopt(arena, calloc(nodes, capacity * sizeof(double))),
                      .at = NF_NEW(arena, const double *, nodes),
                      .columns = game->columns,
                      .lags = game->lags,
                      .leaders = game->leaders,
                      .intersections = game->intersections,
                      .levels = game->levels,
                      .rounding = game->rounding,
                      .decisions = NF_MATRIX(arena, d, capacity),
                      .direction = NF_MATRIX(arena, d, capacity),
                      .decision_count = d,
                      .named_players = game->named,
                      .network = panel->network,
                      .row_of = NF_NEW(arena, uint32_t, panel->network ? panel->players : 0),
                      .pair_tape = NF_NEW(arena, int, nodes),
                      .listed = NF_NEW(arena, bool, nodes)};
  return !arena->failed;
}

size_t nf_frame_open_many(const nf_game *game, size_t round, size_t end, const double *theta,
                          nf_frame *frame) {
  const nf_panel *panel = game->panel;
  frame->round_start = panel->round_start + round;
  frame->first_row = frame->round_start[0];
  for (frame->rounds = 1;
       round + frame->rounds < end && nf_frame_start(frame, frame->rounds + 1) <= frame->capacity;)
    frame->rounds++;
  frame->rows = nf_frame_start(frame, frame->rounds);
  frame->players = panel->player + frame->first_row;
  frame->theta = theta;
  for (int a = 0; a < game->compiled->decision_count; a++)
    memcpy(nf_frame_decision(frame, a, 0), game->columns[a] + frame->first_row,
           frame->rows * sizeof(double));
  return round + frame->rounds;
}

void nf_frame_open(const nf_game *game, size_t round, const double *theta, nf_frame *frame) {
  (void)nf_frame_open_many(game, round, round + 1, theta, frame);
}

void nf_frame_run(const nf_game *game, const nf_plan *plan, const nf_frame *frame,
                  nf_input_change change) {
  nf_tape_run(&plan->shared, frame, 0, frame->rows, change);
  if (change == NF_NEW_DIRECTION || !plan->roles) return;
  for (size_t begin = 0, end = 0; begin < frame->rows; begin = end) {
    const nf_role *role = nf_role_of(game, frame->first_row + begin);
    end = game->compiled->role_count == 1 ? frame->rows : begin + 1;
    while (end < frame->rows && nf_role_of(game, frame->first_row + end) == role) end++;
    nf_tape_run(&plan->roles[role - game->compiled->roles], frame, begin, end, change);
  }
}

bool nf_game_compute(const nf_game *game, const nf_plan *plan, int node, double *values) {
  nf_arena scratch = {0};
  nf_frame frame;
  bool ok = nf_frame_create(game, true, &scratch, &frame);
  for (size_t round = 0; ok && round < game->panel->rounds;) {
    round = nf_frame_open_many(game, round, game->panel->rounds, NULL, &frame);
    nf_tape_run(&plan->shared, &frame, 0, frame.rows, NF_NEW_ROWS);
    memcpy(values + frame.first_row, nf_frame_values(&frame, node), frame.rows * sizeof(double));
  }
  nf_arena_free(&scratch);
  return ok;
}
