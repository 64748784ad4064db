#include "scenario/shocks/draws.h"

#include <string.h>

#include "base/numbering.h"
#include "equilibrium/lanes.h"
#include "kernels/common/philox.h"
#include "kernels/common/small.h"
#include "scenario/shocks/classes.h"

#define SHOCK_STREAM (1ULL << 58)
/* Rows solved under the estimate, and under each replicate. A game that the lanes do not solve at
 * once gets a fraction of those, and so do a kinked game and a design. */
enum { ESTIMATE_ROWS = 200000, REPLICATE_ROWS = 4000, FRACTION = 5 };
enum { FEWEST_SAMPLES = 8, MOST_SAMPLES = 512, MOST_PER_REPLICATE = 64, FEWEST_ROUNDS = 20 };

static size_t power_of_two(size_t least, size_t most) {
  while (2 * least <= most) least *= 2;
  return least;
}

/* In antithetic pairs. */
static bool draw_normal(const nf_game *game, const nf_shock_law *law, uint64_t seed,
                        nf_arena *scratch, const nf_shock_draws *draws) {
  int d = game->compiled->decision_count;
  size_t square = (size_t)d * (size_t)d;
  size_t cells = game->panel->rows * (size_t)d;
  double *roots = law ? NF_CLONE(scratch, double, law->covariances, law->count *square) : NULL;
  for (double *root = roots; root && root < roots + law->count * square; root += square) {
    for (int a = 0; a < d; a++) root[a * d + a] = root[a * d + a] * (1 + 1e-9) + 1e-200;
    if (!nf_cholesky(root, d)) nf_fill(root, 0, d * d);
  }
  for (size_t s = 0; s < draws->samples && !scratch->failed; s += 2) {
    double *values = draws->values + s * cells;
    nf_draw_run(seed, SHOCK_STREAM + s, NF_NORMAL, 0, cells, values);
    for (size_t i = cells; i-- > 0;) {
      size_t a = i % (size_t)d;
      if (roots)
        values[i] =
            nf_dot(roots + law->of[game->panel->player[i / (size_t)d]] * square + a * (size_t)d,
                   values + i - a, (int)a + 1);
      values[cells + i] = -values[i];
    }
  }
  return !scratch->failed;
}

typedef struct {
  const pb_noise_law *stored;
  size_t *round_start;     /* [rounds + 1] */
  size_t *own_start, *own; /* each player's residuals: [the fit's players + 2], and [residuals] */
} pool;

static bool index_pool(pool *p, nf_arena *scratch) {
  const pb_noise_law *stored = p->stored;
  p->round_start = NF_NEW(scratch, size_t, stored->n_round_size + 1);
  p->own_start = NF_NEW(scratch, size_t, stored->n_law + 2);
  p->own = NF_NEW(scratch, size_t, stored->n_player);
  if (scratch->failed) return false;
  for (size_t r = 0; r < stored->n_round_size; r++)
    p->round_start[r + 1] = p->round_start[r] + stored->round_size[r];
  for (size_t i = 0; i < stored->n_player; i++) p->own_start[stored->player[i] + 2]++;
  for (size_t i = 2; i < stored->n_law + 2; i++) p->own_start[i] += p->own_start[i - 1];
  for (size_t i = 0; i < stored->n_player; i++) p->own[p->own_start[stored->player[i] + 1]++] = i;
  return true;
}

/* The residual for a round's row i: the player's own in the donor round; or else, where players
 * have laws of their own, one of its many others; or else that of the same seat. */
static size_t pick(const pool *p, bool own_laws, size_t donor, size_t i, uint32_t player,
                   uint32_t word) {
  bool by_rounds = p->stored->n_round_size >= FEWEST_ROUNDS;
  size_t first = p->round_start[donor];
  size_t size = p->round_start[donor + 1] - first;
  size_t count = p->own_start[player + 1] - p->own_start[player];
  const size_t *own = p->own + p->own_start[player];
  size_t low = 0;
  for (size_t high = count; low < high;) {
    size_t middle = (low + high) / 2;
    *(own[middle] < first ? &low : &high) = middle + (own[middle] < first);
  }
  if (by_rounds && low < count && own[low] < first + size) return own[low];
  if (own_laws && count > 0 && count >= p->stored->fewest_own) return own[word % count];
  return by_rounds && i < size ? first + i : word % p->stored->n_player;
}

