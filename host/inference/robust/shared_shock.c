#include "inference/robust/shared_shock.h"

#include "base/numbering.h"
#include "formula/sums.h"

#define LEAST_SHARE 0.05
#define MOST_SHARE 0.9

bool nf_sum_over_others(const nf_game_view *view, const double *standard, nf_arena *arena,
                        nf_others *o) {
  size_t d = (size_t)view->game->compiled->decision_count;
  *o = (nf_others){nf_strategic_kernel(view->game), d, standard, NULL, NULL};
  if (o->kernel < 0) return true;
  bool linked = nf_has_links(o->kernel);
  nf_frame frame;
  o->sums = NF_MATRIX(arena, nf_training_rows(view), d);
  o->squares = NF_MATRIX(arena, nf_training_rows(view), d);
  double *terms =
      nf_frame_create(view->game, true, arena, &frame) ? NF_MATRIX(arena, 2, frame.capacity) : NULL;
  for (size_t round = 0; terms && round < view->rounds;) {
    double *sums = terms + frame.capacity;
    round = nf_frame_open_many(view->game, round, view->rounds, NULL, &frame);
    for (size_t turn = 0; turn < 2 * d; turn++) {
      bool squared = turn % 2;
      size_t first = frame.first_row * d + turn / 2;
      for (size_t i = 0; i < frame.rows; i++)
        terms[i] = standard[first + i * d] * (squared ? standard[first + i * d] : 1);
      nf_sum_rows(&frame, o->kernel + (linked && squared ? NF_LINK : 0), terms, sums);
      for (size_t i = 0; i < frame.rows; i++)
        (squared ? o->squares : o->sums)[first + i * d] = sums[i] - (linked ? 0 : terms[i]);
    }
  }
  return terms;
}

static uint32_t *find_groups(const nf_game_view *view, int kernel, nf_arena *arena) {
  const nf_game *game = view->game;
  uint32_t *group = nf_singletons(nf_training_rows(view), arena);
  const uint32_t *leaders = kernel & NF_GROUP_BITS && !nf_has_links(kernel)
                                ? nf_leaders_of(game->leaders, game->intersections, kernel)
                                : NULL;
  const size_t *start = game->panel->round_start;
  for (size_t round = 0; group && !nf_has_links(kernel) && round < view->rounds; round++) {
    for (size_t row = start[round]; row < start[round + 1]; row++)
      group[row] = leaders ? leaders[row] : (uint32_t)start[round];
  }
  return group;
}

/* With u = D·(√κ f + noise) in each row, where D = E[u²] is what censoring leaves, n others with
 * the sum s give f the precision 1 + nDκ/(1 − κ), and a mean of s√κ/(1 − κ) over that. */
bool nf_add_shared_shock(const nf_game_view *view, const nf_arrangement *arrangement,
                         const nf_others *o, nf_arena *arena, nf_law_parts *parts) {
  size_t rows = nf_training_rows(view);
  size_t d = o->decisions;
  nf_arena scratch = {0};
  parts->group = find_groups(view, o->kernel, arena);
  double *evidence = NF_MATRIX(arena, rows, 2);
  double *ones = NF_MATRIX(&scratch, rows, d);
  uint64_t *keys = NF_NEW(&scratch, uint64_t, rows);
  double *own = NF_MATRIX(&scratch, rows, 2); /* the sum and count of a block's part of a group */
  bool ok = !scratch.failed && !arena->failed;
  for (size_t row = 0; ok && row < rows; row++) {
    ones[row * d] = o->standard[row * d] != 0;
    keys[row] = (uint64_t)parts->group[row] << 32 | arrangement->block_of[row];
  }
  nf_others counts;
  nf_numbering cells;
  ok = ok && nf_sum_over_others(view, ones, &scratch, &counts) &&
       nf_number_keys(keys, rows, &scratch, &cells);

  double sums[4] = {0}; /* of u², 1, u·others and their count */
  for (size_t row = 0, at = 0; ok && row < rows; row++, at += d) {
    own[2 * cells.of[row]] += o->standard[at];
    own[2 * cells.of[row] + 1] += ones[at];
    sums[0] += o->standard[at] * o->standard[at];
    sums[1] += ones[at];
    sums[2] += o->standard[at] * o->sums[at];
    sums[3] += ones[at] * counts.sums[at];
  }
  double left = sums[0] / sums[1];
  double share = fmin(fmax(sums[2] / sums[3] / (left * left), LEAST_SHARE), MOST_SHARE);
  for (size_t row = 0, at = 0; ok && row < rows; row++, at += d) {
    double weight = counts.squares[at] > 0 ? counts.sums[at] / counts.squares[at] : 0;
    double sum = weight * o->sums[at] - own[2 * cells.of[row]] + o->standard[at];
    double count = weight * counts.sums[at] - own[2 * cells.of[row] + 1] + ones[at];
    evidence[2 * row + 1] = 1 / (1 + fmax(count, 0) * left * share / (1 - share));
    evidence[2 * row] = evidence[2 * row + 1] * sum * sqrt(share) / (1 - share);
  }
  parts->evidence = evidence;
  nf_arena_free(&scratch);
  return ok;
}
