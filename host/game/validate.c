#include "game/validate.h"

#include <math.h>

#include <string.h>
#include "base/number.h"
#include "base/wide.h"
#include "kernels/common/small.h"
#include "model/spelling.h"
#include "numerics/dense.h"

/* Decisions rounded for a file may break a binding constraint by this share of its terms. */
#define ROUNDED_DATA_TOLERANCE 1e-3

static bool is_kept(const nf_game *game, size_t row) {
  return game->chooses[row] && !(game->panel->left_out && game->panel->left_out[row]);
}

static bool note_missing(const nf_game *game, size_t row, int column, nf_error *error) {
  if (game->incomplete) game->incomplete[row] = true;
  return game->incomplete ||
         nf_panel_reject(game->panel, row, column, error, "%s",
                         game->hypothetical ? "the value is missing" : NF_MISSING);
}

static bool check_decisions(const nf_game *game, size_t row, nf_error *error) {
  const nf_role *role = nf_role_of(game, row);
  for (int a = 0; a < game->compiled->decision_count; a++) {
    double value = game->columns[a][row];
    const nf_variable *decision = &role->decisions[a];
    if (isnan(value)) return note_missing(game, row, a, error);
    if (value >= decision->min && value <= decision->max) continue;
    bool low = value < decision->min;
    return nf_panel_reject(game->panel, row, a, error, "%s is %s bound of %s in the model",
                           nf_format_exact(value).text, low ? "below the min" : "above the max",
                           nf_format_exact(low ? decision->min : decision->max).text);
  }
  return true;
}

/* A column that the node reads in its own row, or -1. */
static int column_under(const nf_graph *graph, int id) {
  while (id != NF_NO_NODE && !nf_crosses_rows(graph->nodes[id].operation)) {
    const nf_node *node = &graph->nodes[id];
    if (node->operation == NF_COLUMN || node->operation == NF_DECISION) return node->index;
    bool skip_left = node->right != NF_NO_NODE && graph->nodes[node->left].operation == NF_CONSTANT;
    id = skip_left ? node->right : node->left;
  }
  return -1;
}

/* A formula's own faults are found apart, by check_lag. */
static bool excuse_lag(const nf_game *game, int slot, size_t row, nf_error *error) {
  const nf_node *source = &game->compiled->graph.nodes[game->compiled->lags[slot].node];
  uint32_t from = game->lag_from[slot][row];
  bool is_column = source->operation == NF_COLUMN || source->operation == NF_DECISION;
  return !from || !is_column || game->incomplete || game->panel->lag_count > 0 ||
         note_missing(game, from - 1, source->index, error);
}

static bool refuse_division(const nf_game *game, const nf_node *division, size_t row,
                            nf_error *error) {
  const nf_graph *graph = &game->compiled->graph;
  const nf_node *divisor = &graph->nodes[division->right];
  if (divisor->operation == NF_SUM && graph->nodes[divisor->left].operation == NF_PICK) {
    return nf_panel_reject(game->panel, row, -1, error,
                           "of() asks for the player '%.60s', who is absent from this round",
                           game->compiled->named_players.items[graph->nodes[divisor->left].index]);
  }
  nf_text sum = {0};
  if (divisor->operation == NF_SUM && divisor->index == 0 && nf_is_data(divisor))
    nf_spell_formula(game->compiled, division->right, &sum);
  (void)nf_panel_reject(game->panel, row, column_under(graph, division->right), error,
                        "a formula or its derivative divides by zero in this row");
  if (sum.size > 0)
    nf_error_append(error, "; `where: %.120s != 0` leaves such rounds out", sum.bytes);
  nf_text_free(&sum);
  return false;
}

bool nf_game_excuse(const nf_game *game, const nf_frame *frame, int node, size_t row,
                    nf_error *error) {
  nf_frame_blame(frame, &node, &row);
  const nf_panel *panel = game->panel;
  const nf_node *cause = &frame->graph->nodes[node];
  size_t at = frame->first_row + row;
  if (cause->operation == NF_LAG) return excuse_lag(game, cause->index, at, error);
  if (cause->left == NF_NO_NODE) return note_missing(game, at, cause->index, error);
  if (cause->operation == NF_DIVIDE && nf_frame_value(frame, cause->right, row) == 0) {
    return refuse_division(game, cause, at, error);
  }
  int column = column_under(frame->graph, cause->left);
  nf_digits operand = nf_format_rounded(nf_frame_value(frame, cause->left, row), 10);
  switch (cause->operation) {
    case NF_LOG:
      return nf_panel_reject(panel, at, column, error, "log of the non-positive value %s",
                             operand.text);
    case NF_SQRT:
      return nf_panel_reject(panel, at, column, error, "sqrt of the negative value %s",
                             operand.text);
    case NF_POWER:
      return nf_panel_reject(panel, at, column, error, "%s to the power %s is not a finite number",
                             operand.text,
                             nf_format_rounded(nf_frame_value(frame, cause->right, row), 10).text);
    default: return nf_panel_reject(panel, at, column, error, "a formula overflows in this row");
  }
}

