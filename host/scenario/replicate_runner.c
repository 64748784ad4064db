#include "scenario/replicate_runner.h"

#include <math.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/shared.h"
#include "scenario/shocks/slopes.h"
#include "scenario/what_if.h"

/* A row has the status of its samples that have no equilibrium once they are this share. */
#define MANY_FAILED 0.1
/* Of a decision's size: two equilibria that lie further apart are on different branches. */
#define APART 1e-3
enum { PAGE_ROWS = 512, DRAWS_TOGETHER = 4, SAMPLES_TAKEN_BACK = 4 };

typedef struct {
  nf_simulation simulations[NF_SIDES];
  nf_kept_shocks kept;
  double *shocks;              /* [rows][decisions], or NULL */
  nf_outcome played[NF_SIDES]; /* one sample; its decisions and statuses are the simulation's */
  nf_outcome average;          /* of a replicate, after */
} worker;

typedef struct {
  nf_outcome outcome;
  double *equilibria, *multipliers;
  bool jumps;         /* some utility of the page does */
  bool leaves_branch; /* some round of it does, under the change */
} sample;

struct nf_replicate_runner {
  const nf_what_if *w;
  nf_run_plan plan;
  size_t sides, d, rows, measures, probes;
  bool keeps_sets, before_is_data;
  worker *workers;               /* [threads] */
  sample *samples[NF_SIDES];     /* under the estimate */
  nf_outcome estimate[NF_SIDES]; /* their mean */
  const double *slopes;          /* of the kept shocks, or NULL */
  /* Of the page that is being played. */
  size_t first, end, first_row, end_row;
  bool leaves_branch;
  nf_listener listener;
};

static nf_outcome new_outcome(const nf_replicate_runner *r, nf_arena *arena) {
  return (nf_outcome){NF_MATRIX(arena, r->rows, r->d), NF_MATRIX(arena, r->measures + 1, r->rows),
                      NF_NEW(arena, uint8_t, r->rows)};
}

static bool create_worker(const nf_replicate_runner *r, nf_arena *arena, worker *own,
                          nf_error *error) {
  const nf_what_if *w = r->w;
  bool ok = !r->keeps_sets || nf_kept_shocks_create(&w->base, &w->law, &own->kept, error);
  nf_arena_absorb(arena, &own->kept.arena);
  for (size_t side = 0; ok && side < r->sides; side++) {
    nf_simulation *simulation = &own->simulations[side];
    ok = nf_simulation_create(nf_what_if_setting(w, r->plan.scenarios[side]), arena, simulation,
                              error);
    own->played[side] = own->played[NF_BEFORE] = (nf_outcome){
        simulation->values, NF_MATRIX(arena, r->measures + 1, r->rows), simulation->status};
  }
  if (w->mode == NF_KEPT_SHOCKS || w->persistence || w->shocks.values)
    own->shocks = NF_MATRIX(arena, r->rows, r->d);
  if (w->shocks.samples > 1) own->average = new_outcome(r, arena);
  return ok && nf_arena_ok(arena, error);
}

static void create_samples(nf_replicate_runner *r, size_t side, nf_arena *arena) {
  size_t count = r->w->shocks.samples;
  size_t constraints = (size_t)r->w->base.compiled.constraint_count;
  sample *samples = r->samples[side] = NF_NEW(arena, sample, count);
  for (size_t s = 0; samples && s < count; s++)
    samples[s] = (sample){.outcome = new_outcome(r, arena),
                          NF_MATRIX(arena, r->rows, r->d),
                          count > 1 ? NF_NEW(arena, double, r->rows *constraints + 1) : NULL};
  if (samples)
    r->estimate[side] = r->estimate[NF_BEFORE] =
        count > 1 ? new_outcome(r, arena) : samples->outcome;
}

nf_replicate_runner *nf_replicate_runner_create(const nf_what_if *w, nf_run_plan plan,
                                                nf_arena *arena, nf_error *error) {
  size_t threads = (size_t)w->question.parallel.threads;
  bool keeps = w->mode == NF_KEPT_SHOCKS;
  nf_replicate_runner made = {w,
                              plan,
                              plan.scenarios[NF_BEFORE] ? NF_SIDES : 1,
                              (size_t)w->base.compiled.decision_count,
                              w->panel.rows,
                              (size_t)w->base.compiled.measure_count,
                              plan.probes ? w->probes : 0,
                              keeps && (w->shocks.samples > 1 || w->law.of_decisions),
                              keeps && plan.scenarios[NF_BEFORE] == &w->base,
                              .workers = NF_NEW(arena, worker, threads)};
  nf_replicate_runner *r = NF_CLONE(arena, nf_replicate_runner, &made, 1);
  bool ok =
      nf_arena_ok(arena, error) && nf_find_shock_slopes(w, plan.draws, arena, &r->slopes, error);
  for (size_t side = 0; ok && side < r->sides; side++) create_samples(r, side, arena);
  for (size_t t = 0; ok && t < threads; t++) ok = create_worker(r, arena, &r->workers[t], error);
  return ok ? r : NULL;
}

