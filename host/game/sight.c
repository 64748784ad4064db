#include "game/sight.h"

#include <string.h>

/* An aggregate's rows: those of its kernel, or one named player's. */
typedef struct {
  int kernel, named;
} view;

typedef struct {
  view *items;
  size_t count;
  int depth; /* of the most deeply nested aggregate */
} view_list;

static void add_view(view_list *views, view wanted, nf_arena *arena) {
  for (size_t i = 0; i < views->count; i++) {
    if (views->items[i].kernel == wanted.kernel && views->items[i].named == wanted.named) return;
  }
  view *items = nf_arena_grow(arena, views->items, views->count, sizeof wanted);
  if (items) (views->items = items)[views->count++] = wanted;
}

static void mark_formulas(const nf_compiled_model *compiled, bool *reached) {
  const nf_graph *graph = &compiled->graph;
  for (size_t r = 0; r < compiled->role_count; r++)
    nf_graph_mark(graph, compiled->roles[r].utility, true, reached);
  for (int j = 0; j < compiled->constraint_count; j++)
    nf_graph_mark(graph, compiled->constraints[j].value, true, reached);
  for (size_t i = 0; compiled->given_instruments && i < compiled->model->n_instruments; i++)
    nf_graph_mark(graph, compiled->given_instruments[i], true, reached);
  for (int i = 0; i < compiled->measure_count; i++)
    nf_graph_mark(graph, compiled->measures[i], true, reached);
  for (size_t e = 0; e < compiled->solved_count; e++)
    nf_graph_mark(graph, compiled->solved[e].residual, true, reached);
  for (size_t i = 0; i < compiled->recipe_count; i++) {
    nf_recipe_use use = compiled->recipes[i].use;
    if (use != NF_FOR_FILTER && use != NF_FOR_ROW_FILTER)
      nf_graph_mark(graph, compiled->recipes[i].node, true, reached);
  }
  for (int n = graph->count; n-- > 0;) {
    if (reached[n] && graph->nodes[n].operation == NF_LAG)
      nf_graph_mark(graph, compiled->lags[graph->nodes[n].index].node, true, reached);
  }
}

static void list_views(const nf_compiled_model *compiled, nf_arena *arena, view_list *views) {
  const nf_node *nodes = compiled->graph.nodes;
  bool *reached = NF_NEW(arena, bool, (size_t)compiled->graph.count);
  int *depth = NF_NEW(arena, int, (size_t)compiled->graph.count);
  if (arena->failed) return;
  mark_formulas(compiled, reached);
  for (int n = 0; n < compiled->graph.count; n++) {
    const nf_node *node = &nodes[n];
    if (!reached[n]) continue;
    if (node->left != NF_NO_NODE) depth[n] = depth[node->left];
    if (node->right != NF_NO_NODE && depth[node->right] > depth[n]) depth[n] = depth[node->right];
    bool sums = node->operation == NF_SUM || node->operation == NF_PAIRS;
    if (!sums && node->operation != NF_COUNT && node->operation != NF_PER_OTHER) continue;
    bool picks = sums && nodes[node->left].operation == NF_PICK;
    add_view(views, (view){sums ? node->index : 0, picks ? nodes[node->left].index : -1}, arena);
    if (++depth[n] > views->depth) views->depth = depth[n];
  }
  for (size_t e = 0; e < compiled->equation_count; e++)
    list_views(&compiled->equations[e], arena, views);
}

bool nf_has_aggregates(const nf_compiled_model *compiled) {
  nf_arena scratch = {0};
  view_list views = {0};
  list_views(compiled, &scratch, &views);
  bool any = views.count > 0 || scratch.failed;
  nf_arena_free(&scratch);
  return any;
}

typedef struct {
  const nf_game *game;
  const bool *looks; /* [rows] */
  bool *seen;
  uint32_t *stamp; /* [rows]: by group, or by player, the last turn at which it was looked at */
  uint32_t turn;
} lookout;

static void look_along_links(lookout *o, int kernel, size_t begin, size_t end) {
  const nf_panel *panel = o->game->panel;
  const nf_adjacency *links =
      nf_link_power(kernel, NF_LINK) > 0 ? &panel->network->out : &panel->network->in;
  for (size_t row = begin; row < end; row++) {
    uint32_t player = panel->player[row];
    for (size_t i = links->start[player]; o->looks[row] && i < links->start[player + 1]; i++)
      o->stamp[links->other[i]] = o->turn;
  }
  for (size_t row = begin; row < end; row++)
    o->seen[row] |= o->stamp[panel->player[row]] == o->turn;
}

/* A row without its group may be in any. */
static void look_in_group(lookout *o, view v, size_t begin, size_t end) {
  const nf_game *game = o->game;
  int grouping = v.kernel ? __builtin_ctz((unsigned)v.kernel) : -1;
  const uint32_t *leader = v.kernel ? game->leaders[grouping] : NULL;
  bool anyone = memchr(o->looks + begin, true, end - begin);
  for (size_t row = begin; leader && row < end; row++) {
    if (o->looks[row]) o->stamp[leader[row]] = o->turn;
  }
  for (size_t row = begin; anyone && row < end; row++) {
    if (v.named >= 0 && game->panel->player[row] != game->named[v.named]) continue;
    o->seen[row] |= !leader || o->stamp[leader[row]] == o->turn ||
                    isnan(game->columns[game->compiled->groupings[grouping]][row]);
  }
}

bool *nf_mark_seen(const nf_game *game, const bool *out, nf_arena *arena) {
  const nf_panel *panel = game->panel;
  view_list views = {0};
  list_views(game->compiled, arena, &views);
  bool *looks = NF_NEW(arena, bool, panel->rows);
  lookout o = {game, looks, NF_NEW(arena, bool, panel->rows),
               NF_NEW(arena, uint32_t, panel->rows + panel->players), 0};
  if (arena->failed) return NULL;
  /* Within a nested aggregate, those who are seen look too. */
  for (int level = 0; level < views.depth; level++) {
    for (size_t row = 0; row < panel->rows; row++)
      looks[row] = o.seen[row] || (!out[row] && !panel->fixed[row]);
    for (const view *v = views.items; v && v < views.items + views.count; v++) {
      for (const size_t *start = panel->round_start; start < panel->round_start + panel->rounds;
           start++) {
        o.turn++;
        if (nf_has_links(v->kernel)) {
          look_along_links(&o, v->kernel, start[0], start[1]);
        } else {
          look_in_group(&o, *v, start[0], start[1]);
        }
      }
    }
  }
  for (size_t row = 0; row < panel->rows; row++) o.seen[row] &= out[row];
  return o.seen;
}
