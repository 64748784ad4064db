#include "scenario/replicate_runner.h"

#include <math.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/shared.h"
#include "scenario/shocks/slopes.h"
#include "scenario/what_if.h"

/* A row has the status of its samples that have no equilibrium once they are this share. */
#define MANY_FAILED 0.1
enum { PAGE_ROWS = 512, DRAWS_TOGETHER = 4 };

typedef struct {
  nf_simulation simulation;
  nf_kept_shocks kept;
  double *shocks;     /* [rows][decisions], or NULL */
  nf_outcome played;  /* one sample; its decisions and statuses are the simulation's */
  nf_outcome average; /* of a replicate */
} worker;

typedef struct {
  nf_outcome outcome;
  double *equilibria, *multipliers;
  bool jumps; /* some utility of the page does */
} sample;

struct nf_replicate_runner {
  const nf_what_if *w;
  const nf_game *game;
  size_t d, rows, measures, draws, probes;
  bool thorough, keeps_sets;
  worker *workers;      /* [threads] */
  sample *samples;      /* under the estimate */
  nf_outcome estimate;  /* their mean */
  const double *slopes; /* of the kept shocks, or NULL */
  /* Of the page that is being played. */
  size_t first, end, first_row, end_row;
  nf_outcome_taker take;
  void *context;
};

static nf_outcome new_outcome(const nf_replicate_runner *r, nf_arena *arena) {
  return (nf_outcome){NF_MATRIX(arena, r->rows, r->d), NF_MATRIX(arena, r->measures + 1, r->rows),
                      NF_NEW(arena, uint8_t, r->rows)};
}

static bool create_worker(const nf_replicate_runner *r, const nf_scenario *scenario,
                          nf_arena *arena, worker *own, nf_error *error) {
  const nf_what_if *w = r->w;
  bool ok = !r->keeps_sets || nf_kept_shocks_create(&w->base, &w->law, &own->kept, error);
  nf_arena_absorb(arena, &own->kept.arena);
  (void)nf_simulation_create(nf_what_if_setting(w, scenario), arena, &own->simulation);
  if (w->mode == NF_KEPT_SHOCKS || w->persistence || w->shocks.values)
    own->shocks = NF_MATRIX(arena, r->rows, r->d);
  own->played = (nf_outcome){own->simulation.values, NF_MATRIX(arena, r->measures + 1, r->rows),
                             own->simulation.status};
  if (w->shocks.samples > 1) own->average = new_outcome(r, arena);
  return ok && nf_arena_ok(arena, error);
}

nf_replicate_runner *nf_replicate_runner_create(const nf_what_if *w, const nf_scenario *scenario,
                                                size_t draws, bool thorough, nf_arena *arena,
                                                nf_error *error) {
  size_t threads = (size_t)w->question.parallel.threads;
  nf_replicate_runner made = {w,
                              &scenario->game,
                              (size_t)scenario->compiled.decision_count,
                              w->panel.rows,
                              (size_t)scenario->compiled.measure_count,
                              draws,
                              thorough ? w->probes : 0,
                              thorough,
                              .workers = NF_NEW(arena, worker, threads),
                              NF_NEW(arena, sample, w->shocks.samples)};
  nf_replicate_runner *r = NF_CLONE(arena, nf_replicate_runner, &made, 1);
  if (!nf_arena_ok(arena, error) || !nf_find_shock_slopes(w, draws, arena, &r->slopes, error))
    return NULL;
  r->keeps_sets = w->mode == NF_KEPT_SHOCKS && (w->shocks.samples > 1 || w->law.of_decisions);
  size_t constraints = (size_t)scenario->compiled.constraint_count;
  for (size_t s = 0; s < w->shocks.samples; s++)
    r->samples[s] =
        (sample){.outcome = new_outcome(r, arena),
                 NF_MATRIX(arena, r->rows, r->d),
                 w->shocks.samples > 1 ? NF_NEW(arena, double, r->rows *constraints + 1) : NULL};
  r->estimate = w->shocks.samples > 1 ? new_outcome(r, arena) : r->samples->outcome;
  bool ok = true;
  for (size_t t = 0; ok && t < threads; t++)
    ok = create_worker(r, scenario, arena, &r->workers[t], error);
  return ok ? r : NULL;
}

