#include "regress/terms.h"

#include <string.h>

#include "game/binding.h"
#include "game/lag_columns.h"
#include "model/instruments.h"
#include "numerics/dense.h"
#include "regress/reader.h"

#define NUDGE 1e-5
#define LARGE_COLUMN 5.0
#define UNCHANGED 1e-9
enum { PROBED_ROUNDS = 3, MOST_INSTRUMENTED_LEVELS = 100 };

double nf_start_value(const nf_compiled_model *compiled, int id, double min, double max,
                      int attempt) {
  static const double sizes[] = {1, 0.5, 0.1, 2, -0.5, 0.01, 10, -1, 0.001, 100, -0.1};
  static const double factors[] = {1, 0.5, 2, 0.1, 0.8, 10, 0.25, 1.25, 0.01, 4, 0.03};
  size_t turn =
      (size_t)(attempt < 3 ? attempt : attempt * (id + 1) + id) % (sizeof sizes / sizeof *sizes);
  double start = compiled->starts[id];
  double value = isnan(start) ? sizes[turn] : start * factors[turn];
  if ((value > min && value < max) || value == start) return value;
  if (isfinite(min) && isfinite(max))
    return min + (max - min) * fmod(0.5 + 0.618 * (double)turn, 1);
  return isfinite(min) ? min + fabs(sizes[turn]) : max - fabs(sizes[turn]);
}

void nf_place_start(const nf_game_view *view, int attempt, double *theta) {
  const nf_game *game = view->game;
  const nf_compiled_model *compiled = game->compiled;
  for (int id = 0; id < (int)compiled->parameters.count; id++) {
    const nf_levels *levels = &game->levels[id];
    int k = nf_role_parameter(compiled->roles, id);
    nf_variable limits =
        k < 0 ? (nf_variable){.min = -INFINITY, .max = INFINITY} : compiled->roles->parameters[k];
    double value = nf_start_value(compiled, id, limits.min, limits.max, attempt);
    for (size_t slot = levels->first; slot < levels->first + levels->count; slot++)
      theta[slot] = value;
  }
  nf_hold_values(view, theta);
}

double nf_term_precision(const nf_game *game, int id, nf_arena *scratch) {
  const nf_compiled_model *compiled = game->compiled;
  const nf_graph *graph = &compiled->graph;
  int d = compiled->decision_count;
  bool *reached = NF_NEW(scratch, bool, (size_t)graph->count);
  for (size_t r = 0; reached && r < compiled->role_count; r++) {
    int k = nf_role_parameter(&compiled->roles[r], id);
    for (int a = 0; k >= 0 && a < d; a++)
      nf_graph_mark(graph, compiled->roles[r].gradients[(1 + k) * d + a], true, reached);
  }
  double precision = 0;
  for (int n = 0; reached && n < graph->count; n++) {
    const nf_node *node = &graph->nodes[n];
    if (reached[n] && (node->operation == NF_COLUMN || node->operation == NF_DECISION))
      precision =
          fmax(precision, nf_single_precision_of(game->columns[node->index], game->panel->rows));
  }
  return precision;
}

bool nf_same_term(const nf_compiled_model *compiled, int id, int other) {
  size_t d = (size_t)compiled->decision_count;
  bool any = false;
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    int k = nf_role_parameter(role, id);
    int l = nf_role_parameter(role, other);
    if (k < 0 || l < 0) continue;
    if (memcmp(role->gradients + (size_t)(1 + k) * d, role->gradients + (size_t)(1 + l) * d,
               d * sizeof(int)) != 0)
      return false;
    any = true;
  }
  return any;
}

/* The formulas cannot show what is left of a term once the shock's own effect is divided out, so a
 * few rounds are read again with nudged parameters, and with nudged decisions. */
typedef struct {
  const nf_game_view *view;
  nf_reader reader;
  double *thetas[2];
  double *slopes, *shocks; /* before any nudge */
  nf_term_kind *kinds;
  const double **nudged; /* the columns, with the decisions and the equations' outcomes moved */
} probe;