size_t nf_replicate_runner_page(const nf_replicate_runner *r, size_t round) {
  const nf_panel *panel = &r->w->panel;
  const nf_simulation *simulations = r->workers->simulations;
  if (simulations[NF_AFTER].sequential || simulations[NF_BEFORE].sequential || r->w->persistence ||
      (r->w->mode == NF_KEPT_SHOCKS && !r->slopes))
    return panel->rounds;
  size_t end = round + 1;
  while (end < panel->rounds &&
         panel->round_start[end + 1] - panel->round_start[round] <= PAGE_ROWS)
    end++;
  return end;
}

static bool place_shocks(const nf_replicate_runner *r, worker *own, size_t draw, size_t s,
                         const double *theta, nf_error *error) {
  const nf_what_if *w = r->w;
  const double *drawn = w->shocks.values ? w->shocks.values + s * r->rows * r->d : NULL;
  size_t replicate = draw > 0 && draw < w->draws ? draw - 1 : SIZE_MAX;
  if (r->slopes) {
    nf_move_shocks(w, r->slopes, theta, r->first_row * r->d, r->end_row * r->d, own->shocks);
  } else if (r->keeps_sets) {
    if (!nf_kept_shocks_find(&own->kept, theta, replicate, draw == 0, error)) return false;
    nf_kept_shocks_draw(&own->kept, drawn, own->shocks);
  } else if (drawn) {
    double scale = nf_noise_scale(&w->law, replicate, 0);
    for (size_t row = r->first_row; row < r->end_row; row++) {
      if (w->law.count > 1)
        scale = nf_noise_scale(&w->law, replicate, w->law.of[w->panel.player[row]]);
      for (size_t i = row * r->d; i < (row + 1) * r->d; i++)
        own->shocks[i] = w->changed.game.chooses[row] *
                         (scale * drawn[i] + (w->law.means ? w->law.means[i] : 0));
    }
  } else if (own->shocks) {
    return nf_what_if_shocks(w, theta, own->shocks, error);
  }
  return true;
}

static bool has_failed(uint8_t status) {
  return status == NF_NOT_CONVERGED || status == NF_NOT_MAXIMUM;
}

static nf_play play_of(const nf_replicate_runner *r, const worker *own, size_t draw) {
  const nf_what_if *w = r->w;
  nf_play game = {r->first, r->end, w->thetas + draw * w->base.game.theta_size,
                  .is_replicate = draw > 0};
  *(w->law.of_decisions && !w->persistence ? &game.noise : &game.shocks) = own->shocks;
  return game;
}

/* Into the worker's `played`, under the shocks that it has been given. A replicate starts at the
 * estimate's equilibrium, unless it might not leave a branch that the estimate has left. */
static void play(const nf_replicate_runner *r, worker *own, size_t side, size_t draw, size_t s) {
  const sample *estimate = &r->samples[side][s];
  nf_play game = play_of(r, own, draw);
  if (draw == 0) {
    game.equilibria = estimate->equilibria;
    game.multipliers = estimate->multipliers;
    game.judges_stability = s == 0;
  } else if (!r->leaves_branch) {
    game.nearby = estimate->equilibria;
    /* A mean over shocks is smooth in the parameters, and only jumps add to its first order. */
    game.multipliers = estimate->jumps ? NULL : estimate->multipliers;
  }
  double *measures = own->played[side].measures;
  if (side == NF_AFTER || !r->before_is_data) nf_simulation_run(&own->simulations[side], &game);
  nf_simulation_measure(&own->simulations[side], &game, measures,
                        draw == 0 && r->plan.utility ? measures + r->measures * r->rows : NULL);
}

/* Whether taking the change back fails to bring back the equilibrium before. The data's own side is
 * not tried where that would overwrite its lags or its outcomes. */
