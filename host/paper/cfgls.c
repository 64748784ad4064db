/* Constrained feasible GLS, and its wild bootstrap. */
#include <math.h>
#include <string.h>
#include "base/confidence.h"
#include "inference/effect_errors.h"
#include "paper/correlation.h"
#include "paper/ensemble.h"
#include "regress/layout.h"

/* The table of correlations grows with the square of the players. */
enum { MOST_TABULATED_POOLS = 1000, MOST_LINEARISATIONS = 40 };
#define SETTLED 1e-8

/* Where all of a block's rows share one draw, or leave no residual, its replicates are all alike.
 */
static bool has_no_scatter(const nf_game_view *view, const nf_block_fit *fit, nf_scheme scheme) {
  const nf_residuals *r = fit->rows;
  bool one_draw = scheme == NF_SCHEME_ROUND;
  for (size_t k = 1; one_draw && k < r->observations; k++)
    one_draw =
        nf_draw_of(view, r->rows[k], r->rounds[k]) == nf_draw_of(view, r->rows[0], r->rounds[0]);
  return one_draw || r->observations * (size_t)r->decisions <= (size_t)r->parameters;
}

/* The scatter as it is shown, and the stored replicates, without those blocks. */
static const nf_dispersion *show_scatter(const nf_request *request, const nf_workings *own,
                                         const nf_resampled *resampled, nf_arena *arena) {
  const nf_system *system = &own->system;
  nf_dispersion shown = nf_dispersion_copy(NULL, request->sample->view.game->theta_size, arena);
  for (size_t b = 0, place = 0; !arena->failed && b < system->count; b++) {
    bool none = has_no_scatter(&request->sample->view, &system->blocks[b],
                               request->procedure->resampling.scheme);
    for (int k = 0; k < nf_parameters_of(system, b); k++, place++) {
      for (size_t j = 0; none && j < resampled->stored_count; j++)
        resampled->stored[j * resampled->width + place] = NAN;
      if (none) continue;
      size_t slot = resampled->labels[place]->slot;
      size_t column = nf_column_of(system, b, k);
      shown.std_error[slot] = own->scatter.std_error[column];
      shown.lower[slot] = own->scatter.lower[column];
      shown.upper[slot] = own->scatter.upper[column];
    }
  }
  return arena->failed ? NULL : NF_CLONE(arena, nf_dispersion, &shown, 1);
}

static bool resample(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                     nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  const nf_game_view *view = &request->sample->view;
  nf_workings *own = &estimate->workings;
  nf_replicates *all = &own->replicates;
  nf_arena scratch = {0};
  nf_problem problem;
  bool ok = nf_replicates_create(procedure->resampling.replicates, own->system.columns, &own->arena,
                                 all, error);
  nf_converter converter = nf_refit_converter(&own->system, &scratch, all);
  if (ok &&
      nf_problem_build(view, &own->system, procedure->resampling, &scratch, &problem, error)) {
    estimate->inference.resampled = nf_resample(
        &own->system, &problem, converter, nf_stored_count(&own->system, procedure->resampling),
        &procedure->engine, &procedure->parallel, all, arena, error);
  }
  nf_arena_free(&scratch);
  if (!estimate->inference.resampled ||
      !nf_dispersion_measure(all->values, all->count, all->columns,
                             nf_alpha(view->game->compiled->model->confidence),
                             &procedure->parallel, arena, &own->scatter, error))
    return false;
  estimate->inference.dispersion = show_scatter(request, own, estimate->inference.resampled, arena);
  if (!estimate->inference.dispersion) return nf_out_of_memory(error);
  if (!nf_scatter_effects(&own->system, NULL, NULL, procedure->resampling.seed,
                          estimate->inference.resampled))
    return nf_out_of_memory(error);
  if (request->values_only || !request->sample->arrangement->by_pool ||
      own->system.count > MOST_TABULATED_POOLS)
    return true;
  estimate->workings.correlations = nf_correlations_build(
      view->game, &own->system, all, &own->scatter, &procedure->parallel, arena, error);
  return estimate->workings.correlations;
}

/* Whether the block's fit stands where it was linearised. */
static bool stays(const nf_block_fit *fit, const double *beta) {
  double moved = 0;
  for (int j = 0; j < fit->block.columns; j++)
    moved += fabs(fit->beta[j] - beta[j]) * fit->basis.column_norms[j];
  return moved <= SETTLED * (fit->response_norm + sqrt(nf_dot(fit->residual, fit->residual,
                                                              (int)nf_block_rows(&fit->block))));
}

/* Fits the problem linearised at its own answer, until that stays. A block with no single answer
 * keeps cOLS's. */
static bool relinearise(const nf_request *request, nf_workings *own, double *beta, bool *unsettled,
                        nf_error *error) {
  const nf_sample *sample = request->sample;
  const nf_procedure *procedure = request->procedure;
  nf_system_coefficients(&sample->system, beta);
  for (int turn = 0;; turn++) {
    bool moving = false;
    for (size_t b = 0; b < own->system.count; b++) {
      nf_block_fit *fit = &own->system.blocks[b];
      if (sample->nonlinear.unsettled[b] || fit->block.rank < fit->block.columns)
        nf_block_fit_move(fit, beta + fit->block.offset);
      moving |= unsettled[b] = !stays(fit, beta + fit->block.offset);
    }
    nf_system_coefficients(&own->system, beta);
    nf_sample moved = {0};
    bool ok = !moving || turn == MOST_LINEARISATIONS ||
              nf_sample_move(sample, beta, NULL, &procedure->parallel, &moved, error);
    if (!ok || !moved.system.blocks) {
      nf_sample_free(&moved);
      return ok;
    }
    nf_system_free(&own->system);
    nf_arena_free(&own->arena);
    *own = (nf_workings){.arena = moved.arena, .system = moved.system};
    if (!nf_system_iterate(&own->system, procedure->noise.iterations, &procedure->parallel, error))
      return false;
  }
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  nf_system *system = &estimate->workings.system;
  bool *unsettled = NF_NEW(arena, bool, request->sample->system.count);
  double *beta = NF_NEW(arena, double, request->sample->system.columns);
  const nf_nonlinear_fit *searched = &request->sample->nonlinear;
  if (!nf_arena_ok(arena, error) || !nf_system_branch(&request->sample->system, system, error) ||
      !nf_system_iterate(system, procedure->noise.iterations, &procedure->parallel, error))
    return false;
  if (searched->beta && !relinearise(request, &estimate->workings, beta, unsettled, error))
    return false;
  nf_system_coefficients(system, beta);
  for (size_t pool = 0; pool < system->count; pool++)
    unsettled[pool] |=
        !nf_system_block_converged(system, pool) || (searched->beta && searched->unsettled[pool]);
  estimate->details = NF_CLONE(arena, int, &system->noise.iterations, 1);
  return nf_paper_estimate((nf_solution){system, beta, .unsettled = unsettled}, arena, estimate,
                           error) &&
         (!request->resample || resample(request, arena, estimate, error));
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  NF_SET(draft->result->run, iterations, (uint32_t) * (const int *)estimate->details);
  const nf_correlations *correlations = estimate->workings.correlations;
  if (estimate->inference.resampled && !correlations && sample->arrangement->by_pool)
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

const nf_method nf_cfgls = {fit,
                            record,
                            .stage = "point estimates",
                            .resamples = true,
                            .shares_replicates = true,
                            .iterates = true};