static int first_not_finite(const nf_frame *frame, const int *nodes, int count, size_t row) {
  for (int i = 0; i < count; i++) {
    if (!isfinite(nf_frame_value(frame, nodes[i], row))) return nodes[i];
  }
  return NF_NO_NODE;
}

/* Errors in the decisions may take them out of the utility's domain, where its maximum is not. */
static int faulty_term(const nf_game *game, const nf_frame *frame, const nf_role *role,
                       size_t row) {
  for (int i = 0; i < role->checked_count; i++) {
    if (isfinite(nf_frame_value(frame, role->checked[i], row))) continue;
    int cause = role->checked[i];
    nf_frame_blame(frame, &cause, &(size_t){row});
    const nf_node *node = &frame->graph->nodes[cause];
    if (!nf_asks_for_errors(game->compiled, NF_DECISION_ERRORS) || !node->moving ||
        node->left == NF_NO_NODE)
      return role->checked[i];
  }
  return NF_NO_NODE;
}

static int faulty_node(const nf_game *game, const nf_frame *frame, size_t row) {
  const nf_role *role = nf_role_of(game, frame->first_row + row);
  int d = game->compiled->decision_count;
  int node = faulty_term(game, frame, role, row);
  for (int j = 0; j < game->compiled->constraint_count && node == NF_NO_NODE; j++) {
    const nf_slack *constraint = &game->compiled->constraints[j];
    node = first_not_finite(frame, &constraint->value, 1, row);
    if (node == NF_NO_NODE) node = first_not_finite(frame, constraint->gradient, d, row);
  }
  return node;
}

static bool check_constraint(const nf_game *game, const nf_frame *frame, int index, size_t row,
                             nf_error *error) {
  const nf_slack *constraint = &game->compiled->constraints[index];
  int d = game->compiled->decision_count;
  size_t at = frame->first_row + row;
  double negated[2][NF_MAX_DECISIONS * NF_MAX_DECISIONS] = {{0}};
  double size = 0;
  for (int i = 0; i < d * d; i++) {
    negated[0][i] = -nf_frame_value(frame, constraint->hessian[i], row);
    size += fabs(negated[0][i]);
  }
  if (negated[0][nf_symmetric_eigen(negated[0], d, negated[1]) * (d + 1)] < -1e-10 * size) {
    return nf_source_reject(&game->compiled->source, nf_place_at("constraints[%d]", index), error,
                            "'%.200s' is not concave in the decisions, as on %s of %s",
                            constraint->name, nf_panel_row(game->panel, at).text,
                            game->panel->name);
  }
  double terms = nf_frame_value(frame, constraint->tolerance, row);
  for (int a = 0; a < d; a++) {
    terms += fabs(nf_frame_value(frame, constraint->gradient[a], row) * game->columns[a][at]);
  }
  double slack = nf_frame_value(frame, constraint->value, row);
  return game->hypothetical || slack >= -ROUNDED_DATA_TOLERANCE * terms ||
         nf_panel_reject(game->panel, at, -1, error,
                         "this row breaks the constraint '%.200s' by %s", constraint->name,
                         nf_format_rounded(-slack, 6).text);
}

static bool check_round(nf_game *game, const nf_frame *frame, nf_error *error) {
  for (size_t row = 0; row < frame->rows; row++) {
    size_t at = frame->first_row + row;
    if (!game->chooses[at]) continue;
    int node = faulty_node(game, frame, row);
    if (node != NF_NO_NODE) {
      if (!nf_game_excuse(game, frame, node, row, error)) return false;
      game->chooses[at] = false;
      game->without_history++;
      continue;
    }
    for (int j = 0; j < game->compiled->constraint_count; j++) {
      if (!check_constraint(game, frame, j, row, error)) return false;
    }
  }
  return true;
}

/* A row where one lacks a lag() is left out of the moments. */
static bool check_instruments(const nf_game *game, const nf_frame *frame, nf_error *error) {
  const nf_compiled_model *compiled = game->compiled;
  nf_frame_run(game, &compiled->instruments, frame, NF_NEW_ROWS);
  for (size_t row = 0; row < frame->rows; row++) {
    for (size_t i = 0; is_kept(game, frame->first_row + row) && i < compiled->model->n_instruments;
         i++) {
      int node = compiled->given_instruments[i];
      if (!isfinite(nf_frame_value(frame, node, row)) &&
          !nf_game_excuse(game, frame, node, row, error))
        return false;
    }
  }
  return true;
}

/* That a formula is finite in the rows that are `wanted`, or in all, but for a lack of history. */
static bool check_formula(const nf_game *game, const nf_plan *plan, int node, const bool *wanted,
                          nf_frame *frame, nf_error *error) {
  for (size_t round = 0; round < game->panel->rounds; round++) {
    nf_frame_open(game, round, NULL, frame);
    nf_tape_run(&plan->shared, frame, 0, frame->rows, NF_NEW_ROWS);
    for (size_t row = 0; row < frame->rows; row++) {
      if (wanted && !wanted[frame->first_row + row]) continue;
      if (!isfinite(nf_frame_value(frame, node, row)) &&
          !nf_game_excuse(game, frame, node, row, error))
        return false;
    }
  }
  return true;
}

