#include "regress/rows.h"

#include <stdlib.h>
#include <string.h>

#include "game/binding.h"
#include "numerics/dense.h"
#include "regress/decision_residual.h"

/* A decision is moved by this share of its size to tell a kink's sides apart. No value sees it. */
#define DISPLACEMENT 1e-6

/* Reads one part of the rows. */
typedef struct {
  const nf_game_view *view;
  const nf_arrangement *arrangement;
  const double *theta;
  size_t begin, end;       /* it takes the frames that start in these rows */
  nf_residuals *residuals; /* all parts share their rows, but not `counts` and `undefined` */
  nf_hessians *hessians;
  nf_arena scratch;
  nf_reader reader;
  uint32_t *filled; /* [blocks] */
  uint32_t *index;  /* [the frame's rows]: each one's observation */
  /* For kinks. */
  double *frozen, *sides;
  size_t width;
  double displacement[NF_MAX_DECISIONS];
  double terms[1 + NF_MAX_PARAMETERS];
} recorder;

static const nf_frame *frame_of(const recorder *c) {
  return &c->reader.recovery.frame;
}

static bool is_read(const recorder *c, size_t row) {
  return nf_is_fitted(c->view, row) && !c->residuals[c->arrangement->block_of[row]].skipped;
}

/* Puts the role's terms, after the first, in their columns `stride` apart. Says whether all are
 * finite. */
static bool scatter(const recorder *c, const nf_role *role, size_t row, double *columns,
                    size_t stride) {
  double poison = 0 * c->terms[0];
  for (int k = 0; k < role->parameter_count; k++) {
    int id = role->parameter_ids[k];
    poison += 0 * c->terms[1 + k];
    if (c->arrangement->is_effect[id]) continue;
    columns[(c->arrangement->by_pool ? (size_t)k
                                     : c->arrangement->place[nf_slot_of(c->view->game, id, row)]) *
            stride] = c->terms[1 + k];
  }
  return poison == 0;
}

static void record_levels(const recorder *c, const nf_role *role, size_t at, size_t k, size_t a,
                          nf_residuals *r) {
  for (int j = 0; j < role->parameter_count; j++) {
    int id = role->parameter_ids[j];
    uint32_t place = c->arrangement->place[nf_slot_of(c->view->game, id, at)];
    if (!c->arrangement->is_effect[id]) {
      r->counts[place]++;
      continue;
    }
    nf_effect_term *term = r->effects->terms;
    while (term->id != id) term++;
    term->at[k] = place;
    term->x[a * r->observations + k] = c->terms[1 + j];
  }
}

static void record_row(recorder *c, size_t row, size_t k, nf_residuals *r) {
  const nf_frame *frame = frame_of(c);
  const nf_role *role = nf_role_of(c->view->game, frame->first_row + row);
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  for (size_t a = 0; a < d; a++) {
    nf_read_condition(&c->reader, role, row, a, c->terms);
    r->y[a * n + k] = c->terms[0];
    r->undefined |=
        !scatter(c, role, frame->first_row + row, r->x + (a * n + k) * (size_t)r->parameters, 1);
    if (!c->arrangement->by_pool) record_levels(c, role, frame->first_row + row, k, a, r);
  }
  for (const nf_slack *slack = role->slacks; slack < role->slacks + role->slack_count; slack++) {
    size_t j = c->arrangement->by_pool ? (size_t)(slack - role->slacks)
                                       : (size_t)nf_slack_column(r->about, slack->place);
    double *normal = nf_normal_of(r, j, k);
    for (size_t a = 0; a < d; a++) normal[a] = nf_frame_value(frame, slack->gradient[a], row);
    if (c->reader.kind->transform) c->reader.kind->transform(&c->reader, row, normal);
    r->slack[j * n + k] = nf_frame_value(frame, slack->value, row);
    r->binding[j * n + k] = nf_slack_binds(frame, slack, row);
  }
}

