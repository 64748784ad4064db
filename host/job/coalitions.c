/* The correlations and the correlated estimators of a study, and their place in the Result. */
#include "job/study.h"

/* The table grows with the square of the players. */
enum { MOST_TABULATED_POOLS = 1000 };

static void record_table(nf_study *study, const nf_correlations *correlations) {
  size_t cells = correlations->pools * correlations->pools;
  pb_correlations *table = study->result->correlations =
      nf_message_new(study->kept, NF_TYPE(correlations));
  if (!table) return;
  table->player = study->pool_names;
  table->n_player = correlations->pools;
  table->covariance = correlations->covariance;
  table->correlation = correlations->correlation;
  table->n_covariance = table->n_correlation = cells;
}

/* z is the least-norm solution of Σ z_j σ_ij = s. */
static void record_coalition(nf_study *study, const nf_correlations *correlations,
                             nf_coalition coalition, const char *estimator, double scale) {
  pb_coalition *entry = NF_APPEND(study->kept, study->result, coalitions, coalition);
  if (!entry) return;
  size_t row = coalition.members[0] * correlations->pools;
  entry->estimator = (char *)estimator;
  entry->members = NF_NEW(study->kept, char *, coalition.count);
  entry->correlation = NF_NEW(study->kept, double, coalition.count);
  entry->weight = NF_NEW(study->kept, double, coalition.count);
  if (study->kept->failed) return;
  double squares = 0;
  for (size_t i = 0; i < coalition.count; i++) {
    double sigma = correlations->covariance[row + coalition.members[i]];
    entry->members[i] = study->pool_names[coalition.members[i]];
    entry->correlation[i] = correlations->correlation[row + coalition.members[i]];
    entry->weight[i] = isnan(sigma) ? 0 : sigma;
    squares += entry->weight[i] * entry->weight[i];
  }
  for (size_t i = 0; i < coalition.count; i++) entry->weight[i] *= scale / squares;
  entry->n_members = entry->n_correlation = coalition.count;
  entry->n_weight = isnan(scale) ? 0 : coalition.count;
  NF_SET_FINITE(entry, scale, scale);
}

static bool correlate(nf_study *study, const nf_correlations *correlations, nf_estimator base,
                      nf_error *error) {
  const nf_system *system = &study->system;
  nf_estimator estimator = NF_CORRELATED + base;
  nf_answer *answer = &study->answers[estimator];
  const double *from = study->answers[base].beta;
  answer->beta = (double *)nf_arena_copy(&study->arena, from, system->columns * sizeof(double));
  answer->status = NF_NEW(&study->arena, uint8_t, system->columns);
  for (size_t pool = 0; pool < system->count; pool++) {
    const nf_block *block = &system->blocks[pool].block;
    nf_coalition coalition;
    double scale = NAN;
    if (study->arena.failed ||
        !nf_coalition_of(&study->game, correlations, pool, &study->arena, &coalition))
      return nf_out_of_memory(error);
    if (coalition.count == 1) continue;
    if (!nf_fit_correlated(&study->game, system, correlations, coalition, from,
                           answer->beta + block->offset, &scale, error))
      return false;
    for (size_t j = 0; isnan(scale) && j < (size_t)block->columns; j++)
      answer->status[block->offset + j] = NF_BASE_KEPT;
    record_coalition(study, correlations, coalition, nf_estimator_name(estimator), scale);
  }
  return true;
}

bool nf_study_correlate(nf_study *study, nf_error *error) {
  bool tabulated = study->panel.pools <= MOST_TABULATED_POOLS;
  bool wanted = nf_wants_correlated(&study->settings);
  if (!tabulated)
    nf_study_warn(study, "correlations.csv is left empty for more than %d players.",
                  MOST_TABULATED_POOLS);
  if (!tabulated && !wanted) return true;
  nf_correlations correlations;
  if (!nf_correlations_build(&study->game, &study->system, &study->replicates, &study->spread,
                             tabulated ? study->kept : &study->arena, &correlations, error)) {
    return false;
  }
  if (tabulated) record_table(study, &correlations);
  for (nf_estimator base = 0; base < NF_CORRELATED; base++) {
    if (study->settings.wants[NF_CORRELATED + base] &&
        !correlate(study, &correlations, base, error))
      return false;
  }
  return true;
}
