#include "inference/robust/ties.h"

#include <stdlib.h>

/* Players who share their parameters are tested only in a small game. */
enum { MOST_POOLS = 1000, MOST_PLAYERS = 100, FEWEST_ROUNDS = 20 };
#define MOST_PRODUCTS 2e7
#define MOST_PERSISTENCE 0.95

/* A unit's residual in one round, and how far the estimate's error may have moved it. */
typedef struct {
  uint32_t unit, rows;
  double residual, shift;
} entry;

/* Over the rounds that both units play. */
typedef struct {
  double rounds, sums[2], squares[2], shifts[2], products, squared_products;
} pair_sums;

/* Of one unit's residuals: their sum of squares, the sum of each times the last, and that last. */
typedef struct {
  double squares, products, last;
} series;

typedef struct {
  nf_fitted_noise noise;
  bool of_pools;
  size_t units;
  double *shifts;  /* [training rows] */
  uint32_t *place; /* [units]: in the round's entries, + 1 */
  entry *entries;
  series *own;      /* [units] */
  pair_sums *pairs; /* the lower triangle */
} tally;

static size_t pair_index(size_t high, size_t low) {
  return high * (high - 1) / 2 + low;
}

static void find_shifts(const tally *t, size_t a) {
  if (t->noise.view->decision_errors) return; /* no column holds a decision */
  for (const nf_residuals *r = t->noise.blocks; r < t->noise.blocks + t->noise.arrangement->count;
       r++) {
    for (size_t k = 0; k < r->observations; k++) {
      const double *x = r->x + (a * r->observations + k) * (size_t)r->parameters;
      double sum = 0;
      for (int j = 0; j < r->parameters; j++) {
        double std_error = t->noise.std_errors[r->about->labels[j].slot];
        if (r->about->endogenous[j] && isfinite(std_error)) sum += x[j] * std_error;
      }
      t->shifts[r->rows[k]] = sum / nf_root_weight(r, k);
    }
  }
}

static size_t read_round(const tally *t, size_t round, size_t a) {
  const nf_game *game = t->noise.view->game;
  size_t count = 0;
  for (size_t row = game->panel->round_start[round]; row < game->panel->round_start[round + 1];
       row++) {
    double residual = t->noise.residuals[row * (size_t)game->compiled->decision_count + a];
    uint32_t unit = t->of_pools ? nf_pool_of(game, row) : game->panel->player[row];
    if (isnan(residual) || !nf_is_fitted(t->noise.view, row)) continue;
    if (!t->place[unit])
      t->entries[(t->place[unit] = (uint32_t)++count) - 1] = (entry){.unit = unit};
    entry *own = &t->entries[t->place[unit] - 1];
    own->rows++;
    own->residual += (residual - own->residual) / own->rows;
    own->shift += (t->shifts[row] - own->shift) / own->rows;
  }
  for (size_t i = 0; i < count; i++) t->place[t->entries[i].unit] = 0;
  return count;
}

static void add_pair(const tally *t, const entry *high, const entry *low) {
  pair_sums *p = &t->pairs[pair_index(high->unit, low->unit)];
  double product = high->residual * low->residual;
  p->rounds++;
  p->sums[0] += high->residual;
  p->sums[1] += low->residual;
  p->squares[0] += high->residual * high->residual;
  p->squares[1] += low->residual * low->residual;
  p->shifts[0] += high->shift * low->residual;
  p->shifts[1] += low->shift * high->residual;
  p->products += product;
  p->squared_products += product * product;
}

/* Each unit's residuals and shifts are taken about their means. */
static void add_rounds(const tally *t, size_t a, double *means) {
  for (size_t round = 0; round < t->noise.view->rounds; round++) {
    for (const entry *e = t->entries, *end = e + read_round(t, round, a); e < end; e++) {
      double *own = means + 3 * e->unit;
      own[1] += (e->residual - own[1]) / ++own[0];
      own[2] += (e->shift - own[2]) / own[0];
    }
  }
  for (size_t round = 0; round < t->noise.view->rounds; round++) {
    for (entry *e = t->entries, *end = e + read_round(t, round, a); e < end; e++) {
      series *own = &t->own[e->unit];
      e->residual -= means[3 * e->unit + 1];
      e->shift -= means[3 * e->unit + 2];
      *own = (series){own->squares + e->residual * e->residual,
                      own->products + e->residual * own->last, e->residual};
      for (const entry *other = t->entries; other < e; other++)
        add_pair(t, other->unit > e->unit ? other : e, other->unit > e->unit ? e : other);
    }
  }
}

