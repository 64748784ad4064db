#include "regress/arrangement.h"

#include <stdlib.h>
#include <string.h>

#include "base/confidence.h"
#include "base/numbering.h"
#include "regress/terms.h"

#define NONE UINT32_MAX

typedef struct {
  const nf_game_view *view;
  const bool *zeros;
  nf_arrangement *out;
  nf_arena *arena, scratch;
  size_t row_count;
  uint32_t *rows;   /* among them they show every set of levels that any row has */
  uint32_t *parent; /* over the pools, and then θ */
  uint32_t *block;  /* the same: NONE where nothing has it */
  double *bounds;   /* [θ][2] */
} arranger;

static bool joins_rounds(const nf_game_view *view) {
  return view->decision_errors && nf_is_strategic(view->game->compiled);
}

static uint32_t node_of(const arranger *a, int id, size_t row) {
  return (uint32_t)(a->view->game->panel->pools + nf_slot_of(a->view->game, id, row));
}

static uint32_t first_node(const arranger *a, size_t row) {
  const nf_role *role = nf_role_of(a->view->game, row);
  return role->parameter_count && !a->out->by_pool ? node_of(a, role->parameter_ids[0], row)
                                                   : nf_pool_of(a->view->game, row);
}

static void pick_rows(arranger *a) {
  const nf_game_view *view = a->view;
  bool *seen = NF_NEW(&a->scratch, bool, view->game->panel->players);
  bool by_players = true;
  a->out->by_pool = !joins_rounds(view);
  for (size_t id = 0; id < view->game->compiled->parameters.count; id++) {
    by_players &= view->game->compiled->by[id] < 0;
    a->out->by_pool &= view->game->compiled->by[id] == NF_BY_POOL;
  }
  a->rows = NF_NEW(&a->scratch, uint32_t,
                   by_players ? view->game->panel->players : view->game->panel->rows);
  for (size_t row = 0; row < view->game->panel->rows && !a->scratch.failed; row++) {
    if (!by_players || !seen[view->game->panel->player[row]])
      a->rows[a->row_count++] = (uint32_t)row;
    seen[view->game->panel->player[row]] = true;
  }
}

static void join(const arranger *a, uint32_t first, size_t slot, const nf_variable *limits) {
  uint32_t node = (uint32_t)(a->view->game->panel->pools + slot);
  double *bounds = a->bounds + 2 * slot;
  if (a->block[node] == NONE || limits->min > bounds[0]) bounds[0] = limits->min;
  if (a->block[node] == NONE || limits->max < bounds[1]) bounds[1] = limits->max;
  if (a->zeros && a->zeros[slot]) bounds[0] = bounds[1] = 0;
  a->block[node] = 0;
  nf_unite(a->parent, first, node);
}

static void join_rounds(const arranger *a) {
  const size_t *start = a->view->game->panel->round_start;
  for (size_t round = 0; round < a->view->game->panel->rounds; round++) {
    uint32_t last = NONE;
    for (size_t row = start[round]; row < start[round + 1]; row++) {
      if (!a->view->game->chooses[row]) continue;
      if (last != NONE) nf_unite(a->parent, last, first_node(a, row));
      last = first_node(a, row);
    }
  }
}

/* A pool is a block even if all its rows were dropped. */
static void find_blocks(const arranger *a) {
  const nf_game_view *view = a->view;
  size_t nodes = view->game->panel->pools + view->game->theta_size;
  memset(a->block, 0xFF, nodes * sizeof *a->block);
  for (size_t i = 0; i < (a->out->by_pool ? view->game->panel->pools : a->row_count); i++) {
    const nf_role *role =
        a->out->by_pool ? nf_role_of_pool(view->game, i) : nf_role_of(view->game, a->rows[i]);
    uint32_t first = a->out->by_pool ? (uint32_t)i : first_node(a, a->rows[i]);
    for (int k = 0; k < role->parameter_count; k++) {
      int id = role->parameter_ids[k];
      join(a, first,
           a->out->by_pool ? view->game->levels[id].first + i
                           : nf_slot_of(view->game, id, a->rows[i]),
           &role->parameters[k]);
    }
    a->block[first] = 0;
  }
  if (joins_rounds(view)) join_rounds(a);
  for (uint32_t node = 0; node < nodes; node++) {
    uint32_t root = nf_root(a->parent, node);
    if (a->block[node] != NONE)
      a->block[node] = root == node ? (uint32_t)a->out->count++ : a->block[root];
  }
  for (size_t row = 0; row < view->game->panel->rows; row++)
    a->out->block_of[row] = a->block[first_node(a, row)];
  memcpy(a->out->slot_block, a->block + view->game->panel->pools,
         view->game->theta_size * sizeof *a->block);
}

