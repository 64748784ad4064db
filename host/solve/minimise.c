#include "solve/minimise.h"

#include <math.h>
#include <string.h>

#define LEAST_DAMPING 1e-16
#define MOST_DAMPING 1e16
/* The damping that follows a rejected step without any. */
#define RESTART_DAMPING 1e-4
/* Of the variance: a gain that counts as progress. */
#define PROGRESS 0.1
/* Of the resolution: a fall that is not worth another trial once one has been rejected. */
#define FUTILE 1e-4
/* Of its terms: how far a point may miss a limit, and how far a trial may. */
#define MET 1e-6
#define NEARLY_MET 1e-2

typedef struct {
  nf_proposal trial;
  int failures;                     /* rejections in a row */
  int idle_steps;                   /* since the last progress */
  double marked_value, marked_fall; /* then */
} descent;

typedef struct {
  const nf_objective *objective;
  nf_instances instances;
  nf_stop stop;
  nf_summary *summaries;
  descent *descents;
  bool *running;
  size_t *moving; /* the instances that were running when the turn began */
} minimiser;

static bool take_step(const minimiser *m, size_t i, double damping, nf_error *error) {
  nf_proposal *trial = &m->descents[i].trial;
  trial->damping = damping;
  trial->fall = trial->length = NAN;
  return m->objective->step(m->objective->self, i, trial, error);
}

/* The fall of a step that is within the tolerance. */
static double goal_of(const minimiser *m, const nf_quadratic *at) {
  return m->stop.tolerance * m->stop.tolerance * at->variance + at->floor;
}

static bool finish(const minimiser *m, size_t i, nf_error *error) {
  nf_summary *summary = &m->summaries[i];
  const nf_proposal *trial = &m->descents[i].trial;
  m->running[i] = false;
  if (trial->damping != 0 && !isinf(summary->at.resolution) && !take_step(m, i, 0, error))
    return false;
  summary->converged = summary->at.violation <= MET &&
                       trial->fall <= goal_of(m, &summary->at) + summary->at.resolution;
  return true;
}

/* Raises the damping until the step is clearly shorter than the one that failed. */
static bool shorten(const minimiser *m, size_t i, nf_error *error) {
  const descent *d = &m->descents[i];
  double failed = d->trial.length;
  do {
    double factor = d->trial.length < 0.9 * failed ? 3 : 10;
    double damping = d->trial.damping > 0 ? factor * d->trial.damping : RESTART_DAMPING;
    if (!take_step(m, i, damping, error)) return false;
  } while ((isnan(d->trial.fall) || d->trial.length > ldexp(failed, -1 - d->failures / 3)) &&
           d->trial.damping < MOST_DAMPING);
  return true;
}

static bool propose(void *context, size_t item, int worker, nf_error *error) {
  (void)worker;
  const minimiser *m = context;
  size_t i = m->moving[item];
  descent *d = &m->descents[i];
  const nf_quadratic *at = &m->summaries[i].at;
  if (d->failures == 0 && !take_step(m, i, d->trial.damping, error)) return false;
  if ((d->failures > 0 || isnan(d->trial.fall)) && !shorten(m, i, error)) return false;
  double goal = goal_of(m, at);
  if (d->failures > 0) goal += FUTILE * fmin(at->resolution, at->variance);
  /* A short step may be the damping's doing, where columns are nearly collinear. */
  if (d->failures == 0 && d->trial.damping > 0 && d->trial.fall <= goal && !isinf(at->resolution) &&
      !take_step(m, i, 0, error))
    return false;
  bool arrived = d->trial.fall <= goal && at->violation <= MET * MET;
  bool stalled =
      d->idle_steps > m->stop.patience || isnan(d->trial.fall) || d->trial.damping >= MOST_DAMPING;
  if (arrived || stalled) return finish(m, i, error);
  if (m->summaries[i].steps < m->stop.steps) return true;
  m->running[i] = false;
  return true;
}

/* A trial that comes much nearer to a limit that the point misses may cost something. */
static bool is_better(const nf_quadratic *trial, const nf_quadratic *at) {
  if (isnan(trial->value)) return false;
  if (at->violation > MET * MET && trial->violation < at->violation / 2) return true;
  return trial->value < at->value + at->rounding &&
         trial->violation <= fmax(at->violation, NEARLY_MET);
}

