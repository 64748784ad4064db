/* Constrained feasible GLS, and its wild bootstrap. */
#include "estimators/estimator.h"

/* The table of correlations grows with the square of the players. */
enum { MOST_TABULATED_POOLS = 1000 };

static bool resample(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                     nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  const nf_game *game = &request->sample->game;
  nf_workings *own = &estimate->workings;
  nf_arena scratch = {0};
  nf_problem problem;
  if (nf_replicates_create(procedure->resampling.replicates, own->system.columns, &own->arena,
                           &own->replicates, error) &&
      nf_problem_build(&own->system, procedure->resampling, game->panel->cluster,
                       game->panel->clusters, &scratch, &problem, error)) {
    estimate->resampled =
        nf_resample(&own->system, &problem, procedure->resampling.keep, &procedure->engine,
                    &procedure->crew, &own->replicates, arena, error);
  }
  nf_arena_free(&scratch);
  if (!estimate->resampled) return false;
  estimate->spread = &estimate->resampled->spread;
  if (request->judge || own->system.count > MOST_TABULATED_POOLS) return true;
  estimate->correlations =
      nf_correlations_build(game, &own->system, &own->replicates, estimate->spread, arena, error);
  return estimate->correlations;
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  nf_system *system = &estimate->workings.system;
  bool *unsettled = NF_NEW(arena, bool, request->sample->system.count);
  if (!nf_arena_ok(arena, error) || !nf_system_branch(&request->sample->system, system, error) ||
      !nf_system_iterate(system, procedure->noise.iterations, &procedure->crew, error))
    return false;
  nf_system_coefficients(system, estimate->beta);
  for (size_t pool = 0; pool < system->count; pool++)
    unsettled[pool] = !nf_system_block_converged(system, pool);
  estimate->unsettled = unsettled;
  estimate->details = NF_CLONE(arena, int, &system->noise.iterations, 1);
  return !request->resample || resample(request, arena, estimate, error);
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  NF_SET(draft->result->run, iterations, (uint32_t) * (const int *)estimate->details);
  const nf_correlations *correlations = estimate->correlations;
  if (estimate->resampled && !correlations)
    nf_draft_warn(draft, "correlations.csv is left empty for more than %d players.",
                  MOST_TABULATED_POOLS);
  pb_correlations *table =
      correlations ? nf_message_new(draft->arena, NF_TYPE(correlations)) : NULL;
  if (!table) return;
  table->player = draft->pool_names;
  table->n_player = sample->system.count;
  table->covariance = correlations->covariance;
  table->correlation = correlations->correlation;
  table->n_covariance = table->n_correlation = table->n_player * table->n_player;
  draft->result->correlations = table;
}

const nf_method nf_cfgls = {
    fit, record, "point estimates", .resamples = true, .lends_replicates = true, .iterates = true};