static const uint32_t *blocks_of(const arranger *a, size_t id) {
  return a->block + a->view->game->panel->pools + a->view->game->levels[id].first;
}

/* A few levels are cheap as columns, and can be shrunk there. */
static bool has_many_levels(const arranger *a, size_t id) {
  enum { FEW_LEVELS = 50 };
  return a->view->game->levels[id].count > FEW_LEVELS;
}

/* As in skill × wage^gamma. */
static bool is_curved_effect(arranger *a, size_t id) {
  return a->out->kinds[id] == NF_CURVED_TERM && has_many_levels(a, id) &&
         !nf_has_shock(a->view->game->compiled) &&
         nf_term_holds_only_shared(a->view->game, (int)id, &a->scratch);
}

static bool is_unlimited(arranger *a, size_t id) {
  const nf_compiled_model *compiled = a->view->game->compiled;
  bool unlimited =
      (a->out->kinds[id] == NF_PLAIN_TERM || is_curved_effect(a, id)) && !compiled->is_held[id];
  for (size_t i = 0; i < compiled->model->n_restrictions; i++)
    unlimited &= compiled->restrictions[i].weights[id] == 0;
  for (size_t i = 0; i < compiled->model->n_tests; i++)
    unlimited &= compiled->tests[i].weights[id] == 0;
  if (a->out->binding && !a->out->binding[id] && has_many_levels(a, id)) return unlimited;
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    int k = nf_role_parameter(role, (int)id);
    unlimited &= k < 0 || (isinf(role->parameters[k].min) && isinf(role->parameters[k].max));
  }
  return unlimited;
}

/* A constant beside effects overlaps them, and so is one too. */
static void find_effects(arranger *a) {
  size_t count = a->view->game->compiled->parameters.count;
  uint32_t *last =
      NF_NEW(&a->scratch, uint32_t, a->out->count); /* the parameter that was met there + 1 */
  for (size_t id = 0; last && id < count; id++) {
    bool several = false;
    for (const uint32_t *block = blocks_of(a, id);
         block < blocks_of(a, id) + a->view->game->levels[id].count; block++) {
      if (*block == NONE) continue;
      several |= last[*block] == id + 1;
      last[*block] = (uint32_t)id + 1;
    }
    a->out->is_effect[id] = several && is_unlimited(a, id);
    a->out->has_curved_effects |= a->out->is_effect[id] && a->out->kinds[id] == NF_CURVED_TERM;
  }
  for (size_t id = 0; id < count; id++) {
    for (size_t other = 0; other < count && !a->out->is_effect[id]; other++) {
      a->out->is_effect[id] = a->out->is_effect[other] &&
                              nf_same_term(a->view->game->compiled, (int)id, (int)other) &&
                              is_unlimited(a, id);
    }
  }
}

/* Shared parameters come first. A pool's own keep the order in which it lists them. */
static int compare_labels(const void *left, const void *right, void *context) {
  const nf_game *game = ((const arranger *)context)->view->game;
  const nf_label *labels[] = {left, right};
  size_t keys[2][4];
  for (size_t i = 0; i < 2; i++) {
    const nf_levels *levels = &game->levels[labels[i]->id];
    size_t level = labels[i]->slot - levels->first;
    int place = ((const arranger *)context)->out->by_pool
                    ? nf_role_parameter(nf_role_of_pool(game, level), labels[i]->id)
                    : labels[i]->id;
    memcpy(keys[i],
           (size_t[]){levels->count, (size_t)(game->compiled->by[labels[i]->id] - NF_BY_ALL), level,
                      (size_t)place},
           sizeof keys[i]);
  }
  size_t k = 0;
  while (k < 3 && keys[0][k] == keys[1][k]) k++;
  return (keys[0][k] > keys[1][k]) - (keys[0][k] < keys[1][k]);
}

/* Counts each block's labels, or with `fill` writes them. */
static void list_labels(const arranger *a, bool fill) {
  const nf_game *game = a->view->game;
  for (size_t id = 0; id < game->compiled->parameters.count; id++) {
    const nf_levels *levels = &game->levels[id];
    for (size_t level = 0; level < levels->count; level++) {
      if (blocks_of(a, id)[level] == NONE) continue;
      nf_columns *block = &a->out->blocks[blocks_of(a, id)[level]];
      size_t slot = levels->first + level;
      size_t at = a->out->is_effect[id] ? block->effect_count++ : (size_t)block->parameters++;
      if (fill)
        (a->out->is_effect[id] ? block->effects : block->labels)[at] =
            (nf_label){levels->names[level],
                       game->compiled->parameters.items[id],
                       (int)id,
                       slot,
                       a->bounds[2 * slot],
                       a->bounds[2 * slot + 1],
                       a->zeros && a->zeros[slot]};
    }
  }
}