static void note_changes(const probe *p, nf_term_kind kind) {
  const nf_frame *frame = &p->reader.recovery.frame;
  for (size_t id = 0; id < p->view->game->compiled->parameters.count; id++) {
    size_t first = id * frame->capacity * frame->decision_count;
    double size = 0;
    double change = 0;
    for (size_t i = first; i < first + frame->rows * frame->decision_count; i++) {
      size += fabs(p->slopes[i]);
      change += fabs(p->reader.slopes[i] - p->slopes[i]);
    }
    if (!(change <= UNCHANGED * size) && kind > p->kinds[id]) p->kinds[id] = kind;
  }
}

/* Whether each row's shock moved by its own levels alone. */
static bool is_local(const probe *p) {
  const nf_frame *frame = &p->reader.recovery.frame;
  size_t d = frame->decision_count;
  double size = 0;
  double miss = 0;
  for (size_t i = 0; i < frame->rows * d; i++) {
    double moved = p->reader.recovery.shocks[i] - p->shocks[i];
    size += 1e-9 * fabs(p->shocks[i]);
    for (size_t id = 0; id < p->view->game->compiled->parameters.count; id++) {
      size_t slot = nf_slot_of(p->view->game, (int)id, frame->first_row + i / d);
      double term =
          p->slopes[id * frame->capacity * d + i] * (p->thetas[1][slot] - p->thetas[0][slot]);
      moved += term;
      size += fabs(term);
    }
    miss += fabs(moved);
  }
  return miss <= 1e-3 * size;
}

static bool probe_round(probe *p, size_t round, bool *probed, nf_error *error) {
  nf_frame *frame = &p->reader.recovery.frame;
  size_t size = frame->capacity * frame->decision_count;
  for (int turn = 0; turn < 3; turn++) {
    nf_frame_open(p->view->game, round, p->thetas[turn == 1], frame);
    frame->columns = turn == 2 ? p->nudged : p->view->game->columns;
    for (size_t a = 0; turn == 2 && a < frame->decision_count; a++)
      memcpy(nf_frame_decision(frame, (int)a, 0), p->nudged[a] + frame->first_row,
             frame->rows * sizeof(double));
    if (p->reader.kind->evaluate(&p->reader) != NF_RECOVERED) return true;
    if (turn == 0) {
      memcpy(p->slopes, p->reader.slopes,
             p->view->game->compiled->parameters.count * size * sizeof(double));
      memcpy(p->shocks, p->reader.recovery.shocks, size * sizeof(double));
      continue;
    }
    note_changes(p, turn == 1 ? NF_CURVED_TERM : NF_ENDOGENOUS_TERM);
    if (turn == 1 && p->view->game->compiled->shocks_couple && !is_local(p)) {
      return nf_source_reject(&p->view->game->compiled->source, nf_place_at("shock"), error,
                              "in round '%.60s' a row's shock depends on other rows' parameters. "
                              "Where the shock stands in an aggregate, a parameter must be shared "
                              "by all, or stand beside the shock as a term of it",
                              p->view->game->panel->round_names[round]);
    }
  }
  *probed = true;
  return true;
}

static void place_probes(const probe *p, int attempt) {
  nf_place_start(p->view, attempt, p->thetas[0]);
  for (size_t slot = 0; slot + 1 < p->view->game->theta_size; slot++) {
    double value = p->thetas[0][slot];
    p->thetas[1][slot] = value + NUDGE * (value != 0 ? fabs(value) : 1e-3) * sin((double)slot + 1);
  }
  nf_hold_values(p->view, p->thetas[1]);
}

static bool is_outcome(const nf_compiled_model *compiled, size_t column) {
  for (int n = 0; n < compiled->graph.count; n++) {
    const nf_node *node = &compiled->graph.nodes[n];
    if (node->operation == NF_COLUMN && (size_t)node->index == column)
      return nf_reads_an_outcome(compiled, n);
  }
  return false;
}

