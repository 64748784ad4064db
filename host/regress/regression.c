#include "regress/regression.h"

#include <string.h>

#include "base/dense.h"
#include "kernels/common/small.h"

/* A general constraint binds within this share of its terms, which allows for rounded data. */
#define BINDING_TOLERANCE 1e-6

static bool allocate(nf_regression *r, nf_arena *arena) {
  size_t rows = r->observations * (size_t)r->decisions;
  r->x = NF_MATRIX(arena, rows, (size_t)r->columns);
  r->y = NF_NEW(arena, double, rows);
  r->slack = NF_MATRIX(arena, (size_t)r->slacks, r->observations);
  r->binding = nf_arena_array(arena, (size_t)r->slacks, r->observations, sizeof(bool));
  r->rounds = NF_NEW(arena, uint32_t, r->observations);
  r->rows = NF_NEW(arena, uint32_t, r->observations);
  return !arena->failed;
}

static void record_rows(const nf_role *role, const nf_frame *frame, size_t row, size_t k,
                        nf_regression *r) {
  size_t n = r->observations;
  for (int a = 0; a < r->decisions; a++) {
    size_t at = (size_t)a * n + k;
    double *x = r->x + at * (size_t)r->columns;
    r->y[at] = -nf_frame_value(frame, role->gradients[a], row);
    for (int t = 1; t <= r->parameters; t++)
      *x++ = nf_frame_value(frame, role->gradients[t * r->decisions + a], row);
    for (int j = 0; j < r->slacks; j++)
      *x++ = nf_frame_value(frame, role->slacks[j].gradient[a], row);
  }
  for (int j = 0; j < r->slacks; j++) {
    const nf_slack *slack = &role->slacks[j];
    double terms = 0;
    for (int a = 0; slack->hessian && a < r->decisions; a++)
      terms +=
          fabs(nf_frame_value(frame, slack->gradient[a], row) * *nf_frame_decision(frame, a, row));
    r->slack[(size_t)j * n + k] = nf_frame_value(frame, slack->value, row);
    r->binding[(size_t)j * n + k] = r->slack[(size_t)j * n + k] <= BINDING_TOLERANCE * terms;
  }
}

/* Skips a Hessian that no parameter reaches, one that is infinite, and a repeat of the last. */
static bool record_hessian(const nf_role *role, int d, const nf_frame *frame, size_t row,
                           nf_arena *arena, nf_hessians *list) {
  size_t cells = (size_t)d * (size_t)d;
  size_t size = cells * (size_t)(1 + role->parameter_count);
  const double *last = list->count ? list->values + (list->count - 1) * (size + 1) + 1 : NULL;
  bool is_new = !last;
  bool parametric = false;
  for (size_t i = 0; i < size; i++) {
    double value = nf_frame_value(frame, role->hessians[i], row);
    if (!isfinite(value)) return true;
    is_new = is_new || value != last[i];
    parametric |= i >= cells && value != 0;
  }
  if (!is_new || !parametric) return true;
  list->values = nf_arena_grow(arena, list->values, list->count, (size + 1) * sizeof(double));
  if (!list->values) return false;
  double *entry = list->values + list->count++ * (size + 1);
  entry[0] = (double)(frame->first_row + row);
  for (size_t i = 0; i < size; i++) entry[1 + i] = nf_frame_value(frame, role->hessians[i], row);
  return true;
}

static bool record_all(const nf_game *game, nf_regression *regressions, nf_hessians *hessians,
                       nf_arena *scratch) {
  nf_frame frame;
  size_t *filled = NF_NEW(scratch, size_t, game->panel->pools);
  if (!nf_frame_create(game, scratch, &frame)) return false;
  for (size_t round = 0; round < game->training_rounds; round++) {
    nf_frame_open(game, round, NULL, &frame);
    nf_frame_run(game, &game->rules->regressors, &frame, false);
    for (size_t row = 0; row < frame.rows; row++) {
      size_t at = frame.first_row + row;
      if (!game->chooses[at]) continue;
      uint32_t pool = nf_pool_of(game, at);
      nf_regression *r = &regressions[pool];
      size_t k = filled[pool]++;
      r->rounds[k] = (uint32_t)round;
      r->rows[k] = (uint32_t)at;
      record_rows(nf_role_of(game, at), &frame, row, k, r);
      if (game->rules->model->concave && !record_hessian(nf_role_of(game, at), r->decisions, &frame,
                                                         row, scratch, &hessians[pool])) {
        return false;
      }
    }
  }
  return true;
}