static bool refuse_width(const arranger *a, const nf_columns *block, nf_error *error) {
  const nf_label *last = &block->labels[block->parameters - 1];
  if (joins_rounds(a->view))
    return nf_source_reject(
        &a->view->game->compiled->source, nf_place_at("errors"), error,
        "with errors in the decisions, each of a round's parameters moves all of its players. That "
        "ties %d values together, such as those of '%.60s', for a limit of %d",
        block->parameters, last->name, NF_MAX_PARAMETERS);
  return nf_source_reject(
      &a->view->game->compiled->source, nf_place_at("parameters"), error,
      "'%.60s' has a value for each of too many levels, which shared parameters tie together: %d "
      "in all, for a limit of %d. Only a parameter that has no bound that binds, no restriction or "
      "test, "
      "whose term holds no decision, and that no equation passes on, may have more",
      last->name, block->parameters, NF_MAX_PARAMETERS);
}

static bool label_columns(arranger *a, nf_error *error) {
  nf_arrangement *out = a->out;
  list_labels(a, false);
  for (nf_columns *block = out->blocks; block < out->blocks + out->count; block++) {
    *block = (nf_columns){
        .alpha = nf_alpha(a->view->game->compiled->model->confidence),
        .labels = NF_NEW(a->arena, nf_label, (size_t)block->parameters),
        .endogenous = NF_NEW(a->arena, bool, (size_t)block->parameters),
        .controlled = NF_NEW(a->arena, bool, (size_t)block->parameters),
        .effects = block->effect_count ? NF_NEW(a->arena, nf_label, block->effect_count) : NULL};
  }
  if (!nf_arena_ok(a->arena, error)) return false;
  list_labels(a, true);
  bool controlled[NF_MAX_PARAMETERS] = {0};
  for (int id = 0; id < (int)a->view->game->compiled->parameters.count; id++)
    controlled[id] = nf_term_needs_control(a->view->game, id, out->kinds[id]);
  for (nf_columns *block = out->blocks; block < out->blocks + out->count; block++) {
    qsort_r(block->labels, (size_t)block->parameters, sizeof(nf_label), compare_labels, a);
    if (block->parameters > NF_MAX_PARAMETERS) return refuse_width(a, block, error);
    for (int k = 0; k < block->parameters; k++) {
      out->place[block->labels[k].slot] = (uint32_t)k;
      block->controlled[k] = controlled[block->labels[k].id];
      block->endogenous[k] =
          !a->view->decision_errors && a->out->kinds[block->labels[k].id] == NF_ENDOGENOUS_TERM;
    }
    for (size_t e = 0; e < block->effect_count; e++)
      out->place[block->effects[e].slot] = (uint32_t)e;
    block->first_effect = out->effect_count;
    out->effect_count += block->effect_count;
  }
  return true;
}

static void add_role(const arranger *a, nf_columns *block, const nf_role *role, size_t pool) {
  bool has_labels = block->parameters + (int)(block->effect_count > 0) > 0;
  if (!block->role) {
    block->role = role;
    block->name = a->out->by_pool || !has_labels
                      ? a->view->game->panel->pool_names[pool]
                      : (block->parameters ? block->labels : block->effects)->owner;
    if (a->out->count == 1 && a->view->game->panel->pools > 1) block->name = "(all)";
    block->slack_names = NF_NEW(a->arena, const char *,
                                (size_t)(2 * a->view->game->compiled->decision_count +
                                         a->view->game->compiled->constraint_count));
  }
  for (const nf_slack *slack = role->slacks;
       block->slack_names && slack < role->slacks + role->slack_count; slack++) {
    if (block->slack_set >> slack->place & 1) continue;
    int at = nf_slack_column(block, slack->place);
    memmove(block->slack_names + at + 1, block->slack_names + at,
            (size_t)(block->slacks++ - at) * sizeof(char *));
    block->slack_names[at] = slack->name;
    block->slack_set |= (uint64_t)1 << slack->place;
  }
}

