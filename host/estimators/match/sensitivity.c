#include "estimators/match/sensitivity.h"
#include "base/wide.h"
#include "equilibrium/jacobian.h"

#include <omp.h>
#include <stdatomic.h>
#include <string.h>

/* The rounds are summed in this many parts whatever the threads, so that rounding is the same. */
enum {
  PARTS = 8,

  SMALLEST_DENSE = 8,
  LARGEST_COUPLED = 50,
  LARGEST_PAIRED = 600,
  ROWS_WORTH_THREADS = 4000
};

#define PRODUCT_TOLERANCE 1e-9
/* Of a decision's size. Forecasts on a kink are then off by less than that. */
#define SEARCH_SOFTNESS 0.02

void nf_sensitivity_forget(const nf_sensitivity *s) {
  for (size_t i = 0;
       s->last && i < nf_training_rows(s->view) * (size_t)s->view->game->compiled->decision_count;
       i++)
    s->last[i] = NAN;
}

bool nf_sensitivity_create(const nf_sample *sample, const double *effect_offset,
                           const nf_parallel *parallel, nf_arena *arena, nf_sensitivity *s,
                           nf_error *error) {
  const nf_game_view *view = &sample->view;
  const nf_system *system = &sample->system;
  const nf_compiled_model *compiled = view->game->compiled;
  size_t order = (size_t)compiled->decision_count + (size_t)compiled->constraint_count;
  size_t unknowns = nf_training_rows(view) * order;
  size_t sums = (size_t)compiled->sum_count;
  size_t dense = compiled->paired    ? LARGEST_PAIRED
                 : compiled->coupled ? LARGEST_COUPLED
                                     : nf_larger(SMALLEST_DENSE, 2 * sums + 2);
  size_t largest = view->game->panel->largest_round * order;
  bool iterative = compiled->coupled && !compiled->paired && largest > dense;
  dense = nf_smaller(dense, largest);
  *s = (nf_sensitivity){.view = view,
                        .system = system,
                        .sample = sample,
                        .effect_offset = effect_offset,
                        .iterative = iterative,
                        .parallel = *parallel,
                        .order = order,
                        .most_rank = nf_larger(dense, sums),
                        .spare_size = largest + dense + sums};
  for (size_t pool = 0; pool < system->count; pool++)
    s->width = nf_larger(s->width, (size_t)nf_parameters_of(system, pool));
  s->approach = compiled->affine ? NF_FROM_AFAR : NF_FROM_NEARBY;
  s->softness = compiled->kinked ? SEARCH_SOFTNESS : 0;
  s->last = nf_follows_maxima(s)
                ? NF_MATRIX(arena, nf_training_rows(view), (size_t)compiled->decision_count)
                : NULL;
  s->latest = nf_follows_maxima(s)
                  ? NF_MATRIX(arena, nf_training_rows(view), (size_t)compiled->decision_count)
                  : NULL;
  nf_sensitivity_forget(s);
  s->together = nf_rounds_together(view->game);
  s->batches = NF_NEW(arena, nf_round_batch, (size_t)parallel->threads);
  s->spans = NF_NEW(arena, struct nf_span, system->count);
  for (size_t b = 0; s->spans && b < system->count; b++) {
    s->spans[b] = (struct nf_span){nf_offset_of(system, b), (size_t)nf_parameters_of(system, b)};
    s->uneven |= s->spans[b].count != s->width;
  }
  s->theta = NF_NEW(arena, double, view->game->theta_size);
  s->rounds = NF_NEW(arena, nf_round_slope, view->rounds);
  s->point = NF_NEW(arena, double, iterative ? unknowns : 0);
  s->block = NF_NEW(arena, uint32_t, unknowns);
  s->direct = NF_MATRIX(arena, unknowns, s->width);
  s->scale = NF_NEW(arena, double, unknowns);
  s->miss = NF_NEW(arena, double, unknowns);
  s->sums = NF_MATRIX(arena, PARTS, system->columns);
  s->spare = NF_MATRIX(arena, (size_t)parallel->threads, s->spare_size);
  for (int t = 0; t < parallel->threads && !arena->failed; t++) {
    nf_solver *solver = &s->batches[t].solver;
    (void)nf_batch_create(view->game, sample->history.typical_size, arena, &s->batches[t]);
    solver->direct_limit = solver->jacobian.dense_limit =
        nf_smaller(dense, solver->jacobian.dense_limit);
  }
  size_t used = 0;
  for (double *room = NULL; !arena->failed;
       room = NF_NEW(arena, double, used)) { /* counts, and then hands out */
    used = 0;
    for (size_t round = 0; round < view->rounds; round++) {
      size_t size =
          (view->game->panel->round_start[round + 1] - view->game->panel->round_start[round]) *
          order;
      size_t cells = nf_larger(size * sums, nf_smaller(size, dense) * nf_smaller(size, dense));
      if (room)
        s->rounds[round] = (nf_round_slope){.left = room + used, .right = room + used + cells};
      used += 2 * cells;
    }
    if (room) break;
  }
  return nf_arena_ok(arena, error);
}

