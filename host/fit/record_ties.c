#include "fit/record_ties.h"

#include "inference/robust/ties.h"

void nf_record_ties(const nf_draft *draft, const nf_answer *answer) {
  const nf_estimate *estimate = answer->estimate;
  const nf_sample *sample = estimate->sample;
  if (!estimate->noise || !estimate->inference.dispersion) return;
  nf_arena scratch = {0};
  nf_ties ties = {0};
  nf_fitted_noise noise = {&sample->view, sample->arrangement, sample->residuals,
                           estimate->noise->residuals, estimate->inference.dispersion->std_error};
  draft->arena->failed |= !nf_find_ties(noise, &scratch, &ties);
  char **names = ties.of_pools ? draft->pool_names : draft->player_names;
  if (ties.pairs > 0) NF_SET(draft->result, tested_pairs, (uint32_t)ties.pairs);
  for (size_t i = 0; i < ties.count && !draft->arena->failed; i++) {
    pb_tie *row = NF_APPEND(draft->arena, draft->result, ties, tie);
    if (!row) break;
    row->player = names[ties.items[i].units[0]];
    row->partner = names[ties.items[i].units[1]];
    NF_SET(row, correlation, ties.items[i].correlation);
    NF_SET(row, p_value, ties.items[i].p_value);
  }
  nf_arena_free(&scratch);
}
