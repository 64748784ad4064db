#include "forecast/persistence.h"

#include <math.h>
#include <stdlib.h>

#include "numerics/quantile.h"

/* Beyond this many periods a longer gap changes nothing more. */
enum { LONGEST_GAP = 300, MOST_SAMPLED_STEPS = 20001 };

static double time_of(const nf_panel *panel, size_t round) {
  return panel->times ? panel->times[round] : (double)round;
}

double nf_usual_step(const nf_panel *panel, size_t rounds) {
  uint32_t *seen = calloc(panel->players, sizeof *seen); /* round + 1 */
  double *steps = calloc(MOST_SAMPLED_STEPS, sizeof *steps);
  size_t count = 0;
  for (uint32_t round = 0; seen && steps && round < rounds; round++) {
    for (size_t row = panel->round_start[round];
         row < panel->round_start[round + 1] && count < MOST_SAMPLED_STEPS; row++) {
      uint32_t *last = &seen[panel->player[row]];
      if (*last && time_of(panel, round) > time_of(panel, *last - 1))
        steps[count++] = time_of(panel, round) - time_of(panel, *last - 1);
      *last = round + 1;
    }
  }
  double usual = !seen || !steps ? NAN
                 : count         ? nf_quantile(steps, count - (count % 2 == 0), 0.5)
                                 : 1;
  free(seen);
  free(steps);
  return usual;
}

typedef struct {
  double last, level, count; /* the shocks that the level holds */
  double time;
  bool known;
} memory;

/* The level starts as a mean with one zero among its shocks. */
static void take_in(const nf_persistence *p, memory *m, double shock) {
  double gain = 1 / (++m->count + 1);
  m->level += (gain > p->smoothing ? gain : p->smoothing) * (shock - m->level);
  m->last = shock;
}

static void miss_a_period(const nf_persistence *p, memory *m) {
  take_in(p, m, p->last * m->last + p->level * m->level);
}

bool nf_walk_shocks(const nf_game *game, const nf_persistence *p, size_t end_round, size_t first,
                    size_t end, nf_shock_visitor visit, void *context) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  memory *all = calloc(end - first + 1, d * sizeof *all);
  if (!all) return false;
  for (size_t round = 0; round < end_round; round++) {
    double now = time_of(panel, round);
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      size_t own = panel->player[row] - first;
      for (size_t a = 0; own < end - first && a < d; a++) {
        memory *m = &all[own * d + a];
        for (int missed = 1;
             m->known && missed < LONGEST_GAP && (missed + 0.5) * p->step < now - m->time; missed++)
          miss_a_period(p, m);
        double shock = visit(context, row * d + a, m->known, m->last, m->level);
        m->time = now;
        m->known |= isfinite(shock) != 0;
        if (m->known)
          take_in(p, m, isfinite(shock) ? shock : p->last * m->last + p->level * m->level);
      }
    }
  }
  free(all);
  return true;
}

typedef struct {
  const nf_persistence *persistence;
  const double *shocks;
  double *expected;
} expectation;

static double expect(void *context, size_t cell, bool known, double last, double level) {
  (void)known;
  const expectation *e = context;
  double shock = e->shocks[cell];
  e->expected[cell] = e->persistence->last * last + e->persistence->level * level;
  return shock;
}

bool nf_expect_shocks(const nf_game *game, const nf_persistence *persistence, size_t end_round,
                      const double *shocks, double *expected) {
  return nf_walk_shocks(game, persistence, end_round, 0, game->panel->players, expect,
                        &(expectation){persistence, shocks, expected});
}