static nf_tie test_pair(const tally *t, uint32_t high, uint32_t low) {
  const pair_sums *p = &t->pairs[pair_index(high, low)];
  double products = p->products - p->sums[0] * p->sums[1] / p->rounds;
  double size = sqrt(p->squares[0] - p->sums[0] * p->sums[0] / p->rounds) *
                sqrt(p->squares[1] - p->sums[1] * p->sums[1] / p->rounds);
  double lasting =
      t->own[high].products / t->own[high].squares * t->own[low].products / t->own[low].squares;
  lasting = fmin(fmax(lasting, 0), MOST_PERSISTENCE);
  double shift = t->of_pools ? hypot(p->shifts[0], p->shifts[1]) : p->shifts[0] + p->shifts[1];
  double variance = p->squared_products * (1 + lasting) / (1 - lasting) + shift * shift;
  return (nf_tie){{low, high}, products / size, erfc(fabs(products) / sqrt(2 * variance))};
}

static int by_p_value(const void *left, const void *right) {
  const nf_tie *a = left;
  const nf_tie *b = right;
  if (a->p_value != b->p_value) return a->p_value < b->p_value ? -1 : 1;
  size_t places[] = {pair_index(a->units[1], a->units[0]), pair_index(b->units[1], b->units[0])};
  return (places[0] > places[1]) - (places[0] < places[1]);
}

/* Keeps in `best` each pair's clearest decision, and returns how many pairs it tested. */
static size_t test_decision(tally *t, size_t a, nf_tie *best) {
  nf_arena scratch = {0};
  double *means = NF_MATRIX(&scratch, t->units, 3);
  t->own = NF_NEW(&scratch, series, t->units);
  t->pairs = NF_NEW(&scratch, pair_sums, pair_index(t->units, 0));
  size_t tested = scratch.failed ? SIZE_MAX : 0;
  if (!scratch.failed) find_shifts(t, a);
  if (!scratch.failed) add_rounds(t, a, means);
  for (uint32_t high = 1; !scratch.failed && high < t->units; high++) {
    for (uint32_t low = 0; low < high; low++) {
      if (t->pairs[pair_index(high, low)].rounds < FEWEST_ROUNDS) continue;
      nf_tie tie = test_pair(t, high, low);
      nf_tie *kept = &best[pair_index(high, low)];
      tested += isnan(tie.p_value) == 0;
      if (tie.p_value < (kept->units[1] ? kept->p_value : 1)) *kept = tie;
    }
  }
  nf_arena_free(&scratch);
  return tested;
}

bool nf_find_ties(nf_fitted_noise noise, nf_arena *arena, nf_ties *ties) {
  const nf_panel *panel = noise.view->game->panel;
  size_t d = (size_t)noise.view->game->compiled->decision_count;
  tally t = {noise, .of_pools = noise.arrangement->by_pool && panel->pools > 1};
  t.units = t.of_pools ? panel->pools : panel->players;
  *ties = (nf_ties){.of_pools = t.of_pools};
  double work =
      (double)nf_training_rows(noise.view) * (double)nf_smaller(panel->largest_round, t.units) / 2;
  if (panel->largest_round < 2 || noise.view->rounds < FEWEST_ROUNDS || work > MOST_PRODUCTS ||
      t.units > (t.of_pools ? MOST_POOLS : MOST_PLAYERS))
    return true;
  nf_arena scratch = {0};
  size_t pairs = pair_index(t.units, 0);
  t.shifts = NF_NEW(&scratch, double, nf_training_rows(noise.view));
  t.place = NF_NEW(&scratch, uint32_t, t.units);
  t.entries = NF_NEW(&scratch, entry, t.units);
  nf_tie *best = NF_NEW(&scratch, nf_tie, pairs);
  size_t tests = 0;
  for (size_t a = 0; !scratch.failed && a < d; a++) {
    size_t tested = test_decision(&t, a, best);
    scratch.failed |= tested == SIZE_MAX;
    tests += tested;
  }
  for (size_t i = 0; !scratch.failed && i < pairs; i++) {
    best[i].p_value *= (double)tests;
    if (best[i].units[1] && best[i].p_value < NF_TIE_LEVEL) best[ties->count++] = best[i];
  }
  if (!scratch.failed) qsort(best, ties->count, sizeof *best, by_p_value);
  ties->pairs = tests / d;
  ties->items = scratch.failed ? NULL : NF_CLONE(arena, nf_tie, best, ties->count);
  nf_arena_free(&scratch);
  return ties->items;
}