static bool resample(const nf_game *game, const nf_shock_law *law, uint64_t seed, nf_arena *scratch,
                     const nf_shock_draws *draws) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  size_t cells = panel->rows * d;
  pool p = {.stored = law->stored};
  nf_classes classes[NF_MAX_DECISIONS];
  bool ok = index_pool(&p, scratch);
  for (size_t a = 0; ok && a < d; a++) ok = nf_classes_create(game, law, a, scratch, &classes[a]);
  if (!ok) return false;
  for (size_t i = 0; i < draws->samples * panel->rounds; i++) {
    size_t s = i / panel->rounds;
    const size_t *start = panel->round_start + i % panel->rounds;
    uint32_t words[4];
    nf_philox(seed, SHOCK_STREAM + s, *start, words);
    size_t donor = words[0] % law->stored->n_round_size;
    for (size_t row = start[0]; row < start[1]; row++) {
      nf_philox(seed, SHOCK_STREAM + s, row, words);
      size_t from = pick(&p, law->count > 1, donor, row - *start, law->known_as[panel->player[row]],
                         words[1]);
      for (size_t a = 0; a < d; a++)
        draws->values[s * cells + row * d + a] = nf_shock_of_rank(&classes[a], row, from);
    }
  }
  return true;
}

static void centre(const nf_shock_draws *draws, size_t cells) {
  double n = (double)draws->samples;
  for (double *cell = draws->values; cell < draws->values + cells; cell++) {
    double mean = 0;
    for (size_t s = 0; s < draws->samples; s++) mean += cell[s * cells] / n;
    for (size_t s = 0; s < draws->samples; s++)
      cell[s * cells] = (cell[s * cells] - mean) * sqrt(n / (n - 1));
  }
}

static bool draw(const nf_game *game, const nf_shock_law *law, uint64_t seed, nf_arena *arena,
                 nf_shock_draws *draws) {
  draws->values =
      NF_MATRIX(arena, draws->samples, game->panel->rows * (size_t)game->compiled->decision_count);
  draws->resampled = law && law->stored && law->stored->n_player > 0;
  nf_arena scratch = {0};
  bool ok = draws->values &&
            (draws->resampled ? resample : draw_normal)(game, law, seed, &scratch, draws);
  nf_arena_free(&scratch);
  if (ok && draws->resampled)
    centre(draws, game->panel->rows * (size_t)game->compiled->decision_count);
  return ok;
}

double *nf_draw_one_sample(const nf_game *game, const nf_shock_law *law, uint64_t seed,
                           nf_arena *arena) {
  size_t d = (size_t)game->compiled->decision_count;
  nf_shock_draws several = {
      .samples = power_of_two(FEWEST_SAMPLES,
                              nf_smaller(ESTIMATE_ROWS / game->panel->rows, MOST_PER_REPLICATE))};
  if (!draw(game, law, seed, arena, &several)) return NULL;
  for (size_t i = 0; law->means && i < game->panel->rows * d; i++) {
    size_t a = i % d;
    double variance = law->covariances[law->of[game->panel->player[i / d]] * d * d + a * (d + 1)];
    if (law->wider) several.values[i] *= sqrt(fmax(1 - law->wider->explained[a] / variance, 0));
    several.values[i] += law->means[i];
  }
  return several.values;
}

bool nf_draw_shocks(const nf_game *game, const nf_shock_law *law, bool sparing, nf_arena *arena,
                    nf_shock_draws *draws) {
  size_t cost = game->panel->rows * (nf_lanes_suit(game->compiled, false) ? 1 : FRACTION) *
                (game->compiled->kinked ? FRACTION : 1) * (sparing ? 2 * FRACTION : 1);
  draws->samples = power_of_two(FEWEST_SAMPLES, nf_smaller(ESTIMATE_ROWS / cost, MOST_SAMPLES));
  draws->per_replicate = power_of_two(
      1, nf_smaller(nf_smaller(REPLICATE_ROWS / cost, MOST_PER_REPLICATE), draws->samples));
  return draw(game, law, 1, arena, draws);
}