size_t nf_replicate_runner_page(const nf_replicate_runner *r, size_t round) {
  const nf_panel *panel = &r->w->panel;
  if (r->workers->simulation.sequential || r->w->persistence ||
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
        own->shocks[i] =
            r->game->chooses[row] * (scale * drawn[i] + (w->law.means ? w->law.means[i] : 0));
    }
  } else if (own->shocks) {
    return nf_what_if_shocks(w, theta, own->shocks, error);
  }
  return true;
}

static void measure(const nf_replicate_runner *r, worker *own, const nf_play *play, bool utility) {
  const nf_compiled_model *compiled = r->game->compiled;
  const nf_frame *frame = &own->simulation.batch.frame;
  for (size_t round = r->first; (utility || r->measures) && round < r->end;) {
    round = nf_simulation_evaluate(&own->simulation, &compiled->outcome, play, round);
    double *values = own->played.measures + frame->first_row;
    for (size_t m = 0; m < r->measures; m++, values += r->rows)
      memcpy(values, nf_frame_values(frame, compiled->measures[m]), frame->rows * sizeof(double));
    if (utility) nf_frame_run(r->game, &compiled->payoff, frame, NF_NEW_ROWS);
    for (size_t i = 0; utility && i < frame->rows; i++) {
      values[i] = nf_frame_value(frame, nf_role_of(r->game, frame->first_row + i)->utility, i);
      for (size_t a = 0; a < r->d && !nf_has_shock(compiled); a++)
        values[i] += frame->shocks[i * r->d + a] * *nf_frame_decision(frame, (int)a, i);
    }
  }
}

static bool has_failed(uint8_t status) {
  return status == NF_NOT_CONVERGED || status == NF_NOT_MAXIMUM;
}

/* Into the worker's `played`. */
static bool play(const nf_replicate_runner *r, worker *own, size_t draw, size_t s,
                 nf_error *error) {
  const nf_what_if *w = r->w;
  bool noisy = w->law.of_decisions && !w->persistence;
  /* A mean over shocks is smooth in the parameters, and only jumps add to its first order. */
  nf_play game = {r->first,
                  r->end,
                  w->thetas + draw * w->base.game.theta_size,
                  noisy ? NULL : own->shocks,
                  draw ? r->samples[s].equilibria : NULL,
                  noisy ? own->shocks : NULL,
                  draw ? NULL : r->samples[s].equilibria,
                  draw == 0 && s == 0,
                  draw && r->samples[s].jumps ? NULL : r->samples[s].multipliers};
  if (!place_shocks(r, own, draw, s, game.theta, error)) return false;
  nf_simulation_run(&own->simulation, &game);
  measure(r, own, &game, draw == 0 && r->thorough);
  const uint8_t *status = own->played.status + r->first_row;
  size_t rows = r->end_row - r->first_row;
  if (draw == 0 ||
      !(memchr(status, NF_NOT_CONVERGED, rows) || memchr(status, NF_NOT_MAXIMUM, rows)))
    return true;
  for (size_t row = r->first_row; row < r->end_row; row++) {
    for (size_t i = 0; has_failed(own->played.status[row]) && i < r->d + r->measures; i++)
      *(i < r->d ? own->played.decisions + row * r->d + i
                 : own->played.measures + (i - r->d) * r->rows + row) = NAN;
  }
  return true;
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
  nf_solver *solver = &r->workers[index].simulation.batch.solver;
  solver->met_jump = false;
  if (!play(r, &r->workers[index], 0, s, error)) return false;
  r->samples[s].jumps = solver->met_jump;
  copy(r, &r->workers[index].played, &r->samples[s].outcome, 2 + r->measures);
  return true;
}