/* The row, and then the Hessian's known part and each parameter's. */
static size_t entry_size(const nf_residuals *r) {
  return 1 + (size_t)r->decisions * (size_t)r->decisions * (size_t)(1 + r->parameters);
}

/* Room after the list's last entry, or NULL. */
static double *next_entry(nf_hessians *list, size_t size, nf_arena *arena) {
  if (list->count == list->room) {
    list->values = nf_arena_grow(arena, list->values, list->room, size * sizeof(double));
    list->room = list->room ? 2 * list->room : 1;
  }
  return list->values ? list->values + list->count * size : NULL;
}

static bool repeats_last(const nf_hessians *list, const double *entry, size_t size) {
  bool same = list->count > 0;
  for (size_t i = 1; same && i < size; i++)
    same = entry[i] == list->values[(list->count - 1) * size + i];
  return same;
}

/* Skips a Hessian that no parameter reaches, one that is infinite, and a repeat of the last. */
static bool record_hessian(recorder *c, size_t row, const nf_residuals *r, nf_hessians *list) {
  size_t at = frame_of(c)->first_row + row;
  const nf_role *role = nf_role_of(c->view->game, at);
  size_t cells = (size_t)r->decisions * (size_t)r->decisions;
  size_t size = entry_size(r);
  double *entry = next_entry(list, size, &c->scratch);
  if (!entry) return false;
  memset(entry, 0, size * sizeof(double));
  bool finite = true;
  for (size_t cell = 0; cell < cells; cell++) {
    nf_read_hessian(&c->reader, role, row, cell, c->terms);
    entry[1 + cell] = c->terms[0];
    finite &= scatter(c, role, at, entry + 1 + cells + cell, cells);
  }
  entry[0] = (double)at;
  bool reached = false;
  for (size_t i = 1 + cells; i < size; i++) reached |= entry[i] != 0;
  list->count += finite && reached && !repeats_last(list, entry, size);
  return true;
}

/* Whether the row can bring a Hessian that its block has not had. */
static bool may_bend(const recorder *c, const nf_role *role, size_t k) {
  const nf_compiled_model *compiled = c->view->game->compiled;
  int cells = compiled->decision_count * compiled->decision_count;
  if (c->view->decision_errors) return false; /* its equilibria are maxima */
  bool reached = c->reader.bends;
  bool varies = k == 0 || !c->arrangement->by_pool || compiled->general;
  for (int i = 0; i < (1 + role->parameter_count) * cells; i++) {
    reached |= i >= cells && role->hessians[i] != NF_ZERO;
    varies |= compiled->graph.nodes[role->hessians[i]].operation != NF_CONSTANT;
  }
  return compiled->model->concave && reached && varies;
}

/* The row's marginal utility, in its block's columns: as it stands, below its kinks or above them.
 */
enum { AS_IT_STANDS, BELOW, ABOVE, SIDES };
static double *side_of(const recorder *c, size_t row, size_t a, size_t side) {
  return c->sides + ((row * frame_of(c)->decision_count + a) * SIDES + side) * c->width;
}

/* How far a row's decision moves to a side: by its reach, or else to tell a kink's sides apart. */
static double move_of(const recorder *c, size_t row, size_t a, size_t side, bool by_reach) {
  size_t cell = (frame_of(c)->first_row + row) * frame_of(c)->decision_count + a;
  double size = by_reach ? c->view->reach[2 * cell + (side == ABOVE)] : c->displacement[a];
  return side == ABOVE ? size : -size;
}

static void keep_side(recorder *c, size_t row, size_t a, size_t side, bool one_sided) {
  size_t at = frame_of(c)->first_row + row;
  const nf_role *role = nf_role_of(c->view->game, at);
  if (!is_read(c, at)) return;
  nf_read_marginal(&c->reader, role, one_sided ? role->one_sided : role->gradients, row, a,
                   c->terms);
  double *terms = memset(side_of(c, row, a, side), 0, c->width * sizeof(double));
  terms[0] = c->terms[0];
  (void)scatter(c, role, at, terms + 1, 1);
}