static bool leaves_branch(const nf_replicate_runner *r, worker *own, size_t s) {
  nf_simulation *simulation = &own->simulations[NF_BEFORE];
  const nf_compiled_model *compiled = &r->w->changed.compiled;
  if (r->sides < NF_SIDES || s >= SAMPLES_TAKEN_BACK ||
      (r->before_is_data && (simulation->sequential || simulation->equations.game)) ||
      r->plan.draws == 1 || !compiled->curved || compiled->kinked || !nf_is_strategic(compiled) ||
      simulation->setting.approach == NF_FROM_AFAR)
    return false;
  nf_play back = play_of(r, own, 0);
  back.nearby = r->samples[NF_AFTER][s].equilibria;
  nf_simulation_run(simulation, &back);
  const double *before = r->samples[NF_BEFORE][s].outcome.decisions;
  bool apart = false;
  for (size_t i = r->first_row * r->d; i < r->end_row * r->d; i++) {
    apart |= !has_failed(simulation->status[i / r->d]) &&
             fabs(simulation->values[i] - before[i]) >
                 APART * (fabs(before[i]) + r->w->base.typical_size[i % r->d]);
    simulation->values[i] = before[i];
  }
  memcpy(simulation->status + r->first_row, r->samples[NF_BEFORE][s].outcome.status + r->first_row,
         r->end_row - r->first_row);
  return apart;
}

/* Gives the row the decisions and measures of `from`, or without it NaN. */
static void replace_row(const nf_replicate_runner *r, const nf_outcome *from, const nf_outcome *to,
                        size_t row) {
  for (size_t i = row * r->d; i < (row + 1) * r->d; i++)
    to->decisions[i] = from ? from->decisions[i] : NAN;
  for (size_t i = row; i < r->measures * r->rows; i += r->rows)
    to->measures[i] = from ? from->measures[i] : NAN;
}

static bool has_failures(const nf_replicate_runner *r, const nf_outcome *outcome) {
  const uint8_t *status = outcome->status + r->first_row;
  size_t rows = r->end_row - r->first_row;
  return memchr(status, NF_NOT_CONVERGED, rows) || memchr(status, NF_NOT_MAXIMUM, rows);
}

/* It overwrites the rows that have no equilibrium. A NaN after leaves a row out of both sides. */
static void tally(const nf_replicate_runner *r, size_t draw, size_t s, int index) {
  const nf_outcome *played = r->workers[index].played;
  const nf_outcome *estimate[] = {&r->samples[NF_AFTER][s].outcome,
                                  &r->samples[r->sides - 1][s].outcome};
  bool any = false;
  for (size_t side = 0; side < r->sides; side++)
    any |= has_failures(r, &played[side]) || has_failures(r, estimate[side]);
  for (size_t row = r->first_row; any && row < r->end_row; row++) {
    if (r->w->shocks.samples > 1 && (has_failed(estimate[NF_AFTER]->status[row]) ||
                                     has_failed(estimate[NF_BEFORE]->status[row]))) {
      replace_row(r, NULL, &played[NF_AFTER], row);
    } else if (has_failed(played[NF_AFTER].status[row]) ||
               has_failed(played[NF_BEFORE].status[row])) {
      for (size_t side = 0; side < r->sides; side++)
        replace_row(r, estimate[side], &played[side], row);
    }
  }
  r->listener.tally(r->listener.context, draw, s, played, index);
}

/* The page's values of the decisions, and then of each measure. */
static double *span(const nf_replicate_runner *r, const nf_outcome *outcome, size_t index,
                    size_t *count) {
  *count = (r->end_row - r->first_row) * (index ? 1 : r->d);
  return index ? outcome->measures + (index - 1) * r->rows + r->first_row
               : outcome->decisions + r->first_row * r->d;
}

static void copy(const nf_replicate_runner *r, const nf_outcome *from, const nf_outcome *to,
                 size_t spans) {
  for (size_t i = 0, count = 0; i < spans; i++) {
    const double *values = span(r, from, i, &count);
    memcpy(span(r, to, i, &count), values, count * sizeof(double));
  }
  memcpy(to->status + r->first_row, from->status + r->first_row, r->end_row - r->first_row);
}

static bool play_sample(void *context, size_t s, int index, nf_error *error) {
  const nf_replicate_runner *r = context;
  worker *own = &r->workers[index];
  if (!place_shocks(r, own, 0, s, r->w->thetas, error)) return false;
  for (size_t side = 0; side < r->sides; side++) {
    nf_solver *solver = &own->simulations[side].batch.solver;
    solver->met_jump = false;
    play(r, own, side, 0, s);
    r->samples[side][s].jumps = solver->met_jump;
    copy(r, &own->played[side], &r->samples[side][s].outcome, 2 + r->measures);
  }
  if (r->listener.tally) tally(r, 0, s, index);
  r->samples[NF_AFTER][s].leaves_branch = leaves_branch(r, own, s);
  return true;
}