static bool check_lag(const nf_game *game, size_t slot, nf_frame *frame, nf_arena *scratch,
                      nf_error *error) {
  const nf_lag *lag = &game->compiled->lags[slot];
  if (game->compiled->graph.nodes[lag->node].left == NF_NO_NODE || game->incomplete ||
      lag->optional || game->panel->lag_count > 0)
    return true;
  bool *read = NF_NEW(scratch, bool, game->panel->rows + 1);
  for (size_t row = 0; read && row < game->panel->rows; row++)
    read[game->lag_from[slot][row]] = true;
  return nf_arena_ok(scratch, error) &&
         check_formula(game, &lag->plan, lag->node, read + 1, frame, error);
}

/* Every row needs its decisions, its groups and its parameters' levels. */
static bool check_cells(const nf_game *game, nf_frame *frame, nf_error *error) {
  const nf_compiled_model *compiled = game->compiled;
  for (const nf_recipe *recipe = compiled->recipes;
       !game->hypothetical && !game->incomplete && recipe &&
       recipe < compiled->recipes + compiled->recipe_count;
       recipe++) {
    bool whole = recipe->use != NF_FOR_COLUMN ||
                 !isnan(nf_max_abs(game->columns[recipe->column], game->panel->rows));
    if (!whole && !check_formula(game, &recipe->plan, recipe->node, NULL, frame, error))
      return false;
  }
  for (size_t row = 0; row < game->panel->rows; row++) {
    if (!check_decisions(game, row, error)) return false;
  }
  for (size_t i = 0; i < (size_t)compiled->grouping_count + compiled->parameters.count; i++) {
    int column = i < (size_t)compiled->grouping_count
                     ? compiled->groupings[i]
                     : compiled->by[i - (size_t)compiled->grouping_count];
    for (size_t row = 0; column >= 0 && row < game->panel->rows; row++) {
      if (i >= (size_t)compiled->grouping_count && nf_is_bystander(game->panel, row)) continue;
      if (isnan(game->columns[column][row]) && !note_missing(game, row, column, error))
        return false;
    }
  }
  return true;
}

/* A first look at many rounds at once, which most data passes. */
static bool is_plainly_sound(const nf_game *game, const nf_frame *frame) {
  const nf_compiled_model *compiled = game->compiled;
  if (compiled->constraint_count > 0 || compiled->role_count > 1) return false;
  double poison = 0;
  nf_frame_run(game, &compiled->checks, frame, NF_NEW_ROWS);
  for (int i = 0; i < compiled->roles->checked_count; i++)
    poison += 0 * nf_quick_sum(nf_frame_values(frame, compiled->roles->checked[i]), frame->rows);
  if (compiled->given_instruments) nf_frame_run(game, &compiled->instruments, frame, NF_NEW_ROWS);
  for (size_t i = 0; compiled->given_instruments && i < compiled->model->n_instruments; i++)
    poison += 0 * nf_quick_sum(nf_frame_values(frame, compiled->given_instruments[i]), frame->rows);
  return poison == 0;
}

static bool check_weights(const nf_game *game, nf_error *error) {
  int column = nf_weight_column(game);
  for (size_t row = 0; column >= 0 && row < game->panel->rows; row++) {
    double weight = is_kept(game, row) ? game->columns[column][row] : 1;
    if (isnan(weight) && !note_missing(game, row, column, error)) return false;
    if (weight < 0 || isinf(weight))
      return nf_panel_reject(game->panel, row, column, error,
                             "a weight must be 0 or more, and this is %s",
                             nf_format_exact(weight).text);
  }
  return true;
}

bool nf_game_validate(nf_game *game, nf_error *error) {
  nf_arena scratch = {0};
  nf_frame frame;
  bool ok = (nf_frame_create(game, true, &scratch, &frame) || nf_out_of_memory(error)) &&
            check_cells(game, &frame, error);
  for (size_t slot = 0; ok && slot < game->compiled->lag_count; slot++)
    ok = check_lag(game, slot, &frame, &scratch, error);
  for (size_t round = 0, end = 0; ok && round < game->panel->rounds; round = end) {
    end = nf_frame_open_many(game, round, game->panel->rounds, NULL, &frame);
    for (round = is_plainly_sound(game, &frame) ? end : round; ok && round < end; round++) {
      nf_frame_open(game, round, NULL, &frame);
      nf_frame_run(game, &game->compiled->checks, &frame, NF_NEW_ROWS);
      ok = check_round(game, &frame, error) &&
           (!game->compiled->given_instruments || check_instruments(game, &frame, error));
    }
  }
  nf_arena_free(&scratch);
  for (size_t e = 0; ok && e < game->compiled->equation_count; e++) {
    nf_game own = nf_equation_game(game, e);
    memcpy(own.chooses, game->chooses, game->panel->rows);
    ok = nf_game_validate(&own, error);
  }
  return ok && check_weights(game, error);
}
