#include "fit/record_residuals.h"

#include <math.h>

#include "moments/noise_law.h"

enum { MOST_SAMPLED = 1200 };

static void record_sample(const nf_draft *draft, const nf_answer *answer, const size_t *rows,
                          size_t count, const double *residuals, size_t a) {
  const nf_game *game = answer->estimate->sample->view.game;
  size_t d = (size_t)game->compiled->decision_count;
  size_t size = nf_smaller(count, MOST_SAMPLED);
  pb_fit_sample *kept = NF_APPEND(draft->arena, draft->result->structural, samples, fit_sample);
  if (!kept) return;
  kept->observed = NF_NEW(draft->arena, double, size);
  kept->best_response = NF_NEW(draft->arena, double, size);
  kept->residual = NF_NEW(draft->arena, double, size);
  if (draft->arena->failed) return;
  kept->n_observed = kept->n_best_response = kept->n_residual = size;
  for (size_t i = 0; i < size; i++) {
    /* Somewhere in its own stretch, since a fixed stride could meet one player alone. */
    size_t first = i * count / size;
    size_t length = (i + 1) * count / size - first;
    size_t k = first + (size_t)(fmod(0.6180339887 * (double)i, 1) * (double)length);
    kept->observed[i] = game->columns[a][rows[k]];
    kept->best_response[i] = answer->responses[rows[k] * d + a];
    kept->residual[i] = residuals[k * d + a];
  }
}

void nf_record_residuals(const nf_draft *draft, const nf_answer *headline) {
  const nf_noise_law *noise = headline->estimate->noise;
  const nf_sample *sample = headline->estimate->sample;
  pb_structural *whole = draft->result->structural;
  if (!whole || !noise || !headline->responses) return;
  size_t d = (size_t)sample->view.game->compiled->decision_count;
  size_t total = nf_training_rows(&sample->view);
  nf_arena scratch = {0};
  size_t *rows = NF_NEW(&scratch, size_t, total);
  uint32_t *lines = NF_NEW(draft->arena, uint32_t, total);
  double *residuals = NF_MATRIX(draft->arena, total, d);
  draft->arena->failed |= scratch.failed;
  size_t count = 0;
  for (size_t row = 0; row < total && !draft->arena->failed; row++) {
    if (isnan(noise->residuals[row * d])) continue;
    double inflation = fmax(noise->blocks[sample->arrangement->block_of[row]].inflation, 1);
    for (size_t a = 0; a < d; a++)
      residuals[count * d + a] = noise->residuals[row * d + a] / inflation;
    lines[count] = sample->view.game->panel->line[row];
    rows[count++] = row;
  }
  NF_SET(whole, lines, ((ProtobufCBinaryData){count * sizeof *lines, (uint8_t *)lines}));
  NF_SET(whole, residuals,
         ((ProtobufCBinaryData){count * d * sizeof *residuals, (uint8_t *)residuals}));
  for (size_t a = 0; a < d && count > 0; a++)
    record_sample(draft, headline, rows, count, residuals, a);
  nf_arena_free(&scratch);
}