static bool probe_terms(const nf_game_view *view, nf_term_kind *kinds, nf_error *error) {
  const nf_compiled_model *compiled = view->game->compiled;
  size_t size = view->game->panel->largest_round * (size_t)compiled->decision_count;
  nf_arena scratch = {0};
  probe p = {view,
             {.view = view},
             .thetas = {NF_NEW(&scratch, double, view->game->theta_size),
                        NF_NEW(&scratch, double, view->game->theta_size)},
             .slopes = NF_MATRIX(&scratch, compiled->parameters.count, size),
             .shocks = NF_NEW(&scratch, double, size),
             .kinds = kinds};
  p.nudged =
      NF_CLONE(&scratch, const double *, view->game->columns, view->game->panel->column_count);
  for (size_t a = 0, rows = nf_training_rows(view); p.nudged && a < compiled->columns.count; a++) {
    if (a >= (size_t)compiled->decision_count && !is_outcome(compiled, a)) continue;
    double *values = NF_CLONE(&scratch, double, view->game->columns[a], rows);
    for (size_t i = 0; values && i < rows; i++)
      values[i] *= 1 + 100 * NUDGE * sin((double)(a * rows + i) + 1);
    p.nudged[a] = values;
  }
  bool ok = nf_arena_ok(&scratch, error) && nf_reader_create(&scratch, &p.reader, error);
  bool probed = false;
  for (int attempt = 0; ok && !probed && attempt < NF_MOST_STARTS; attempt++) {
    place_probes(&p, attempt);
    for (size_t i = 1; ok && i <= PROBED_ROUNDS; i++)
      ok = probe_round(&p, (view->rounds - 1) * i / PROBED_ROUNDS, &probed, error);
  }
  for (size_t id = 0; !probed && id < compiled->parameters.count; id++)
    kinds[id] = NF_ENDOGENOUS_TERM;
  nf_arena_free(&scratch);
  return ok;
}

bool nf_classify_terms(const nf_game_view *view, nf_term_kind *kinds, nf_error *error) {
  const nf_compiled_model *compiled = view->game->compiled;
  int d = compiled->decision_count;
  memset(kinds, 0, compiled->parameters.count * sizeof *kinds);
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    for (int i = 0; i < role->parameter_count * d; i++) {
      int id = role->parameter_ids[i / d];
      bool few = view->game->levels[id].count > 1 &&
                 view->game->levels[id].count <= MOST_INSTRUMENTED_LEVELS;
      if (compiled->by[id] < 0 && few && nf_is_instrumented(compiled, role->gradients[d + i]))
        kinds[id] = NF_INSTRUMENTED_TERM;
    }
  }
  if (nf_has_shock(compiled)) return probe_terms(view, kinds, error);
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    for (int i = 0; i < role->parameter_count * d; i++) {
      const nf_node *node = &compiled->graph.nodes[role->gradients[d + i]];
      nf_term_kind kind =
          node->moving || node->observes || nf_reads_an_outcome(compiled, role->gradients[d + i])
              ? NF_ENDOGENOUS_TERM
          : node->parametric ? NF_CURVED_TERM
                             : NF_PLAIN_TERM;
      if (kind > kinds[role->parameter_ids[i / d]]) kinds[role->parameter_ids[i / d]] = kind;
    }
  }
  return true;
}

bool nf_term_lags_a_decision(const nf_game *game, int id) {
  const nf_compiled_model *compiled = game->compiled;
  bool lags = false;
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    int k = nf_role_parameter(role, id);
    for (int a = 0; k >= 0 && a < compiled->decision_count; a++)
      lags |= nf_lags_a_decision(game, role->gradients[(1 + k) * compiled->decision_count + a]);
  }
  return lags;
}

bool nf_term_needs_control(const nf_game *game, int id, nf_term_kind kind) {
  const nf_compiled_model *compiled = game->compiled;
  if (kind != NF_CURVED_TERM) return kind != NF_ENDOGENOUS_TERM;
  bool needs = nf_term_lags_a_decision(game, id);
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    int k = nf_role_parameter(role, id);
    for (int a = 0; k >= 0 && a < compiled->decision_count; a++)
      needs |=
          nf_is_instrumented(compiled, role->gradients[(1 + k) * compiled->decision_count + a]);
  }
  return needs;
}

/* The largest root mean square of the columns under the node, or 0 if the parameter is not there.
 */