/* The row's effect on decision a by each column of its block. */
static void find_direct(const nf_sensitivity *s, const nf_frame *frame, size_t row, size_t a,
                        double weight, double *direct) {
  const nf_arrangement *arrangement = s->sample->arrangement;
  size_t at = frame->first_row + row;
  const nf_role *role = nf_role_of(s->view->game, at);
  const nf_residuals *r = &s->sample->residuals[arrangement->block_of[at]];
  nf_fill(direct, 0, (int)s->width);
  for (size_t j = 0; weight != 0 && j < (size_t)role->parameter_count; j++) {
    int id = role->parameter_ids[j];
    double effect =
        weight * nf_frame_value(frame, role->gradients[(j + 1) * frame->decision_count + a], row);
    size_t place = arrangement->by_pool ? j : arrangement->place[nf_slot_of(s->view->game, id, at)];
    if (!isfinite(effect)) continue;
    if (arrangement->is_effect[id]) {
      nf_add_scaled(direct, -effect, nf_effect_slopes(r, place), r->parameters);
    } else {
      direct[place] += effect;
    }
  }
}

/* The scaled residual falls by Dφ/(curvature × scale) for each unit of θ, unless a bound holds it.
 */
static void record_slope(const nf_sensitivity *s, nf_solver *solver, nf_round_slope *slope) {
  const nf_frame *frame = &solver->frame;
  size_t d = frame->decision_count;
  size_t first = frame->first_row * s->order;
  slope->unknowns = solver->count * s->order;
  slope->has_bound = false;
  nf_frame_run(s->view->game, &s->view->game->compiled->parameter_slopes, frame, NF_NEW_ROWS);
  for (size_t k = 0; k < slope->unknowns; k++) {
    size_t a = k % s->order;
    size_t row = solver->rows[k / s->order];
    find_direct(s, frame, row, a,
                a >= d || solver->clamped[k] ? 0 : 1 / (solver->curvature[k] * solver->scale[k]),
                s->direct + (first + k) * s->width);
    slope->has_bound |= a < d && solver->clamped[k];
    s->block[first + k] = s->sample->arrangement->block_of[frame->first_row + row];
    double root = nf_row_root_weight(s->view, frame->first_row + row);
    s->scale[first + k] = a < d ? root * solver->scale[k] : 0;
    s->miss[first + k] =
        a < d ? root * (solver->point[k] - s->view->game->columns[a][frame->first_row + row]) : 0;
  }
  slope->iterative = solver->iterative;
  if (slope->iterative) memcpy(s->point + first, solver->point, slope->unknowns * sizeof(double));
  slope->rank = slope->iterative
                    ? 0
                    : nf_low_rank_split_inverse(&solver->jacobian, s->direct + first * s->width,
                                                s->width, slope->left, slope->right);
}

/* The same from the lanes, where the scale is that of the weights alone. `rank` and `width` may be
 * constants; a width of 0 leaves each row to find_direct. */