/* Samples without an equilibrium are left out, unless all are. */
static void average_row(const nf_replicate_runner *r, size_t side, size_t row) {
  const sample *samples = r->samples[side];
  const nf_outcome *estimate = &r->estimate[side];
  size_t total = r->w->shocks.samples;
  size_t failed = 0;
  uint8_t *status = &estimate->status[row];
  uint8_t failure = NF_OK;
  *status = NF_OK;
  for (size_t s = total; s-- > 0;) {
    uint8_t own = samples[s].outcome.status[row];
    failed += has_failed(own);
    *(has_failed(own) ? &failure : status) = own;
  }
  if ((double)failed > MANY_FAILED * (double)total) *status = failure;
  for (size_t i = 0; i <= r->d + r->measures; i++) {
    size_t at = i < r->d ? row * r->d + i : (i - r->d) * r->rows + row;
    double mean = 0;
    double count = 0;
    for (const sample *own = samples; own < samples + total; own++) {
      if (failed == total || !has_failed(own->outcome.status[row]))
        mean += ((i < r->d ? own->outcome.decisions : own->outcome.measures)[at] - mean) / ++count;
    }
    (i < r->d ? estimate->decisions : estimate->measures)[at] = mean;
  }
}

static void blank_failures(const nf_replicate_runner *r, const nf_outcome *played,
                           const nf_outcome *blanked) {
  if (!has_failures(r, played)) return;
  for (size_t row = r->first_row; row < r->end_row; row++) {
    if (has_failed(played->status[row])) replace_row(r, NULL, blanked, row);
  }
}

static void add_difference(const nf_replicate_runner *r, const worker *own, size_t s) {
  double weight = 1 / (double)r->w->shocks.per_replicate;
  for (size_t i = 0, count = 0; i <= r->measures; i++) {
    double *mean = span(r, &own->average, i, &count);
    const double *played = span(r, &own->played[NF_AFTER], i, &count);
    const double *control = span(r, &r->samples[NF_AFTER][s].outcome, i, &count);
    for (size_t k = 0; k < count; k++) mean[k] += weight * (played[k] - control[k]);
  }
}

static bool play_draw(const nf_replicate_runner *r, size_t draw, int index, nf_error *error) {
  const nf_what_if *w = r->w;
  worker *own = &r->workers[index];
  bool averages = w->shocks.samples > 1;
  bool is_tallied = r->listener.tally && (draw < r->plan.paired || draw >= w->draws);
  const nf_outcome *mean = averages ? &own->average : &own->played[NF_AFTER];
  if (averages) copy(r, &r->estimate[NF_AFTER], mean, 1 + r->measures);
  for (size_t j = 0; j < w->shocks.per_replicate; j++) {
    size_t s = nf_sample_of_draw(w, draw, j);
    if (!place_shocks(r, own, draw, s, w->thetas + draw * w->base.game.theta_size, error))
      return false;
    for (size_t side = 0; side < (is_tallied ? r->sides : 1); side++) play(r, own, side, draw, s);
    if (averages) add_difference(r, own, s);
    if (is_tallied) tally(r, draw, s, index);
    blank_failures(r, &own->played[NF_AFTER], mean);
  }
  r->listener.take(r->listener.context, draw, mean, index);
  return true;
}

static bool play_replicates(void *context, size_t item, int index, nf_error *error) {
  const nf_replicate_runner *r = context;
  bool ok = true;
  for (size_t i = 1 + item * DRAWS_TOGETHER;
       ok && i < nf_smaller(1 + (item + 1) * DRAWS_TOGETHER, r->plan.draws + r->probes); i++)
    ok = play_draw(r, i < r->plan.draws ? i : r->w->draws + i - r->plan.draws, index, error);
  return ok;
}

bool nf_replicate_runner_run(nf_replicate_runner *r, size_t first, size_t end, const char *stage,
                             nf_listener listener, nf_error *error) {
  const nf_what_if *w = r->w;
  nf_parallel parallel = w->question.parallel;
  if (end - first < w->panel.rounds)
    parallel = (nf_parallel){parallel.threads, parallel.progress, parallel.context, stage, first,
                             w->panel.rounds};
  r->first = first;
  r->end = end;
  r->first_row = w->panel.round_start[first];
  r->end_row = w->panel.round_start[end];
  r->listener = listener;
  if (!nf_report_progress(&parallel, stage, 0, r->plan.draws, error) ||
      !nf_parallel_for(&parallel, NULL, w->shocks.samples, play_sample, r, error))
    return false;
  for (size_t side = 0; w->shocks.samples > 1 && side < r->sides; side++) {
    for (size_t row = r->first_row; row < r->end_row; row++) average_row(r, side, row);
  }
  r->leaves_branch = false;
  for (size_t s = 0; s < w->shocks.samples; s++)
    r->leaves_branch |= r->samples[NF_AFTER][s].leaves_branch;
  listener.take(listener.context, 0, r->estimate, 0);
  size_t others = r->plan.draws + r->probes - 1;
  return others == 0 ||
         nf_parallel_for(&parallel, parallel.outer_stage ? NULL : stage,
                         (others + DRAWS_TOGETHER - 1) / DRAWS_TOGETHER, play_replicates, r, error);
}