/* Both sides of every row, each as if it alone had moved. */
static void read_sides(recorder *c, bool by_reach) {
  const nf_game *game = c->view->game;
  nf_frame *frame = &c->reader.recovery.frame;
  const nf_plan *plan = by_reach ? &game->compiled->regressors : &game->compiled->sides;
  nf_frame_run(game, plan, frame, NF_NEW_ROWS);
  if (!plan->nested) nf_tape_keep(&plan->shared, frame, c->frozen);
  frame->frozen = plan->nested ? NULL : c->frozen;
  size_t together = plan->nested ? 1 : frame->rows;
  for (size_t begin = 0; begin < frame->rows; begin += together) {
    for (size_t turn = 0; turn < 2 * frame->decision_count; turn++) {
      size_t a = turn / 2;
      size_t side = BELOW + turn % 2;
      for (size_t row = begin; row < begin + together; row++)
        *nf_frame_decision(frame, (int)a, row) += move_of(c, row, a, side, by_reach);
      nf_frame_run(game, plan, frame, NF_NEW_DECISIONS);
      for (size_t row = begin; row < begin + together; row++) {
        if (move_of(c, row, a, side, by_reach) != 0) keep_side(c, row, a, side, !by_reach);
      }
      for (size_t row = begin; row < begin + together; row++)
        *nf_frame_decision(frame, (int)a, row) = game->columns[a][frame->first_row + row];
    }
  }
  frame->frozen = NULL;
}

/* A row on a kink stands midway between its sides, or on a bound at the side that is open. */
static void record_kinks(const recorder *c, size_t row) {
  size_t at = frame_of(c)->first_row + row;
  const nf_residuals *r = &c->residuals[c->arrangement->block_of[at]];
  size_t d = (size_t)r->decisions;
  size_t k = c->index[row];
  for (size_t a = 0; a < d; a++) {
    const nf_variable *limits = &nf_role_of(c->view->game, at)->decisions[a];
    double value = c->view->game->columns[a][at];
    double toward_above = value == limits->min ? 1 : value == limits->max ? -1 : 0;
    double *normal = nf_normal_of(r, (size_t)r->slacks + a, k);
    normal[a] = 1;
    if (c->reader.kind->transform) c->reader.kind->transform(&c->reader, row, normal);
    for (size_t j = 0; j <= (size_t)r->parameters; j++) {
      double below = side_of(c, row, a, BELOW)[j];
      double half = (below - side_of(c, row, a, ABOVE)[j]) / 2;
      double change = below - (1 + toward_above) * half - side_of(c, row, a, AS_IT_STANDS)[j];
      if (!isfinite(change)) continue;
      nf_kink_of(r, a, k)[j] = toward_above == 0 ? half : 0;
      for (size_t b = 0, i = k; b < d; b++, i += r->observations)
        *(j ? r->x + i * (size_t)r->parameters + j - 1 : r->y + i) += change * normal[b];
    }
  }
}

static void read_kinks(recorder *c) {
  const nf_frame *frame = frame_of(c);
  bool of_conditions = !c->view->decision_errors;
  for (size_t cell = 0; cell < frame->rows * frame->decision_count; cell++) {
    size_t row = cell / frame->decision_count;
    size_t a = cell % frame->decision_count;
    if (of_conditions) keep_side(c, row, a, AS_IT_STANDS, false);
    for (size_t side = BELOW; c->view->reach && side < SIDES; side++) {
      double *terms = memcpy(side_of(c, row, a, side), side_of(c, row, a, AS_IT_STANDS),
                             c->width * sizeof(double));
      if (!of_conditions) terms[0] = move_of(c, row, a, side, true); /* the residual is x − x* */
    }
  }
  if (of_conditions && c->view->game->compiled->kinked) read_sides(c, false);
  if (of_conditions && c->view->reach) read_sides(c, true);
  for (size_t row = 0; row < frame->rows; row++) {
    if (is_read(c, frame->first_row + row)) record_kinks(c, row);
  }
}

