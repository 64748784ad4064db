#include "scenario/shocks/classes.h"

#include <stdlib.h>
#include <string.h>

#include "forecast/spread.h"
#include "kernels/common/shared.h"

enum { FEWEST_IN_A_CLASS = 100 };

static int by_value(const void *left, const void *right) {
  const struct nf_ranked *a = left;
  const struct nf_ranked *b = right;
  if (a->value != b->value) return a->value < b->value ? -1 : 1;
  return (a->index > b->index) - (a->index < b->index);
}

/* Cuts residuals that are sorted by their log spread into equal parts, but never within a tie. */
static void cut_classes(nf_classes *c, size_t total) {
  size_t size = nf_larger(FEWEST_IN_A_CLASS, (total + NF_MOST_CLASSES - 1) / NF_MOST_CLASSES);
  for (size_t i = size; i + FEWEST_IN_A_CLASS <= total; i++) {
    if (i - c->start[c->count] >= size && c->ranked[i].value > c->ranked[i - 1].value)
      c->start[++c->count] = i;
  }
  c->start[++c->count] = total;
}

/* While `ranked` holds the log spreads. A row's stays within their range. */
static void place_rows(const nf_classes *c, size_t rows) {
  for (size_t row = 0; row < rows; row++) {
    double own =
        fmin(fmax(c->spreads[row], c->ranked->value), c->ranked[c->start[c->count] - 1].value);
    for (size_t k = 1; k < c->count && own >= c->ranked[c->start[k]].value; k++) c->class_of[row]++;
    c->spreads[row] = exp(own);
  }
}

static void rank_class(const nf_classes *c, const pb_noise_law *stored, size_t k) {
  struct nf_ranked *members = c->ranked + c->start[k];
  size_t count = c->start[k + 1] - c->start[k];
  qsort(members, count, sizeof *members, by_value);
  double total = 0;
  for (size_t i = 0; i < count; i++) {
    members[i].below = total += stored->n_weight ? stored->weight[members[i].index] : 1;
    c->ranks[members[i].index] = ((double)i + 0.5) / (double)count;
  }
  for (size_t i = 0; i < count; i++) members[i].below /= total;
}

bool nf_classes_create(const nf_game *game, const nf_shock_law *law, size_t decision,
                       nf_arena *arena, nf_classes *c) {
  const pb_noise_law *stored = law->stored;
  const pb_spread *spread = stored->n_spreads ? stored->spreads[decision] : NULL;
  size_t total = stored->n_player;
  size_t d = (size_t)game->compiled->decision_count;
  *c = (nf_classes){.ranked = NF_NEW(arena, struct nf_ranked, total),
                    NF_NEW(arena, double, total),
                    NF_NEW(arena, double, game->panel->rows),
                    NF_NEW(arena, uint8_t, game->panel->rows)};
  if (arena->failed || (spread && !nf_log_spreads(spread, game, law->aliases, c->spreads)))
    return false;
  for (size_t i = 0; i < total; i++)
    c->ranked[i] = (struct nf_ranked){spread ? spread->of_residual[i] : 0, 0, i};
  qsort(c->ranked, total, sizeof *c->ranked, by_value);
  cut_classes(c, total);
  place_rows(c, game->panel->rows);
  for (struct nf_ranked *own = c->ranked; own < c->ranked + total; own++) {
    double residual = 0;
    memcpy(&residual, stored->residuals.data + (own->index * d + decision) * sizeof residual,
           sizeof residual);
    own->value = residual * exp(-own->value);
  }
  for (size_t k = 0; k < c->count; k++) rank_class(c, stored, k);
  return true;
}

double nf_shock_of_rank(const nf_classes *c, size_t row, size_t residual) {
  size_t low = c->start[c->class_of[row]];
  for (size_t high = c->start[c->class_of[row] + 1] - 1; low < high;) {
    size_t middle = (low + high) / 2;
    if (c->ranked[middle].below < c->ranks[residual]) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return c->spreads[row] * c->ranked[low].value;
}