NF_SPECIALISED void record_rows(const nf_sensitivity *s, const nf_round_batch *batch, size_t r,
                                size_t rank, size_t width, nf_round_slope *slope) {
  const nf_frame *frame = &batch->frame;
  const nf_lanes lanes = batch->lanes;
  const nf_lane_round sums = lanes.rounds[r];
  const uint32_t *block_of = s->sample->arrangement->block_of + frame->first_row;
  const double *observed = s->view->game->columns[0] + frame->first_row;
  const double *effects[NF_MAX_PARAMETERS];
  for (size_t j = 0; j < width; j++)
    effects[j] = nf_frame_values(frame, s->view->game->compiled->roles->gradients[j + 1]);
  size_t first = frame->round_start[r];
  size_t k = 0;
  size_t held_rows = 0;
  /* A row that is not free is written too, and then overwritten, which spares a branch. */
  for (size_t row = nf_frame_start(frame, r), end = nf_frame_start(frame, r + 1); row < end;
       k += lanes.is_free[row++]) {
    double x = frame->decisions[row];
    size_t held = (size_t)(x == lanes.lower[row]) | (size_t)(x == lanes.upper[row]);
    double moves = (double)(1 - (int)held);
    double *direct = s->direct + (first + k) * s->width;
    for (size_t j = 0; j < width; j++) direct[j] = moves * lanes.yield[row] * effects[j][row];
    if (width == 0 && lanes.is_free[row])
      find_direct(s, frame, row, 0, moves * lanes.yield[row], direct);
    held_rows += held;
    s->block[first + k] = block_of[row];
    double root = s->scale[first + k] = nf_row_root_weight(s->view, frame->first_row + row);
    s->miss[first + k] = root * (x - observed[row]);
    for (size_t t = 0; t < rank; t++) {
      slope->left[k * rank + t] = -moves * lanes.response[t][row];
      slope->right[k * rank + t] = sums.inverse[t][0] * lanes.sum_slope[0][row] +
                                   (rank > 1 ? sums.inverse[t][1] * lanes.sum_slope[1][row] : 0);
    }
  }
  slope->unknowns = k;
  slope->rank = rank;
  slope->has_bound = held_rows > 0;
  slope->iterative = false;
}

NF_WIDE static void record_lanes(const nf_sensitivity *s, const nf_round_batch *batch, size_t r,
                                 nf_round_slope *slope) {
  const nf_compiled_model *compiled = s->view->game->compiled;
  size_t width = s->sample->arrangement->by_pool && compiled->role_count == 1 &&
                         nf_effect_total(s->system) == 0
                     ? s->width
                     : 0;
  if (compiled->sum_count == 1 && width == 1) {
    record_rows(s, batch, r, 1, 1, slope);
  } else {
    record_rows(s, batch, r, (size_t)compiled->sum_count, width, slope);
  }
}

/* A player with too few rows stays at its observed decisions, and has no say. */
static void hold_unknown(const nf_sensitivity *s, const nf_frame *frame, bool *is_free) {
  for (size_t row = 0; !nf_theta_is_whole(s->view->game, s->theta) && row < frame->rows; row++) {
    if (nf_has_estimate(s->view->game, s->theta, frame->first_row + row)) continue;
    is_free[row] = false;
    for (size_t a = 0; a < frame->decision_count; a++)
      *nf_frame_decision(frame, (int)a, row) = s->view->game->columns[a][frame->first_row + row];
  }
}

/* A row that is not free stands at its observed decisions. A round without an equilibrium may have
 * stayed at its start, which for a player seen once is the answer, so it misses by the usual size.
 */
static double squared_misses(const nf_sensitivity *s, const nf_round_batch *batch, size_t r) {
  const nf_frame *frame = &batch->frame;
  double loss = 0;
  double least = 0;
  bool lost = batch->status[nf_frame_start(frame, r)] == NF_NOT_CONVERGED;
  for (size_t a = 0; a < frame->decision_count; a++) {
    const double *x = nf_frame_decision(frame, (int)a, 0);
    const double *observed = s->view->game->columns[a] + frame->first_row;
    for (size_t row = nf_frame_start(frame, r); row < nf_frame_start(frame, r + 1); row++)
      loss +=
          pow(nf_row_root_weight(s->view, frame->first_row + row) * (x[row] - observed[row]), 2);
    for (size_t row = nf_frame_start(frame, r); lost && row < nf_frame_start(frame, r + 1); row++)
      least += batch->is_free[row] * pow(nf_row_root_weight(s->view, frame->first_row + row) *
                                             s->sample->history.typical_size[a],
                                         2);
  }
  return fmax(loss, least);
}