static bool record_frame(recorder *c, size_t round, nf_recovery_status status) {
  const nf_frame *frame = frame_of(c);
  const nf_role *role = NULL;
  bool bends[2] = {false, false}; /* in a block's first row, and in the others */
  for (size_t row = 0; row < frame->rows; row++) {
    size_t at = frame->first_row + row;
    round += at == c->view->game->panel->round_start[round + 1];
    if (!is_read(c, at)) continue;
    uint32_t block = c->arrangement->block_of[at];
    nf_residuals *r = &c->residuals[block];
    size_t k = c->index[row] = c->filled[block]++;
    r->rounds[k] = (uint32_t)round;
    r->rows[k] = (uint32_t)at;
    if (r->root_weights) r->root_weights[k] = c->view->root_weights[at];
    r->undefined |= status != NF_RECOVERED;
    if (status != NF_RECOVERED) continue;
    record_row(c, row, k, r);
    for (size_t i = 0; role != nf_role_of(c->view->game, at) && i < 2; i++)
      bends[i] = may_bend(c, nf_role_of(c->view->game, at), i);
    role = nf_role_of(c->view->game, at);
    if (bends[k > 0] && !record_hessian(c, row, r, &c->hessians[block])) return false;
  }
  return true;
}

static void record_cross_slopes(const recorder *c) {
  const nf_frame *frame = frame_of(c);
  for (size_t i = 0; i < c->reader.cross_count; i++) {
    nf_cross_slope slope = c->reader.cross[i];
    size_t row = slope.cell / frame->decision_count;
    if (!is_read(c, frame->first_row + row)) continue;
    nf_residuals *r = &c->residuals[c->arrangement->block_of[frame->first_row + row]];
    size_t at = slope.cell % frame->decision_count * r->observations + c->index[row];
    r->x[at * (size_t)r->parameters + c->arrangement->place[slope.slot]] += slope.x;
    r->y[at] += slope.x * frame->theta[slope.slot];
    r->undefined |= !isfinite(slope.x);
  }
}

static bool prepare(recorder *c, nf_error *error) {
  const nf_game_view *view = c->view;
  const nf_compiled_model *compiled = view->game->compiled;
  const nf_frame *frame = frame_of(c);
  nf_arena *scratch = &c->scratch;
  c->reader = (nf_reader){view, c->arrangement, c->residuals,
                          .kind = view->decision_errors ? &nf_decision_residual : NULL};
  if (!nf_reader_create(scratch, &c->reader, error)) return false;
  c->filled = NF_NEW(scratch, uint32_t, c->arrangement->count);
  c->index = NF_NEW(scratch, uint32_t, frame->capacity);
  if (nf_reads_kinks(view)) {
    for (size_t b = 0; b < c->arrangement->count; b++)
      c->width = nf_larger(c->width, 1 + (size_t)c->residuals[b].parameters);
    c->sides = NF_MATRIX(scratch, frame->capacity * frame->decision_count * SIDES, c->width);
    c->frozen = nf_arena_adopt(
        scratch, calloc((size_t)compiled->graph.count, frame->capacity * sizeof(double)));
    for (int a = 0; a < compiled->decision_count; a++)
      c->displacement[a] =
          DISPLACEMENT * fmax(nf_max_abs(view->game->columns[a], nf_training_rows(view)), 1e-100);
  }
  return nf_arena_ok(scratch, error);
}

static void skip_frame(const recorder *c) {
  const nf_frame *frame = frame_of(c);
  for (size_t at = frame->first_row; at < frame->first_row + frame->rows; at++)
    c->filled[c->arrangement->block_of[at]] += nf_is_fitted(c->view, at);
}