static bool refuse_trivial(const nf_game *game, const nf_role *role, nf_error *error) {
  return nf_source_reject(
      &game->rules->source, role->place, error,
      "every term that depends on the player's own decision has a parameter, so "
      "the trivial fit of all zeros is exact. Normalise the utility: replace one "
      "parameter by a number, or add a restriction such as \"%.60s = %s\"",
      role->parameters[0].name, role->parameters[0].max > 0 ? "1" : "-1");
}

/* Y may be zero for one player by chance, which is a status; not by the formula, or for all. */
static bool check_normalised(const nf_game *game, const nf_regression *regressions,
                             nf_error *error) {
  const nf_role *unnormalised = NULL;
  bool all_zero = true;
  for (size_t pool = 0; pool < game->panel->pools; pool++) {
    const nf_role *role = nf_role_of_pool(game, pool);
    const nf_regression *r = &regressions[pool];
    all_zero &= nf_max_abs(r->y, r->observations * (size_t)r->decisions) == 0;
    if (role->parameter_count == 0 || !nf_admits_zero(game->rules, role)) continue;
    bool has_known_part = false;
    for (int a = 0; a < r->decisions; a++) has_known_part |= role->gradients[a] != NF_ZERO;
    if (!has_known_part) return refuse_trivial(game, role, error);
    unnormalised = role;
  }
  return !all_zero || !unnormalised ||
         nf_source_reject(&game->rules->source, unnormalised->place, error,
                          "the part without parameters has no slope in any training row of %s, so "
                          "only the trivial fit of all zeros is left. Normalise the utility by a "
                          "term that varies in the data",
                          game->panel->name);
}

static void describe_columns(const nf_game *game, size_t pool, nf_arena *arena, nf_regression *r) {
  const nf_rules *rules = game->rules;
  const nf_role *role = nf_role_of_pool(game, pool);
  r->name = game->panel->pool_names[pool];
  r->labels = NF_NEW(arena, nf_label, (size_t)r->parameters);
  r->endogenous = NF_NEW(arena, bool, (size_t)r->parameters);
  r->hypotheses = NF_NEW(arena, nf_hypothesis, rules->model->n_tests);
  for (int k = 0; k < r->parameters && !arena->failed; k++) {
    r->labels[k] = (nf_label){r->name, role->parameters[k].name, role->parameter_ids[k]};
    for (int a = 0; a < r->decisions; a++)
      r->endogenous[k] |= rules->graph.nodes[role->gradients[(k + 1) * r->decisions + a]].moving;
  }
  for (const nf_restriction *test = rules->tests; test < rules->tests + rules->model->n_tests;
       test++) {
    double *weights =
        nf_applies(rules, role, test) ? NF_NEW(arena, double, (size_t)r->parameters) : NULL;
    if (!weights || arena->failed) continue;
    for (int k = 0; k < r->parameters; k++) weights[k] = test->weights[role->parameter_ids[k]];
    r->hypotheses[r->hypothesis_count++] =
        (nf_hypothesis){r->name, test->text, weights, test->limit};
  }
}

/* How large each parameter would be if its column alone explained Y. */
static const double *typical_sizes(const nf_regression *r, nf_arena *arena) {
  size_t rows = r->observations * (size_t)r->decisions;
  double *sizes = NF_NEW(arena, double, (size_t)r->parameters);
  double mean = 0;
  double squares = 0;
  for (size_t i = 0; i < rows; i++) mean += (r->y[i] - mean) / (double)(i + 1);
  for (size_t i = 0; i < rows; i++) squares += (r->y[i] - mean) * (r->y[i] - mean);
  double response = squares > 0 ? sqrt(squares) : nf_norm(r->y, rows, 1);
  for (int k = 0; sizes && k < r->parameters; k++) {
    double length = nf_norm(r->x + k, rows, (size_t)r->columns);
    sizes[k] = length > 0 && response > 0 ? response / length : 1;
  }
  return sizes;
}