/* Keeps the trial's quadratic if it is better, and says whether it did. */
static bool judge(descent *d, nf_summary *summary, nf_quadratic *found) {
  summary->steps++;
  d->idle_steps++;
  if (!is_better(found, &summary->at)) {
    nf_arena_free(&found->arena);
    d->failures++;
    d->trial.rejections++;
    return false;
  }
  double ratio = fmax((summary->at.value - found->value) / d->trial.fall, 0);
  double factor = d->trial.fall > summary->at.rounding ? 1 - pow(2 * ratio - 1, 3) : 1;
  factor = fmax(factor, d->failures > 0 ? 1.0 / 3 : 0.1);
  if (d->trial.damping > 0) d->trial.damping = fmax(factor * d->trial.damping, LEAST_DAMPING);
  d->failures = 0;
  nf_arena_free(&summary->at.arena);
  summary->at = *found;
  if (found->value < d->marked_value - PROGRESS * found->variance ||
      d->trial.fall < d->marked_fall / 4) {
    d->marked_value = found->value;
    d->marked_fall = d->trial.fall;
    d->idle_steps = 0;
  }
  return true;
}

static void copy_instance(const minimiser *m, size_t i, const double *from, double *to) {
  const size_t *first = m->instances.first;
  memcpy(to + first[i], from + first[i], (first[i + 1] - first[i]) * sizeof *to);
}

static size_t list_running(const minimiser *m) {
  size_t count = 0;
  for (size_t i = 0; i < m->instances.count; i++) {
    if (m->running[i]) m->moving[count++] = i;
  }
  return count;
}

static bool descend(const minimiser *m, double *theta, double *trials, double *ceiling,
                    nf_quadratic *found, nf_error *error) {
  const nf_objective *objective = m->objective;
  bool ok = true;
  for (size_t turn = 0, count = list_running(m); ok && count > 0; turn++) {
    ok = nf_report_progress(objective->parallel, objective->stage, turn, (size_t)m->stop.steps + 1,
                            error) &&
         nf_parallel_for(count > 1 ? objective->parallel : NF_ONE_THREAD, NULL, count, propose,
                         (void *)m, error);
    count = ok ? list_running(m) : 0;
    for (size_t *i = m->moving; i < m->moving + count; i++) {
      ceiling[*i] = m->summaries[*i].at.value;
      found[*i] = (nf_quadratic){0};
    }
    if (count > 0)
      ok = objective->evaluate(objective->self, m->instances, trials, ceiling, found, error);
    for (size_t *i = m->moving; i < m->moving + count; i++) {
      if (!ok) found[*i].value = NAN;
      if (judge(&m->descents[*i], &m->summaries[*i], &found[*i]))
        copy_instance(m, *i, trials, theta);
    }
  }
  return ok;
}

bool nf_minimise(const nf_objective *objective, nf_instances instances, nf_stop stop, double *theta,
                 nf_summary *summaries, nf_error *error) {
  size_t count = instances.count;
  nf_arena scratch = {0};
  minimiser m = {objective,
                 instances,
                 stop,
                 summaries,
                 NF_NEW(&scratch, descent, count),
                 NF_CLONE(&scratch, bool, instances.running, count),
                 NF_NEW(&scratch, size_t, count)};
  double *trials = NF_CLONE(&scratch, double, theta, instances.first[count]);
  double *ceiling = NF_NEW(&scratch, double, count);
  nf_quadratic *found = NF_NEW(&scratch, nf_quadratic, count);
  m.instances.running = m.running;
  bool ok = nf_arena_ok(&scratch, error);
  for (size_t i = 0; ok && i < count; i++) ceiling[i] = INFINITY;
  ok = ok && objective->evaluate(objective->self, instances, theta, ceiling, found, error);
  for (size_t i = 0; !scratch.failed && i < count; i++) {
    if (!instances.running[i]) continue;
    nf_arena_free(&summaries[i].at.arena);
    summaries[i] = (nf_summary){.at = found[i]};
    m.running[i] = !isnan(found[i].value);
    m.descents[i] = (descent){.trial = {.at = &summaries[i].at,
                                        .from = theta + instances.first[i],
                                        .damping = stop.damping,
                                        .to = trials + instances.first[i]},
                              .marked_value = INFINITY};
  }
  ok = ok && descend(&m, theta, trials, ceiling, found, error);
  nf_arena_free(&scratch);
  return ok;
}

void nf_summaries_free(nf_summary *summaries, size_t count) {
  for (size_t i = 0; summaries && i < count; i++) nf_arena_free(&summaries[i].at.arena);
}