static bool has_rows_to_read(const recorder *c) {
  const nf_frame *frame = frame_of(c);
  for (size_t at = frame->first_row; at < frame->first_row + frame->rows; at++) {
    if (is_read(c, at)) return true;
  }
  return false;
}

/* Every part opens the frames from the first on, so that the threads cannot move their edges. */
static bool read_part(void *parts, size_t part, int worker, nf_error *error) {
  (void)worker;
  recorder *c = (recorder *)parts + part;
  const nf_game_view *view = c->view;
  if (!prepare(c, error)) return false;
  for (size_t round = 0, next = 0; view->game->panel->round_start[round] < c->end; round = next) {
    next =
        nf_frame_open_many(view->game, round, c->reader.kind->by_round ? round + 1 : view->rounds,
                           c->theta, &c->reader.recovery.frame);
    if (frame_of(c)->first_row < c->begin) {
      skip_frame(c);
      continue;
    }
    if (!has_rows_to_read(c)) continue;
    nf_recovery_status status = c->reader.kind->evaluate(&c->reader);
    if (status != NF_RECOVERED && !view->game->compiled->nonlinear)
      return nf_recovery_refuse(&c->reader.recovery, round, status, error);
    if (!record_frame(c, round, status) || c->scratch.failed) return nf_out_of_memory(error);
    record_cross_slopes(c);
    if (nf_reads_kinks(view) && status == NF_RECOVERED) read_kinks(c);
  }
  return true;
}

/* Gives a later part its own copy of what all parts write. */
static void separate(recorder *c, nf_arena *scratch) {
  size_t blocks = c->arrangement->count;
  c->residuals = NF_CLONE(scratch, nf_residuals, c->residuals, blocks);
  c->hessians = NF_NEW(scratch, nf_hessians, blocks);
  for (size_t b = 0; !scratch->failed && !c->arrangement->by_pool && b < blocks; b++)
    c->residuals[b].counts = NF_NEW(scratch, uint32_t, (size_t)c->residuals[b].parameters);
}

static void merge(const recorder *later, size_t b, nf_residuals *r, nf_hessians *list,
                  nf_arena *scratch) {
  const nf_hessians *more = &later->hessians[b];
  size_t size = entry_size(r);
  r->undefined |= later->residuals[b].undefined;
  for (int k = 0; r->counts && k < r->parameters; k++)
    r->counts[k] += later->residuals[b].counts[k];
  for (size_t h = more->count > 0 && repeats_last(list, more->values, size); h < more->count; h++) {
    double *entry = next_entry(list, size, scratch);
    if (!entry) return;
    memcpy(entry, more->values + h * size, size * sizeof(double));
    list->count++;
  }
}

bool nf_read_rows(const nf_game_view *view, const nf_arrangement *arrangement, const double *theta,
                  const nf_parallel *parallel, nf_residuals *residuals, nf_hessians *hessians,
                  nf_arena *scratch, nf_error *error) {
  size_t rows = nf_training_rows(view);
  size_t count = nf_smaller((size_t)parallel->threads, view->rounds);
  recorder *parts = NF_NEW(scratch, recorder, count);
  for (size_t p = 0; parts && p < count; p++) {
    parts[p] =
        (recorder){view,      arrangement,         theta, p * rows / count, (p + 1) * rows / count,
                   residuals, .hessians = hessians};
    if (p > 0) separate(&parts[p], scratch);
  }
  bool ok = nf_arena_ok(scratch, error) &&
            nf_parallel_for(parallel, NULL, count, read_part, parts, error);
  for (size_t p = 0; parts && p < count; p++) {
    for (size_t b = 0; ok && p > 0 && b < arrangement->count; b++)
      merge(&parts[p], b, &residuals[b], &hessians[b], scratch);
    nf_arena_absorb(scratch, &parts[p].scratch);
  }
  return ok && nf_arena_ok(scratch, error);
}
