/* match, plus a forecast of each player's shock from that player's earlier ones. Its variants are
 * match's shrinkages, which it chooses among for itself. */
#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "equilibrium/residuals.h"
#include "estimators/estimator.h"
#include "estimators/match/shrinkage.h"
#include "estimators/solution.h"
#include "regress/layout.h"
#include "regress/project.h"

/* cOLS's residuals are taken to last if they foretell this share of the next ones, and clearly. */
#define LEAST_SHARE 0.002
#define CLEAR_F 6.0
#define PROBE 0.05
/* The players are summed in two parts whatever the threads, so that rounding is the same. */
enum { PARTS = 2 };

static const double smoothings[] = {0, 0.03, 0.1, 0.3};

/* The normal equations of a target on the two terms. */
typedef struct {
  double last, both, level, by_last, by_level, target, count;
} moments;

static void add_moments(moments *m, double last, double level, double target) {
  *m = (moments){m->last + last * last,
                 m->both + last * level,
                 m->level + level * level,
                 m->by_last + last * target,
                 m->by_level + level * target,
                 m->target + target * target,
                 m->count + 1};
}

static double left_over(const moments *m, double last, double level) {
  return m->target - 2 * (last * m->by_last + level * m->by_level) + last * last * m->last +
         2 * last * level * m->both + level * level * m->level;
}

/* Moves the weights by the step that fits the target best, among those that keep a forecast from
 * growing: both in [−1, 1], and their sum at most 1. Returns the sum of squares that is left. */
static double move_weights(const moments *m, nf_persistence *p) {
  const double normals[][2] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}, {-M_SQRT1_2, -M_SQRT1_2}};
  const double limits[] = {-1 - p->last, p->last - 1, -1 - p->level, p->level - 1,
                           M_SQRT1_2 * (p->last + p->level - 1)};
  double ridge = 1e-6 * (m->last + m->level);
  double factor[] = {m->last + ridge, 0, m->both, m->level + ridge};
  double step[] = {m->by_last, m->by_level};
  double work[40];
  if (!nf_cholesky(factor, 2)) return m->target;
  nf_solve_lower(factor, 2, 2, step);
  nf_solve_upper(factor, 2, 2, step);
  if (nf_project(&(nf_constraints){2, 5, .normals = normals[0], .limits = limits}, factor,
                 &(nf_active_set){0, (int[3]){0}}, work, step) != NF_SOLVED)
    return m->target;
  p->last += step[0];
  p->level += step[1];
  return left_over(m, step[0], step[1]);
}

typedef struct {
  const nf_game_view *view;
  const double *shocks;
  size_t decisions;
  double unit[NF_MAX_DECISIONS];
  moments sums;
} regression;

static double regress(void *context, size_t cell, bool known, double last, double level) {
  regression *r = context;
  double unit = r->decisions > 1 ? r->unit[cell % r->decisions] *
                                       nf_row_root_weight(r->view, cell / r->decisions)
                                 : r->unit[0] * nf_row_root_weight(r->view, cell);
  if (known && isfinite(r->shocks[cell]))
    add_moments(&r->sums, unit * last, unit * level, unit * r->shocks[cell]);
  return r->shocks[cell];
}

typedef struct {
  const regression *blank;
  const nf_persistence *trial;
  moments sums[PARTS];
} walk;

static bool walk_part(void *context, size_t part, int worker, nf_error *error) {
  (void)worker;
  walk *w = context;
  regression own = *w->blank;
  size_t players = own.view->game->panel->players;
  bool ok = nf_walk_shocks(own.view->game, w->trial, own.view->rounds, part * players / PARTS,
                           (part + 1) * players / PARTS, regress, &own);
  w->sums[part] = own.sums;
  return ok || nf_out_of_memory(error);
}

static moments sum_of(const moments *a, const moments *b) {
  return (moments){a->last + b->last,       a->both + b->both,         a->level + b->level,
                   a->by_last + b->by_last, a->by_level + b->by_level, a->target + b->target,
                   a->count + b->count};
}