/* A rule holds for the rows whose role has all of its parameters, once for each set of levels. */
static bool relate(arranger *a, const nf_restriction *rule, bool is_test) {
  const nf_game *game = a->view->game;
  int ids[NF_MAX_PARAMETERS];
  int count = 0;
  for (int id = 0; id < (int)game->compiled->parameters.count; id++) {
    if (rule->weights[id] != 0) ids[count++] = id;
  }
  nf_arena scratch = {0};
  uint64_t *keys = NF_NEW(&scratch, uint64_t, a->row_count);
  for (size_t i = 0; keys && i < a->row_count; i++) {
    keys[i] = NF_HASH_START;
    for (int k = 0; k < count && keys[i]; k++)
      keys[i] =
          nf_role_parameter(nf_role_of(game, a->rows[i]), ids[k]) < 0
              ? 0
              : nf_hash(keys[i], &(uint32_t){node_of(a, ids[k], a->rows[i])}, sizeof(uint32_t));
  }
  nf_numbering sets = {0};
  bool ok = keys && nf_number_keys(keys, a->row_count, &scratch, &sets);
  for (size_t s = 0; ok && count > 0 && s < sets.count; s++) {
    size_t row = a->rows[sets.first[s]];
    nf_columns *block = &a->out->blocks[a->out->block_of[row]];
    nf_relation **list = is_test ? &block->hypotheses : &block->restrictions;
    size_t *size = is_test ? &block->hypothesis_count : &block->restriction_count;
    if (!keys[sets.first[s]]) continue;
    nf_relation relation = {block->name, rule, NF_NEW(a->arena, double, (size_t)block->parameters)};
    *list = nf_arena_grow(a->arena, *list, *size, sizeof relation);
    ok = !a->arena->failed;
    for (int k = 0; ok && k < count; k++) {
      uint32_t place = a->out->place[nf_slot_of(game, ids[k], row)];
      relation.weights[place] = rule->weights[ids[k]];
      if (k == 0 || game->levels[ids[k]].count > 1) relation.owner = block->labels[place].owner;
    }
    if (ok) (*list)[(*size)++] = relation;
  }
  nf_arena_free(&scratch);
  return ok;
}

static bool arrange(arranger *a, nf_error *error) {
  const nf_game_view *view = a->view;
  const nf_compiled_model *compiled = view->game->compiled;
  pick_rows(a);
  a->parent = nf_singletons(view->game->panel->pools + view->game->theta_size, &a->scratch);
  a->block = NF_NEW(&a->scratch, uint32_t, view->game->panel->pools + view->game->theta_size);
  a->bounds = NF_MATRIX(&a->scratch, view->game->theta_size, 2);
  if (!nf_arena_ok(&a->scratch, error) || !nf_arena_ok(a->arena, error) ||
      !nf_classify_terms(view, a->out->kinds, error))
    return false;
  for (int id = 0; id < (int)compiled->parameters.count; id++)
    a->out->lags_a_decision[id] = nf_term_lags_a_decision(a->view->game, id);
  find_blocks(a);
  if (!joins_rounds(view)) find_effects(a);
  a->out->blocks = NF_NEW(a->arena, nf_columns, a->out->count);
  if (!nf_arena_ok(&a->scratch, error) || !nf_arena_ok(a->arena, error) || !label_columns(a, error))
    return false;
  for (size_t pool = 0; a->out->by_pool && pool < a->out->count; pool++)
    add_role(a, &a->out->blocks[pool], nf_role_of_pool(view->game, pool), pool);
  for (size_t i = 0; i < a->row_count; i++)
    add_role(a, &a->out->blocks[a->out->block_of[a->rows[i]]], nf_role_of(view->game, a->rows[i]),
             nf_pool_of(view->game, a->rows[i]));
  bool ok = !a->arena->failed;
  for (size_t i = 0; ok && i < compiled->model->n_restrictions; i++)
    ok = relate(a, &compiled->restrictions[i], false);
  for (size_t i = 0; ok && i < compiled->model->n_tests; i++)
    ok = relate(a, &compiled->tests[i], true);
  return ok || nf_out_of_memory(error);
}

bool nf_arrange(const nf_game_view *view, const bool *zeros, const bool *binding, nf_arena *arena,
                nf_arrangement *arrangement, nf_error *error) {
  *arrangement = (nf_arrangement){.block_of = NF_NEW(arena, uint32_t, view->game->panel->rows),
                                  .slot_block = NF_NEW(arena, uint32_t, view->game->theta_size),
                                  .place = NF_NEW(arena, uint32_t, view->game->theta_size),
                                  .binding = binding};
  arranger a = {.view = view, .zeros = zeros, .out = arrangement, .arena = arena};
  bool ok = arrange(&a, error);
  nf_arena_free(&a.scratch);
  return ok;
}