/* Such a search starts each round where it last ended, and `keep` notes that. */
static void share_last(const nf_sensitivity *s, const nf_round_batch *batch, bool keep) {
  const nf_frame *frame = &batch->frame;
  for (size_t i = 0; nf_follows_maxima(s) && i < frame->rows * frame->decision_count; i++) {
    size_t row = i / frame->decision_count;
    double *last = (keep ? s->latest : s->last) + frame->first_row * frame->decision_count + i;
    double *x = nf_frame_decision(frame, (int)(i % frame->decision_count), row);
    if (keep) *last = batch->status[row] == NF_OK ? *x : NAN;
    if (!keep && batch->is_free[row] && !isnan(*last)) *x = *last;
  }
}

static bool evaluate_rounds(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  nf_sensitivity *s = context;
  if (s->ceiling > 0 && s->so_far > (1 + 1e-9) * s->ceiling) return true;
  double loss = 0;
  nf_round_batch *batch = &s->batches[worker];
  nf_solver *solver = &batch->solver;
  batch->rough = true;
  solver->lasting_softness = nf_follows_maxima(s) ? s->softness : 0;
  bool lanes_suffice = s->loss_only || (nf_lanes_use_newton(s->view->game->compiled) &&
                                        (nf_follows_maxima(s) || s->view->game->compiled->affine));
  for (size_t round = item * s->together, end = nf_smaller(round + s->together, s->view->rounds);
       round < end;) {
    (void)nf_batch_open(batch, round, end, s->theta, s->sample->history.mean);
    hold_unknown(s, &batch->frame, batch->is_free);
    share_last(s, batch, false);
    const nf_lane_round *lanes = nf_batch_solve_in_lanes(batch, s->approach);
    if (lanes && !s->loss_only && lanes_suffice)
      nf_frame_run(s->view->game, &s->view->game->compiled->parameter_slopes, &batch->frame,
                   NF_NEW_ROWS);
    for (size_t r = 0; r < batch->frame.rounds; r++, round++) {
      nf_round_slope *slope = &s->rounds[round];
      bool solved = lanes && lanes[r].solved;
      size_t first = nf_frame_start(&batch->frame, r);
      if (solved && !lanes_suffice) nf_batch_start_at_answer(batch, r);
      solved &= lanes_suffice;
      if (!solved) nf_batch_solve_round(batch, r, s->approach);
      slope->failed = batch->status[first] != NF_OK;
      loss += slope->loss = squared_misses(s, batch, r);
      if (s->loss_only) continue;
      slope->unknowns = 0;
      if (solved) record_lanes(s, batch, r, slope);
      if (!solved && solver->factored && !(solver->iterative && s->view->game->compiled->paired))
        record_slope(s, solver, slope);
    }
    share_last(s, batch, true);
  }
  for (double seen = s->so_far; !atomic_compare_exchange_weak(&s->so_far, &seen, seen + loss);)
    continue;
  return true;
}

bool nf_sensitivity_evaluate(nf_sensitivity *s, const double *beta, double *loss, nf_error *error) {
  size_t rounds = s->view->rounds;
  nf_fill_theta(s->view, s->system, beta, s->effect_offset, s->theta);
  s->so_far = 0;
  if (!nf_parallel_for(&s->parallel, NULL, (rounds + s->together - 1) / s->together,
                       evaluate_rounds, s, error))
    return false;
  *loss = 0;
  for (size_t round = 0; round < rounds; round++) *loss += s->rounds[round].loss;
  /* Which rounds were spared depends on the threads, so nothing of such an evaluation is kept. */
  if (s->ceiling > 0 && !(*loss <= s->ceiling)) *loss = INFINITY;
  if (!nf_follows_maxima(s) || (s->ceiling > 0 && isinf(*loss))) return true;
  double *ended = s->latest;
  s->latest = s->last;
  s->last = ended;
  return true;
}

/* t −= outer·(innerᵀ t) */
static void pass_through(const double *outer, const double *inner, const nf_round_slope *slope,
                         double *t, double *sums) {
  int rank = (int)slope->rank;
  if (rank == 1) {
    nf_add_scaled(t, -nf_quick_dot(inner, t, slope->unknowns), outer, (int)slope->unknowns);
    return;
  }
  nf_fill(sums, 0, rank);
  for (size_t k = 0; k < slope->unknowns; k++)
    nf_add_scaled(sums, t[k], inner + k * slope->rank, rank);
  for (size_t k = 0; k < slope->unknowns; k++) t[k] -= nf_dot(outer + k * slope->rank, sums, rank);
}