/* The smoothing and weights that foretell the shocks best. `*share` is how much of them that is. */
static bool fit_to_shocks(const nf_game_view *view, const double *shocks,
                          const nf_parallel *parallel, nf_persistence *best, double *share,
                          double *count) {
  regression r = {
      .view = view, .shocks = shocks, .decisions = (size_t)view->game->compiled->decision_count};
  for (size_t cell = 0; cell < nf_training_rows(view) * r.decisions; cell++)
    r.unit[cell % r.decisions] += isfinite(shocks[cell]) ? shocks[cell] * shocks[cell] : 0;
  for (size_t a = 0; a < r.decisions; a++) r.unit[a] = r.unit[a] > 0 ? 1 / sqrt(r.unit[a]) : 0;
  *best = (nf_persistence){.step = nf_usual_step(view->game->panel, view->rounds)};
  *share = 0;
  nf_persistence trial = {0.5, 0.25, 0,
                          best->step}; /* carries shocks over gaps until there are weights */
  for (size_t s = 0; s < sizeof smoothings / sizeof *smoothings; s++) {
    trial.smoothing = smoothings[s];
    walk w = {&r, .trial = &trial};
    if (isnan(best->step) || !nf_parallel_for(parallel, NULL, PARTS, walk_part, &w, &(nf_error){0}))
      return false;
    moments sums = sum_of(&w.sums[0], &w.sums[1]);
    trial.last = trial.level = 0;
    double explained = 1 - move_weights(&sums, &trial) / sums.target;
    *count = sums.count;
    if (!(explained > *share)) continue;
    *share = explained;
    *best = trial;
  }
  return true;
}

/* One Gauss-Newton step on the forecasts' own errors, which weigh each shock by its effect. */
static bool fit_to_decisions(const nf_request *request, nf_belief belief, nf_persistence *p,
                             nf_arena *scratch, nf_error *error) {
  const nf_sample *sample = request->sample;
  const nf_game_view *view = &sample->view;
  nf_forecast forecasts[3];
  for (size_t i = 0; i < 3; i++) {
    nf_persistence probe = {p->last - (i == 1 ? PROBE : 0), p->level - (i == 2 ? PROBE : 0),
                            p->smoothing, p->step};
    belief.persistence = &probe;
    if (!nf_forecast_create(view->game, "probe", 0, view->rounds, scratch, &forecasts[i], error))
      return false;
    forecasts[i].is_probe = true;
    if (!nf_forecast_equilibria(view->game, &sample->history, belief, NULL,
                                &request->procedure->parallel, &forecasts[i], error))
      return false;
  }
  size_t d = (size_t)view->game->compiled->decision_count;
  moments m = {0};
  for (size_t cell = 0; cell < nf_training_rows(view) * d; cell++) {
    size_t row = cell / d;
    double value = forecasts[0].values[cell];
    if (!view->game->chooses[row] ||
        (forecasts[0].status[row] | forecasts[1].status[row] | forecasts[2].status[row]) != NF_OK)
      continue;
    double root = nf_row_root_weight(view, row);
    add_moments(&m, root * (value - forecasts[1].values[cell]) / PROBE,
                root * (value - forecasts[2].values[cell]) / PROBE,
                root * (view->game->columns[cell % d][row] - value));
  }
  (void)move_weights(&m, p);
  return true;
}

static bool weigh_shocks(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                         double *share, nf_error *error) {
  const nf_game_view *view = &request->sample->view;
  nf_arena scratch = {0};
  double *residuals =
      NF_MATRIX(&scratch, nf_training_rows(view), (size_t)view->game->compiled->decision_count);
  nf_belief belief = {estimate->theta, NULL, residuals};
  nf_persistence *p = NF_NEW(arena, nf_persistence, 1);
  estimate->persistence = p;
  bool ok =
      nf_arena_ok(&scratch, error) && nf_arena_ok(arena, error) &&
      nf_find_residuals(view->game, belief.theta, request->sample->history.typical_size,
                        view->rounds, false, &request->procedure->parallel, residuals, error) &&
      (fit_to_shocks(view, residuals, &request->procedure->parallel, p, share, &(double){0}) ||
       nf_out_of_memory(error)) &&
      (*share <= LEAST_SHARE || fit_to_decisions(request, belief, p, &scratch, error));
  nf_arena_free(&scratch);
  return ok;
}

static bool shocks_last(const nf_sample *sample, const nf_parallel *parallel) {
  const nf_game_view *view = &sample->view;
  nf_arena scratch = {0};
  double *residuals =
      NF_MATRIX(&scratch, nf_training_rows(view), (size_t)view->game->compiled->decision_count);
  const double *theta = nf_least_squares_theta(view, &sample->system, &scratch);
  nf_persistence p;
  nf_error ignored;
  double share = 1;
  double count = INFINITY; /* where memory runs out, the fit will say so */
  if (!scratch.failed && nf_find_residuals(view->game, theta, sample->history.typical_size,
                                           view->rounds, false, parallel, residuals, &ignored))
    (void)fit_to_shocks(view, residuals, parallel, &p, &share, &count);
  nf_arena_free(&scratch);
  return share > LEAST_SHARE && share * count > CLEAR_F;
}

