#include "regress/scan.h"

#include <math.h>
#include <string.h>

#include "kernels/common/small.h"
#include "model/errors.h"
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
  const nf_scan *scan;
  size_t columns;
  const nf_label **labels; /* [columns]; NULL for a multiplier */
  uint32_t *block;         /* [columns] */
  bool *held;              /* [the model's parameters] */
  double *best, *solved;   /* [columns] */
  double *least, *losses;  /* [blocks] */
  double values[2 * POWERS + MOST_COLUMNS * QUARTILES];
  size_t count;
} scanner;

static bool belongs(const scanner *s, size_t i, int id) {
  return s->labels[i] && s->labels[i]->id == id;
}

static void list_values(scanner *s, double *sorted) {
  const nf_game *game = s->scan->game;
  for (int i = 0; i < 2 * POWERS; i++)
    s->values[s->count++] = (i % 2 ? -1 : 1) * pow(10, LEAST_POWER + (i >> 1));
  for (size_t c = 0; c < game->compiled->columns.count && c < MOST_COLUMNS; c++) {
    size_t known = 0;
    for (size_t row = 0; game->columns[c] && row < nf_training_rows(game); row++) {
      if (isfinite(game->columns[c][row])) sorted[known++] = game->columns[c][row];
    }
    for (int i = 1; known > 0 && i <= QUARTILES; i++)
      s->values[s->count++] = nf_quantile(sorted, known, i / (QUARTILES + 1.0));
  }
}

static bool try_value(const scanner *s, int id, double value) {
  for (size_t i = 0; i < s->columns; i++) {
    bool moves = belongs(s, i, id) && value > s->labels[i]->min && value < s->labels[i]->max;
    s->scan->beta[i] = moves ? value : s->best[i];
  }
  if (!s->scan->project(s->scan->context, s->held, s->losses, s->solved)) return false;
  for (size_t i = 0; i < s->columns; i++) {
    size_t b = s->block[i];
    if (s->losses[b] < s->least[b]) s->best[i] = s->solved[i];
  }
  for (size_t b = 0; b < s->scan->arrangement->count; b++)
    s->least[b] = fmin(s->least[b], s->losses[b]);
  return true;
}

bool nf_scan_for_start(const nf_scan *scan, size_t columns, size_t first, size_t *scanned,
                       nf_error *error) {
  const nf_compiled_model *compiled = scan->game->compiled;
  size_t blocks = scan->arrangement->count;
  nf_arena scratch = {0};
  scanner s = {scan,
               columns,
               NF_NEW(&scratch, const nf_label *, columns),
               NF_NEW(&scratch, uint32_t, columns),
               NF_NEW(&scratch, bool, compiled->parameters.count),
               NF_CLONE(&scratch, double, scan->beta, columns),
               NF_NEW(&scratch, double, columns),
               NF_NEW(&scratch, double, blocks),
               .losses = NF_NEW(&scratch, double, blocks)};
  double *sorted = NF_NEW(&scratch, double, nf_training_rows(scan->game));
  bool linear[NF_MAX_PARAMETERS] = {0};
  scratch.failed |=
      !nf_solves_for_residual(scan->game) && !nf_find_linear_parameters(compiled, linear);
  bool ok = nf_arena_ok(&scratch, error);
  for (size_t b = 0, i = 0; ok && b < blocks; b++) {
    const nf_columns *about = &scan->arrangement->blocks[b];
    s.least[b] = INFINITY;
    for (int k = 0; k < about->parameters + about->slacks; k++, i++) {
      s.labels[i] = k < about->parameters ? &about->labels[k] : NULL;
      s.block[i] = (uint32_t)b;
    }
  }
  if (ok) list_values(&s, sorted);
  for (size_t id = 0; ok && id < compiled->parameters.count; id++) s.held[id] = !linear[id];
  int ids[MOST_SCANNED];
  size_t count = 0;
  for (size_t id = 0; ok && id < compiled->parameters.count && count < MOST_SCANNED; id++) {
    if (s.held[id] && isnan(compiled->starts[id])) ids[count++] = (int)id;
  }
  for (size_t i = 0; ok && i < (count > 1 ? SWEEPS : 1) * count * s.count; i++)
    ok = try_value(&s, ids[(first + i / s.count) % count], s.values[i % s.count]);
  *scanned = count;
  if (ok) nf_copy(scan->beta, s.best, (int)columns);
  nf_arena_free(&scratch);
  return ok;
}