static double size_beside(const nf_game_view *view, int root, int id, bool *reached) {
  const nf_graph *graph = &view->game->compiled->graph;
  size_t rows = nf_training_rows(view);
  double size = 0;
  bool holds = false;
  memset(reached, 0, (size_t)root + 1);
  nf_graph_mark(graph, root, true, reached);
  for (int n = 0; n <= root; n++) {
    const nf_node *node = &graph->nodes[n];
    holds |= reached[n] && node->operation == NF_PARAMETER && node->index == id;
    if (reached[n] && (node->operation == NF_COLUMN || node->operation == NF_DECISION) &&
        view->game->compiled->column_kinds[node->index] == NF_NUMBERS)
      size = fmax(size, nf_norm(view->game->columns[node->index], rows, 1) / sqrt((double)rows));
  }
  return holds ? size : 0;
}

double nf_mild_start(const nf_game_view *view, int id, nf_arena *scratch) {
  const nf_graph *graph = &view->game->compiled->graph;
  bool *reached = NF_NEW(scratch, bool, (size_t)graph->count);
  for (const nf_node *node = graph->nodes; reached && node < graph->nodes + graph->count; node++) {
    if (!node->parametric || node->left == NF_NO_NODE) continue;
    const nf_node *left = &graph->nodes[node->left];
    if (node->operation == NF_POWER && left->operation == NF_PARAMETER && left->index == id &&
        graph->nodes[node->right].operation != NF_CONSTANT && !graph->nodes[node->right].parametric)
      return 1;
    double size = node->operation == NF_EXP ? size_beside(view, node->left, id, reached) : 0;
    if (size > LARGE_COLUMN) return 0.1 / size;
  }
  return NAN;
}

bool nf_term_holds_only_shared(const nf_game *game, int id, nf_arena *scratch) {
  const nf_compiled_model *compiled = game->compiled;
  const nf_graph *graph = &compiled->graph;
  bool *reached = NF_NEW(scratch, bool, (size_t)graph->count);
  for (const nf_role *role = compiled->roles;
       reached && role < compiled->roles + compiled->role_count; role++) {
    int k = nf_role_parameter(role, id);
    for (int a = 0; k >= 0 && a < compiled->decision_count; a++)
      nf_graph_mark(graph, role->gradients[(1 + k) * compiled->decision_count + a], true, reached);
  }
  bool shared = reached;
  for (int n = 0; shared && n < graph->count; n++)
    shared = !reached[n] || graph->nodes[n].operation != NF_PARAMETER ||
             game->levels[graph->nodes[n].index].count == 1;
  return shared;
}

bool nf_term_is_constant(const nf_compiled_model *compiled, int id) {
  int k = nf_role_parameter(compiled->roles, id);
  bool constant = k >= 0;
  for (int a = 0; constant && a < compiled->decision_count; a++)
    constant =
        compiled->graph.nodes[compiled->roles->gradients[(1 + k) * compiled->decision_count + a]]
            .operation == NF_CONSTANT;
  return constant;
}

bool nf_check_slopes(const nf_compiled_model *compiled, nf_arena *arena, nf_error *error) {
  const nf_graph *graph = &compiled->graph;
  int d = compiled->decision_count;
  bool *reached = NF_NEW(arena, bool, (size_t)graph->count);
  for (const nf_role *role = compiled->roles;
       reached && role < compiled->roles + compiled->role_count; role++) {
    memset(reached, 0, (size_t)graph->count);
    for (int a = 0; a < d; a++) nf_graph_mark(graph, role->marginals[a], true, reached);
    for (int n = 0; n < graph->count; n++) {
      int k = reached[n] && graph->nodes[n].operation == NF_PARAMETER
                  ? nf_role_parameter(role, graph->nodes[n].index)
                  : -1;
      bool flat = k >= 0 && role->parameters[k].min < role->parameters[k].max;
      for (int a = 0; flat && a < d; a++) flat = role->gradients[(1 + k) * d + a] == NF_ZERO;
      if (flat)
        return nf_source_reject(
            &compiled->source, role->place, error,
            "the parameter '%.60s' stands only in a comparison, where it has no slope and cannot "
            "be searched for. Make it a constant and compare fits, or smooth the step, as in 1 / "
            "(1 + exp(k * (%.60s - w)))",
            role->parameters[k].name, role->parameters[k].name);
    }
  }
  return nf_arena_ok(arena, error);
}