/* A match with a sample of its own is unshrunk, and is taken as it stands. */
static bool adopt_match(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                        nf_error *error) {
  const nf_estimate *match = request->bases[0];
  *estimate = (nf_estimate){
      match->sample, match->theta, match->values, match->status,
      .inference = {match->inference.dispersion, match->inference.intervals, .source = "match"}};
  return weigh_shocks(request, arena, estimate, &(double){0}, error);
}

static bool score_variants(const nf_request *request, const nf_fold_scorer *scorer, nf_arena *arena,
                           nf_estimate *estimate, nf_error *error) {
  if (request->bases[0]->own_sample) {
    nf_fill(scorer->errors + 1, NAN, NF_SHRINKAGES - 1);
    return adopt_match(request, arena, estimate, error) &&
           scorer->score(scorer, 0, estimate, error);
  }
  bool lasting = true;
  for (size_t s = 0; s < NF_SHRINKAGES; s++) {
    /* Where the unshrunk fit's shocks do not last, a shrunk one's would only show its bias. */
    estimate->theta =
        lasting && !isnan(scorer->errors[s]) ? request->bases[0]->shrinkage.path[s] : NULL;
    double share = 0;
    if (!estimate->theta) scorer->errors[s] = NAN;
    if (!estimate->theta) continue;
    if (!weigh_shocks(request, arena, estimate, &share, error) ||
        !scorer->score(scorer, s, estimate, error))
      return false;
    lasting &= s > 0 || share > LEAST_SHARE;
  }
  return true;
}

/* match's estimate under another shrinkage, with the same statuses of trouble. */
static bool shrink_anew(const nf_request *request, nf_shrinkage shrinkage, nf_arena *arena,
                        nf_estimate *estimate, nf_error *error) {
  nf_estimate unshrunk = *request->bases[0]->shrinkage.unshrunk;
  unshrunk.status = request->bases[0]->status;
  nf_search match = {0};
  nf_solution solution;
  bool ok = nf_solution_of(&unshrunk, &match.fit.arena, &solution, error);
  if (ok && shrinkage.weight > 0) {
    ok = nf_match_start(request->sample, solution.beta, solution.beta, solution.effect_offset,
                        (nf_match_effort){1, NF_MATCH_COARSE_TOLERANCE, 0},
                        &request->procedure->parallel, &match, error) &&
         nf_match_shrink(&match, shrinkage, error);
    solution.beta = match.fit.beta;
  }
  ok = ok && nf_estimate_from(solution, arena, estimate, error);
  nf_linearised_free(&match.fit);
  return ok;
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_estimate *match = request->bases[0];
  if (match->own_sample) return adopt_match(request, arena, estimate, error);
  nf_shrinkage shrinkage = nf_shrinkage_of(request->sample, request->variant);
  estimate->shrinkage.weight = shrinkage.weight;
  estimate->theta = match->theta;
  estimate->values = match->values;
  estimate->status = match->status;
  return (request->variant == match->shrinkage.variant ||
          shrink_anew(request, shrinkage, arena, estimate, error)) &&
         weigh_shocks(request, arena, estimate, &(double){0}, error) &&
         nf_estimate_borrow(match, "match", match->inference.reason, arena, estimate, error);
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  pb_persistence *kept = draft->result->run->persistence =
      nf_message_new(draft->arena, NF_TYPE(persistence));
  if (!kept) return;
  NF_SET(kept, last, estimate->persistence->last);
  NF_SET(kept, level, estimate->persistence->level);
  NF_SET(kept, smoothing, estimate->persistence->smoothing);
  if (sample->view.game->panel->times) NF_SET(kept, step, estimate->persistence->step);
  if (estimate->shrinkage.weight > 0)
    kept->target = nf_shrinkage_of(sample, estimate->shrinkage.variant).to_zero ? "zero" : "common";
}

const nf_method nf_persistent = {fit,
                                 record,
                                 shocks_last,
                                 "persistent",
                                 .variants = NF_SHRINKAGES,
                                 .base_replicates = NF_USES_REPLICATES,
                                 .remembers = true,
                                 .score_variants = score_variants,
                                 .robust = true};