/* Samples without an equilibrium are left out, unless all are. */
static void average_row(const nf_replicate_runner *r, size_t row) {
  size_t samples = r->w->shocks.samples;
  size_t failed = 0;
  uint8_t *status = &r->estimate.status[row];
  uint8_t failure = NF_OK;
  *status = NF_OK;
  for (size_t s = samples; s-- > 0;) {
    uint8_t own = r->samples[s].outcome.status[row];
    failed += has_failed(own);
    *(has_failed(own) ? &failure : status) = own;
  }
  if ((double)failed > MANY_FAILED * (double)samples) *status = failure;
  for (size_t i = 0; i <= r->d + r->measures; i++) {
    size_t at = i < r->d ? row * r->d + i : (i - r->d) * r->rows + row;
    double mean = 0;
    double count = 0;
    for (const sample *own = r->samples; own < r->samples + samples; own++) {
      if (failed == samples || !has_failed(own->outcome.status[row]))
        mean += ((i < r->d ? own->outcome.decisions : own->outcome.measures)[at] - mean) / ++count;
    }
    (i < r->d ? r->estimate.decisions : r->estimate.measures)[at] = mean;
  }
}

static bool play_draw(const nf_replicate_runner *r, size_t draw, int index, nf_error *error) {
  worker *own = &r->workers[index];
  const nf_shock_draws *shocks = &r->w->shocks;
  bool averages = shocks->samples > 1;
  double weight = 1 / (double)shocks->per_replicate;
  if (averages) copy(r, &r->estimate, &own->average, 1 + r->measures);
  for (size_t j = 0; j < shocks->per_replicate; j++) {
    size_t s = (draw * shocks->per_replicate + j) % shocks->samples;
    if (!play(r, own, draw, s, error)) return false;
    for (size_t i = 0, count = 0; averages && i <= r->measures; i++) {
      double *mean = span(r, &own->average, i, &count);
      const double *played = span(r, &own->played, i, &count);
      const double *control = span(r, &r->samples[s].outcome, i, &count);
      for (size_t k = 0; k < count; k++) mean[k] += weight * (played[k] - control[k]);
    }
  }
  r->take(r->context, draw, averages ? &own->average : &own->played, index);
  return true;
}

static bool play_replicates(void *context, size_t item, int index, nf_error *error) {
  const nf_replicate_runner *r = context;
  bool ok = true;
  for (size_t i = 1 + item * DRAWS_TOGETHER;
       ok && i < nf_smaller(1 + (item + 1) * DRAWS_TOGETHER, r->draws + r->probes); i++)
    ok = play_draw(r, i < r->draws ? i : r->w->draws + i - r->draws, index, error);
  return ok;
}

bool nf_replicate_runner_run(nf_replicate_runner *r, size_t first, size_t end, const char *stage,
                             nf_outcome_taker take, void *context, nf_error *error) {
  const nf_what_if *w = r->w;
  nf_parallel parallel = w->question.parallel;
  if (end - first < w->panel.rounds)
    parallel = (nf_parallel){parallel.threads, parallel.progress, parallel.context, stage, first,
                             w->panel.rounds};
  r->first = first;
  r->end = end;
  r->first_row = w->panel.round_start[first];
  r->end_row = w->panel.round_start[end];
  r->take = take;
  r->context = context;
  if (!nf_report_progress(&parallel, stage, 0, r->draws, error) ||
      !nf_parallel_for(&parallel, NULL, w->shocks.samples, play_sample, r, error))
    return false;
  for (size_t row = r->first_row; w->shocks.samples > 1 && row < r->end_row; row++)
    average_row(r, row);
  take(context, 0, &r->estimate, 0);
  size_t others = r->draws + r->probes - 1;
  return others == 0 ||
         nf_parallel_for(&parallel, parallel.outer_stage ? NULL : stage,
                         (others + DRAWS_TOGETHER - 1) / DRAWS_TOGETHER, play_replicates, r, error);
}
