#include "model/outcomes.h"

#include <stdlib.h>
#include <string.h>

#include "formula/derive.h"
#include "formula/rewrite.h"
#include "model/columns.h"
#include "model/scope.h"

#define refuse(compiled, place, ...) \
  nf_source_reject(&(compiled)->source, place, error, __VA_ARGS__)

/* The caller frees it. NULL if memory ran out, which shows in the model's arena. */
static bool *reached_from(const nf_compiled_model *compiled, const int *nodes, size_t count) {
  bool *reached = calloc((size_t)compiled->graph.count, sizeof *reached);
  compiled->arena->failed |= !reached;
  for (size_t i = 0; reached && i < count; i++)
    nf_graph_mark(&compiled->graph, nodes[i], true, reached);
  return reached;
}

static bool reads_columns(const nf_compiled_model *compiled, int node, const nf_names *columns) {
  bool *reached = columns->count ? reached_from(compiled, &node, 1) : NULL;
  bool reads = false;
  for (int n = 0; reached && n <= node; n++) {
    const nf_node *part = &compiled->graph.nodes[n];
    reads |= reached[n] && part->operation == NF_COLUMN &&
             nf_names_find(columns, compiled->columns.items[part->index]) >= 0;
  }
  free(reached);
  return reads;
}

bool nf_reads_solved(const nf_compiled_model *compiled, int node) {
  nf_arena scratch = {0};
  nf_names outcomes = {0};
  for (size_t e = 0; e < compiled->solved_count; e++)
    (void)nf_names_add(&outcomes, &scratch, compiled->columns.items[compiled->solved[e].column]);
  bool reads = reads_columns(compiled, node, &outcomes);
  compiled->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  return reads;
}

static bool parse_residual(nf_compiled_model *compiled, size_t index, int *node, nf_error *error) {
  nf_parsed parsed = {0};
  bool ok = nf_model_parse(compiled, compiled->model->equations[index]->residual,
                           nf_place_at("equations[%zu].residual", index), NF_IN_EQUATION, NULL,
                           &parsed, error);
  *node = parsed.node;
  return ok;
}

/* Whether another equation is known to determine the column. */
static bool is_taken(const pb_model *model, const nf_equation_outline *outlines, size_t index,
                     const char *column) {
  bool taken = false;
  for (size_t e = 0; e < model->n_equations; e++) {
    const char *outcome = e < index && outlines[e].outcomes.count == 1
                              ? outlines[e].outcomes.items[0]
                              : model->equations[e]->outcome;
    taken |= e != index && outcome && strcmp(outcome, column) == 0;
  }
  return taken;
}

static bool outline(nf_compiled_model *trial, size_t index, nf_equation_outline *outlines,
                    nf_error *error) {
  const pb_equation *equation = trial->model->equations[index];
  nf_equation_outline *own = &outlines[index];
  int residual = NF_ZERO;
  trial->mentions = &own->mentions;
  if (!parse_residual(trial, index, &residual, error)) return false;
  trial->mentions = NULL;
  const int *instruments =
      nf_model_parse_instruments(trial, equation->instruments, equation->n_instruments,
                                 nf_place_at("equations[%zu].", index).path, error);
  if (!instruments) return false;
  own->follows_play = trial->graph.nodes[residual].moving || trial->graph.nodes[residual].observes;
  bool *read = reached_from(trial, &residual, 1);
  bool *exogenous = reached_from(trial, instruments, equation->n_instruments);
  for (int n = 0; read && exogenous && n <= residual; n++) {
    const nf_node *node = &trial->graph.nodes[n];
    own->linked |= read[n] && nf_crosses_rows(node->operation) && nf_has_links(node->index);
    own->lagged |= read[n] && node->operation == NF_LAG;
    if (!read[n] || node->operation != NF_COLUMN) continue;
    const char *name = trial->columns.items[node->index];
    for (size_t e = 0; e < index; e++)
      own->follows_play |=
          outlines[e].follows_play && nf_names_find(&outlines[e].outcomes, name) >= 0;
    if (!is_taken(trial->model, outlines, index, name) &&
        (equation->outcome ? strcmp(name, equation->outcome) == 0 : !exogenous[n]))
      (void)nf_names_add(&own->outcomes, trial->arena, name);
  }
  free(read);
  free(exogenous);
  return nf_arena_ok(trial->arena, error) &&
         (!equation->outcome || own->outcomes.count == 1 ||
          refuse(trial, nf_place_at("equations[%zu].outcome", index),
                 "'%.60s' must be a column in the residual, and no decision or outcome of another "
                 "equation",
                 equation->outcome));
}

const nf_equation_outline *nf_outline_equations(const nf_compiled_model *compiled, nf_arena *arena,
                                                nf_error *error) {
  nf_equation_outline *outlines = NF_NEW(arena, nf_equation_outline, compiled->model->n_equations);
  /* On a graph of its own, so that a what-if's table need not have the equations' columns. */
  nf_compiled_model trial = {compiled->model,
                             compiled->source,
                             {.hypothetical = true},
                             arena,
                             .decision_count = compiled->decision_count,
                             .parameters = compiled->parameters,
                             .roles = compiled->roles};
  bool ok = nf_graph_start(&trial.graph, arena) || nf_out_of_memory(error);
  for (int a = 0; ok && a < compiled->decision_count; a++)
    ok = nf_model_want_column(&trial, compiled->columns.items[a], (nf_place){0}) >= 0 ||
         nf_out_of_memory(error);
  for (size_t e = 0; ok && e < compiled->model->n_equations; e++)
    ok = outline(&trial, e, outlines, error);
  return ok ? outlines : NULL;
}

