#include "objective/scan.h"

#include <string.h>

#include "kernels/common/small.h"
#include "numerics/quantile.h"

enum {
  LEAST_POWER = -18,
  POWERS = 28,
  MOST_COLUMNS = 8,
  QUARTILES = 3,
  SWEEPS = 2,
  MOST_SCANNED = 8
};

typedef struct {
  nf_blocks *blocks;
  double *trial;       /* laid out as the point */
  double *least;       /* [blocks] */
  nf_quadratic *found; /* [blocks] */
  double values[2 * POWERS + MOST_COLUMNS * QUARTILES];
  size_t count;
} scanner;

static void list_values(scanner *s, double *sorted) {
  const nf_game_view *view = s->blocks->problem.view;
  for (int i = 0; i < 2 * POWERS; i++)
    s->values[s->count++] = (i % 2 ? -1 : 1) * pow(10, LEAST_POWER + (i >> 1));
  for (size_t c = 0; c < view->game->compiled->columns.count && c < MOST_COLUMNS; c++) {
    size_t known = 0;
    for (size_t row = 0; view->game->columns[c] && row < nf_training_rows(view); row++) {
      if (isfinite(view->game->columns[c][row])) sorted[known++] = view->game->columns[c][row];
    }
    for (int i = 1; known > 0 && i <= QUARTILES; i++)
      s->values[s->count++] = nf_quantile(sorted, known, i / (QUARTILES + 1.0));
  }
}

static bool try_value(const scanner *s, int id, double value, nf_error *error) {
  const nf_blocks *blocks = s->blocks;
  const size_t *first = blocks->instances.first;
  for (size_t b = 0; b < blocks->instances.count; b++) {
    const nf_columns *about = &blocks->problem.arrangement->blocks[b];
    if (!blocks->running[b]) continue;
    nf_fill(s->trial + first[b], NAN, (int)(first[b + 1] - first[b]));
    nf_copy(s->trial + first[b], blocks->point + first[b], about->parameters + about->slacks);
    for (int k = 0; k < about->parameters; k++) {
      const nf_label *label = &about->labels[k];
      if (label->id == id && value > label->min && value < label->max)
        s->trial[first[b] + (size_t)k] = value;
    }
  }
  const nf_objective *objective = &blocks->objective;
  bool ok =
      nf_report_progress(objective->parallel, objective->stage, 0, 1, error) &&
      objective->evaluate(objective->self, blocks->instances, s->trial, s->least, s->found, error);
  for (size_t b = 0; b < blocks->instances.count; b++) {
    nf_arena_free(&s->found[b].arena);
    if (!ok || !blocks->running[b] || !(s->found[b].value < s->least[b])) continue;
    s->least[b] = s->found[b].value;
    nf_copy(blocks->point + first[b], s->trial + first[b], (int)(first[b + 1] - first[b]));
  }
  return ok;
}

bool nf_scan_for_start(nf_blocks *blocks, size_t first, size_t *scanned, nf_error *error) {
  const nf_game_view *view = blocks->problem.view;
  size_t count = blocks->instances.count;
  nf_arena scratch = {0};
  scanner s = {blocks, NF_NEW(&scratch, double, blocks->instances.first[count]),
               NF_NEW(&scratch, double, count), .found = NF_NEW(&scratch, nf_quadratic, count)};
  double *sorted = NF_NEW(&scratch, double, nf_training_rows(view));
  bool ok = nf_arena_ok(&scratch, error);
  if (ok) nf_fill(s.least, INFINITY, (int)count);
  if (ok) list_values(&s, sorted);
  int ids[MOST_SCANNED];
  size_t n = 0;
  for (size_t id = 0; id < view->game->compiled->parameters.count && n < MOST_SCANNED; id++) {
    bool projected = blocks->linear[id] && !nf_solves_for_residual(view);
    if (!projected && isnan(view->game->compiled->starts[id])) ids[n++] = (int)id;
  }
  for (size_t i = 0; ok && i < (n > 1 ? SWEEPS : 1) * n * s.count; i++)
    ok = try_value(&s, ids[(first + i / s.count) % n], s.values[i % s.count], error);
  *scanned = n;
  nf_arena_free(&scratch);
  return ok;
}