/* `width` is a constant where every block has that many parameters, and else 0. */
NF_SPECIALISED void apply_round(const nf_sensitivity *s, size_t round, size_t width,
                                const double *v, int worker, double *out) {
  const nf_round_slope *slope = &s->rounds[round];
  if (slope->unknowns == 0) return;
  const struct nf_span *spans = s->spans;
  size_t rows = slope->unknowns;
  size_t stride = width ? width : s->width;
  size_t first = s->view->game->panel->round_start[round] * s->order;
  const double *direct = s->direct + first * stride;
  const double *scale = s->scale + first;
  const uint32_t *block = s->block + first;
  double *t = s->spare + (size_t)worker * s->spare_size;
  nf_solver *solver = &s->batches[worker].solver;
  if (slope->iterative) {
    nf_solver_open(solver, round, s->theta, s->sample->history.mean);
    hold_unknown(s, &solver->frame, solver->is_free);
    solver->lasting_softness = nf_follows_maxima(s) ? s->softness : 0;
    nf_solver_resume(solver, s->point + first);
  }
  if (v) {
    for (size_t k = 0; k < rows; k++) {
      struct nf_span span = spans[block[k]];
      t[k] = nf_quick_dot(direct + k * stride, v + span.offset, width ? width : span.count);
    }
    pass_through(slope->left, slope->right, slope, t, t + rows);
    if (slope->iterative) (void)nf_jacobian_solve(solver, false, PRODUCT_TOLERANCE, t);
  }
  for (size_t k = 0; k < rows; k++) t[k] = scale[k] * (v ? scale[k] * t[k] : s->miss[first + k]);
  pass_through(slope->right, slope->left, slope, t, t + rows);
  if (slope->iterative) (void)nf_jacobian_solve(solver, true, PRODUCT_TOLERANCE, t);
  /* The next round's rows arrive from memory while these, in the cache, are added. */
  bool more = first + 2 * rows <= nf_training_rows(s->view) * s->order;
  const double *next = direct + (more ? rows * stride : 0);
  for (size_t k = 0; k < rows; k++) {
    struct nf_span span = spans[block[k]];
    for (size_t i = 0; stride > 4 && i < stride; i += 8)
      __builtin_prefetch(next + k * stride + i, 0, 2);
    nf_quick_add(out + span.offset, t[k], direct + k * stride, width ? width : span.count);
  }
}

#define OF_WIDTH(width) \
  case width: apply_round(s, round, width, v, worker, out); break

NF_WIDE void nf_sensitivity_apply_round(const nf_sensitivity *s, size_t round, const double *v,
                                        int worker, double *out) {
  switch (s->uneven ? 0 : s->width) {
    OF_WIDTH(1);
    OF_WIDTH(2);
    OF_WIDTH(3);
    OF_WIDTH(4);
    OF_WIDTH(5);
    OF_WIDTH(6);
    OF_WIDTH(7);
    OF_WIDTH(8);
    OF_WIDTH(9);
    OF_WIDTH(10);
    OF_WIDTH(11);
    OF_WIDTH(12);
    OF_WIDTH(13);
    OF_WIDTH(14);
    OF_WIDTH(15);
    OF_WIDTH(16);
    default: apply_round(s, round, 0, v, worker, out); break;
  }
}

void nf_sensitivity_apply(const nf_sensitivity *s, const bool *taken, const double *v,
                          double *out) {
  size_t columns = s->system->columns;
  size_t rounds = s->view->rounds;
#pragma omp parallel for num_threads(s->parallel.threads) if (nf_training_rows(s->view) > \
                                                              ROWS_WORTH_THREADS)
  for (size_t part = 0; part < PARTS; part++) {
    double *sum = memset(s->sums + part * columns, 0, columns * sizeof(double));
    for (size_t round = part * rounds / PARTS; round < (part + 1) * rounds / PARTS; round++) {
      if (!taken || taken[round])
        nf_sensitivity_apply_round(s, round, v, omp_get_thread_num(), sum);
    }
  }
  for (size_t i = 0; i < columns; i++) {
    out[i] = 0;
    for (size_t part = 0; part < PARTS; part++) out[i] += s->sums[part * columns + i];
  }
}