static bool refuse_doubt(const nf_compiled_model *compiled, size_t index, const nf_names *outcomes,
                         nf_error *error) {
  (void)refuse(compiled, nf_place_at("equations[%zu]", index),
               "the equation '%.60s' must be solved here, but ",
               compiled->model->equations[index]->name);
  if (outcomes->count == 0) {
    nf_error_append(error,
                    "each of its columns is a decision or in an instrument. Name the column that "
                    "it determines, with `outcome`");
    return false;
  }
  nf_error_append(error, "it could determine");
  for (size_t i = 0; i < outcomes->count; i++)
    nf_error_append(error, "%s %.60s", i ? " or" : "", outcomes->items[i]);
  nf_error_append(error, ". Say which in the model, as `outcome: %.60s`", outcomes->items[0]);
  return false;
}

static bool read_solved(nf_compiled_model *compiled, size_t index, const nf_names *outcomes,
                        nf_error *error) {
  if (outcomes->count != 1) return refuse_doubt(compiled, index, outcomes, error);
  nf_outcome_equation *own = &compiled->solved[compiled->solved_count++];
  own->name = compiled->model->equations[index]->name;
  if (!parse_residual(compiled, index, &own->residual, error)) return false;
  own->column = nf_names_find(&compiled->columns, outcomes->items[0]);
  own->residual = nf_observed(&compiled->graph, own->residual);
  return true;
}

static void form_gap(nf_compiled_model *compiled, nf_outcome_equation *own) {
  nf_graph *graph = &compiled->graph;
  own->gap = nf_binary(graph, NF_SUBTRACT, nf_with_moved_column(graph, own->residual, own->column),
                       nf_leaf(graph, NF_COLUMN, (int)compiled->columns.count));
  own->slope = nf_tangent(graph, own->gap, true);
  own->bends = graph->nodes[own->slope].shocked;
  bool *reached = reached_from(compiled, &own->gap, 1);
  for (int n = 0; reached && n <= own->gap; n++)
    own->couples |=
        reached[n] && graph->nodes[n].shocked && nf_crosses_rows(graph->nodes[n].operation);
  free(reached);
  if (compiled->purpose.generates) compiled->column_needed[own->column] = false;
}

static bool game_reads(const nf_compiled_model *compiled, const nf_names *columns) {
  bool reads = false;
  for (size_t r = 0; r < compiled->role_count; r++)
    reads |= reads_columns(compiled, compiled->roles[r].utility, columns);
  for (int j = 0; j < compiled->constraint_count; j++)
    reads |= reads_columns(compiled, compiled->constraints[j].value, columns);
  return reads;
}

static bool reads_as_played(const nf_compiled_model *compiled, int node, const nf_names *outcomes) {
  return !compiled->graph.nodes[node].observes && reads_columns(compiled, node, outcomes);
}

bool nf_reads_as_played(const nf_compiled_model *compiled, const nf_equation_outline *outline) {
  const nf_names *outcomes = &outline->outcomes;
  bool reads = false;
  for (size_t r = 0; r < compiled->role_count; r++)
    reads |= reads_as_played(compiled, compiled->roles[r].utility, outcomes);
  for (int j = 0; j < compiled->constraint_count; j++)
    reads |= reads_as_played(compiled, compiled->constraints[j].value, outcomes);
  for (int m = 0; m < compiled->measure_count; m++)
    reads |= reads_as_played(compiled, compiled->measures[m], outcomes);
  for (size_t l = 0; l < compiled->lag_count; l++)
    reads |= reads_as_played(compiled, compiled->lags[l].node, outcomes);
  return reads && outline->follows_play;
}

bool nf_read_outcomes(nf_compiled_model *compiled, nf_error *error) {
  size_t count = compiled->model->n_equations;
  if (count == 0) return true;
  nf_arena scratch = {0};
  const nf_equation_outline *outlines = nf_outline_equations(compiled, &scratch, error);
  compiled->solved = NF_NEW(compiled->arena, nf_outcome_equation, count);
  bool ok = outlines && nf_arena_ok(compiled->arena, error);
  for (size_t e = 0; ok && e < count; e++) {
    compiled->reads_outcome |=
        outlines[e].follows_play && game_reads(compiled, &outlines[e].outcomes);
    if (compiled->purpose.solves >> e & 1)
      ok = read_solved(compiled, e, &outlines[e].outcomes, error);
  }
  for (size_t e = 0; ok && e < count; e++)
    compiled->reads_played |=
        (compiled->purpose.solves >> e & 1) &&
        (compiled->purpose.generates || nf_reads_as_played(compiled, &outlines[e]));
  for (size_t e = 0; ok && e < compiled->solved_count; e++)
    form_gap(compiled, &compiled->solved[e]);
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(compiled->arena, error);
}