bool nf_regressions_build(const nf_game *game, nf_arena *arena, nf_regression **regressions,
                          nf_error *error) {
  const nf_panel *panel = game->panel;
  nf_regression *all = *regressions = NF_NEW(arena, nf_regression, panel->pools);
  if (!all) return nf_out_of_memory(error);
  size_t total = 0;
  for (size_t row = 0; row < nf_training_rows(game); row++) {
    all[nf_pool_of(game, row)].observations += game->chooses[row];
    total += game->chooses[row];
  }
  if (total == 0) {
    return nf_reject(
        error,
        "%s: no row of the %zu training rounds can be fitted: each is fixed or lacks a lag()",
        panel->name, game->training_rounds);
  }
  for (size_t pool = 0; pool < panel->pools; pool++) {
    const nf_role *role = nf_role_of_pool(game, pool);
    all[pool].decisions = game->rules->decision_count;
    all[pool].parameters = role->parameter_count;
    all[pool].slacks = role->slack_count;
    all[pool].columns = role->parameter_count + role->slack_count;
    describe_columns(game, pool, arena, &all[pool]);
    if (!allocate(&all[pool], arena)) return nf_out_of_memory(error);
  }
  nf_arena scratch = {0};
  nf_hessians *hessians = NF_NEW(&scratch, nf_hessians, panel->pools);
  bool ok = (hessians && record_all(game, all, hessians, &scratch)) || nf_out_of_memory(error);
  for (size_t pool = 0; ok && pool < panel->pools; pool++) {
    hessians[pool].sizes = typical_sizes(&all[pool], &scratch);
    ok = nf_arena_ok(&scratch, error) &&
         nf_feasible_set_build(game, pool, hessians[pool], arena, &all[pool].feasible, error);
  }
  nf_arena_free(&scratch);
  return ok && check_normalised(game, all, error);
}

static void copy_without(void *to, const void *from, int series, size_t n, size_t begin, size_t end,
                         size_t item_size) {
  for (size_t s = 0; s < (size_t)series; s++) {
    const char *source = (const char *)from + s * n * item_size;
    to = mempcpy(to, source, begin * item_size);
    to = mempcpy(to, source + end * item_size, (n - end) * item_size);
  }
}

bool nf_regression_without(const nf_regression *whole, size_t begin, size_t end, nf_arena *arena,
                           nf_regression *part) {
  size_t n = whole->observations;
  *part = *whole;
  part->observations = n - (end - begin);
  if (!allocate(part, arena)) return false;
  copy_without(part->x, whole->x, whole->decisions, n, begin, end,
               (size_t)whole->columns * sizeof(double));
  copy_without(part->y, whole->y, whole->decisions, n, begin, end, sizeof(double));
  copy_without(part->slack, whole->slack, whole->slacks, n, begin, end, sizeof(double));
  copy_without(part->binding, whole->binding, whole->slacks, n, begin, end, sizeof(bool));
  copy_without(part->rounds, whole->rounds, 1, n, begin, end, sizeof(uint32_t));
  copy_without(part->rows, whole->rows, 1, n, begin, end, sizeof(uint32_t));
  return true;
}

size_t nf_regression_find(const nf_regression *regression, size_t round) {
  size_t k = 0;
  while (k < regression->observations && regression->rounds[k] < round) k++;
  return k;
}

double nf_regression_loss(const nf_regression *r, const double *beta, size_t begin, size_t end) {
  double loss = 0;
  for (int a = 0; a < r->decisions + r->slacks; a++) {
    int j = a - r->decisions;
    for (size_t k = begin; k < end; k++) {
      size_t at = (size_t)(j < 0 ? a : j) * r->observations + k;
      double residual = j < 0 ? r->y[at] - nf_dot(r->x + at * (size_t)r->columns, beta, r->columns)
                              : r->slack[at] * beta[r->parameters + j];
      loss += residual * residual;
    }
  }
  return loss;
}

void nf_constraint_normal(const nf_regression *r, int slack, size_t k, double *normal) {
  for (size_t a = 0; a < (size_t)r->decisions; a++)
    normal[a] =
        r->x[(a * r->observations + k) * (size_t)r->columns + (size_t)(r->parameters + slack)];
  double length = nf_norm(normal, (size_t)r->decisions, 1);
  for (int a = 0; length > 0 && a < r->decisions; a++) normal[a] /= length;
}
