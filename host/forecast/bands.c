#include "forecast/bands.h"

#include <math.h>

#include "base/confidence.h"
#include "base/limits.h"
#include "kernels/common/small.h"
#include "numerics/quantile.h"

/* Everyone's scale counts as this many of a player's own errors. */
#define SHARED_ERRORS 20.0
enum { MOST_KEPT = 20000, FEWEST_ERRORS = 19 };

bool nf_misses_add(const nf_game *game, const nf_forecast *forecast, nf_arena *arena,
                   nf_misses *m) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  size_t room = nf_smaller(MOST_KEPT, panel->rows * d);
  uint32_t chance = (uint32_t)(UINT32_MAX * ((double)room / (double)(panel->rows * d)));
  if (!m->by_player)
    *m = (nf_misses){.by_player = nf_arena_array(arena, panel->players, d, sizeof *m->by_player),
                     .kept = NF_NEW(arena, struct nf_miss, room)};
  if (!m->by_player || !m->kept) return false;
  for (size_t round = forecast->first_round; round < forecast->end_round; round++) {
    double earlier = 0;
    double count = 0;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      for (size_t a = 0; a < d && game->chooses[row]; a++) {
        double error =
            forecast->values[(row - forecast->first_row) * d + a] - game->columns[a][row];
        size_t cell = panel->player[row] * d + a;
        m->squares += error * error;
        m->count++;
        m->by_player[cell].squares += (float)(error * error);
        m->by_player[cell].count++;
        if ((uint32_t)(row * 0x9E3779B97F4A7C15U >> 32) <= chance && m->kept_count < room)
          m->kept[m->kept_count++] = (struct nf_miss){(uint32_t)cell, (float)error};
        if (a > 0) continue;
        m->products += error * earlier;
        m->pairs += count++;
        earlier += error;
      }
    }
  }
  return !arena->failed;
}

bool nf_band_find(const nf_game *game, const nf_misses *m, nf_arena *arena, nf_band *band) {
  size_t d = (size_t)game->compiled->decision_count;
  size_t cells = game->panel->players * d;
  *band = (nf_band){0};
  double fewest = fmax(FEWEST_ERRORS, floor(1 / nf_alpha(game->compiled->model->confidence)) - 1);
  if ((double)m->kept_count < fewest * (double)d || !isfinite(m->squares)) return true;
  nf_arena scratch = {0};
  double *sizes = NF_NEW(&scratch, double, m->kept_count);
  band->half_width = NF_NEW(arena, double, cells + d);
  for (size_t a = 0; a < d && sizes && band->half_width; a++) {
    double usual = 0;
    size_t count = 0;
    for (size_t cell = a; cell < cells; cell += d)
      usual += m->by_player[cell].squares * (double)d / (double)m->count;
    for (const struct nf_miss *miss = m->kept; miss < m->kept + m->kept_count; miss++) {
      const struct nf_spell *own =
          &m->by_player[miss->cell]; /* judged without this error, as a new one will be */
      double variance =
          (fmax(own->squares - miss->error * miss->error, 0) + SHARED_ERRORS * usual) /
          (own->count - 1 + SHARED_ERRORS);
      if (miss->cell % d == a)
        sizes[count++] = variance > 0 ? fabsf(miss->error) / sqrt(variance) : 0;
    }
    double factor = nf_quantile(
        sizes, count,
        fmin((game->compiled->model->confidence * (double)(count + 1) - 1) / (double)(count - 1),
             1));
    for (size_t cell = a; cell < cells; cell += d)
      band->half_width[cell] = factor * sqrt((m->by_player[cell].squares + SHARED_ERRORS * usual) /
                                             (m->by_player[cell].count + SHARED_ERRORS));
    band->half_width[cells + a] = factor * sqrt(usual);
    if (a == 0 && m->pairs * usual > 0)
      band->correlation = fmin(fmax(m->products / m->pairs / usual, 0), 1);
  }
  arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  return !arena->failed;
}
