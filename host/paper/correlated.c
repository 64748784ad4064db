/* The correlated utilities of the first base, by the second one's replicates. */
#include <string.h>

#include "paper/coalition_fit.h"
#include "paper/ensemble.h"

typedef struct {
  const char *name;
  const nf_correlations *correlations;
  nf_coalition *coalitions; /* [pools] */
  double *scales;           /* [pools]; NaN where the base utility was kept */
} findings;

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_game *game = request->sample->view.game;
  const double *base = request->bases[0]->coefficients;
  const nf_estimate *source = request->bases[1];
  const nf_system *system = &source->workings.system;
  findings found = {request->name,
                    source->workings.correlations
                        ? source->workings.correlations
                        : nf_correlations_build(game, system, &source->workings.replicates,
                                                &source->workings.scatter,
                                                &request->procedure->parallel, arena, error),
                    NF_NEW(arena, nf_coalition, system->count),
                    NF_NEW(arena, double, system->count)};
  estimate->details = NF_CLONE(arena, findings, &found, 1);
  double *beta = NF_CLONE(arena, double, base, system->columns);
  uint8_t *status = NF_NEW(arena, uint8_t, system->columns);
  if (!found.correlations || !nf_arena_ok(arena, error)) return false;
  for (size_t pool = 0; pool < system->count; pool++) {
    const nf_block *block = &system->blocks[pool].block;
    if (!nf_coalition_of(game, found.correlations, pool, arena, &found.coalitions[pool]))
      return nf_out_of_memory(error);
    if (found.coalitions[pool].count == 1) continue;
    if (!nf_fit_correlated(game, system, found.correlations, found.coalitions[pool], base,
                           beta + block->offset, &found.scales[pool], error))
      return false;
    if (isnan(found.scales[pool]))
      memset(status + block->offset, NF_BASE_KEPT, (size_t)block->columns);
  }
  return nf_paper_estimate(
      (nf_solution){system, beta, .status = status, .unsettled = source->workings.unsettled}, arena,
      estimate, error);
}

/* z is the least-norm solution of Σ z_j σ_ij = s. */
static void record_coalition(const nf_draft *draft, const nf_correlations *correlations,
                             nf_coalition coalition, const char *estimator, double scale) {
  pb_coalition *entry = NF_APPEND(draft->arena, draft->result, coalitions, coalition);
  if (!entry) return;
  size_t row = coalition.members[0] * correlations->pools;
  entry->estimator = (char *)estimator;
  entry->members = NF_NEW(draft->arena, char *, coalition.count);
  entry->correlation = NF_NEW(draft->arena, double, coalition.count);
  entry->weight = NF_NEW(draft->arena, double, coalition.count);
  if (draft->arena->failed) return;
  double squares = 0;
  for (size_t i = 0; i < coalition.count; i++) {
    double sigma = correlations->covariance[row + coalition.members[i]];
    entry->members[i] = draft->pool_names[coalition.members[i]];
    entry->correlation[i] = correlations->correlation[row + coalition.members[i]];
    entry->weight[i] = isnan(sigma) ? 0 : sigma;
    squares += entry->weight[i] * entry->weight[i];
  }
  for (size_t i = 0; i < coalition.count; i++) entry->weight[i] *= scale / squares;
  entry->n_members = entry->n_correlation = coalition.count;
  entry->n_weight = isnan(scale) ? 0 : coalition.count;
  NF_SET_FINITE(entry, scale, scale);
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  const findings *found = estimate->details;
  for (size_t pool = 0; pool < sample->system.count; pool++) {
    if (found->coalitions[pool].count > 1)
      record_coalition(draft, found->correlations, found->coalitions[pool], found->name,
                       found->scales[pool]);
  }
}

const nf_method nf_correlated = {fit, record, .stage = "ensembles",
                                 .base_replicates = NF_NEEDS_REPLICATES, .forms_coalitions = true};
