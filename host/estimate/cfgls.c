#include "estimate/cfgls.h"

#include <stdlib.h>

#define CONVERGED 1e-10
/* Errors this close are a tie, which goes to the fewer iterations. */
#define TIE 1e-10
enum { FOLDS = 10 };

typedef struct {
  nf_system *system;
  const nf_regression *regressions;
  int iterations;
} sweep;

static bool start_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  const sweep *s = context;
  return nf_block_fit_start(&s->regressions[block], &s->system->blocks[block], error);
}

static bool inflate_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  const nf_system *system = context;
  return nf_block_fit_inflate(&system->blocks[block], (double)system->rank / (double)system->rows,
                              error);
}

bool nf_system_start(const nf_regression *regressions, size_t count, nf_noise_model noise,
                     const nf_crew *crew, nf_system *system, nf_error *error) {
  *system = (nf_system){.blocks = calloc(count + 1, sizeof(nf_block_fit)), .noise = noise};
  if (!system->blocks) return nf_out_of_memory(error);
  system->count = count;
  system->noise.iterations = 0;
  sweep s = {.system = system, .regressions = regressions};
  if (!nf_crew_run(crew, NULL, count, start_block, &s, error)) return false;
  for (size_t b = 0; b < count; b++) {
    nf_block *block = &system->blocks[b].block;
    block->offset = system->columns;
    system->columns += (size_t)block->columns;
    system->rank += (size_t)block->rank;
    system->rows += nf_block_rows(block);
  }
  return noise.structure != NF_NOISE_HC4 ||
         nf_crew_run(crew, NULL, count, inflate_block, system, error);
}

static bool iterate_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  (void)error;
  const sweep *s = context;
  for (int i = 0; i < s->iterations; i++) {
    nf_block_fit_iterate(&s->system->blocks[block], s->system->noise.structure,
                         s->system->noise.ridge);
  }
  return true;
}

bool nf_system_block_converged(const nf_system *system, size_t block) {
  const nf_block_fit *fit = &system->blocks[block];
  return !fit->failed && (!system->sought_convergence || fit->moved <= CONVERGED);
}

bool nf_system_iterate(nf_system *system, int iterations, const nf_crew *crew, nf_error *error) {
  system->sought_convergence = iterations == NF_UNTIL_CONVERGED;
  sweep s = {.system = system, .iterations = system->sought_convergence ? 1 : iterations};
  for (bool moving = true; moving && system->noise.iterations < NF_MAX_ITERATIONS;) {
    if (!nf_crew_run(crew, NULL, system->count, iterate_block, &s, error)) return false;
    system->noise.iterations += s.iterations;
    moving = false;
    for (size_t b = 0; b < system->count && system->sought_convergence; b++)
      moving |= system->blocks[b].moved > CONVERGED;
  }
  return true;
}

void nf_system_coefficients(const nf_system *system, double *beta) {
  for (const nf_block_fit *fit = system->blocks; fit < system->blocks + system->count; fit++) {
    nf_copy(beta + fit->block.offset, fit->beta, fit->block.columns);
  }
}

void nf_spread_parameters(const nf_game *game, const nf_system *system, const double *beta,
                          double *theta) {
  size_t width = game->rules->parameters.count;
  for (size_t pool = 0; pool < system->count; pool++, theta += width) {
    const nf_role *role = nf_role_of_pool(game, pool);
    const double *own = beta + system->blocks[pool].block.offset;
    bool usable = !nf_has_too_few_rows(system->blocks[pool].regression);
    theta[0] = 0;
    for (int k = 0; k < role->parameter_count; k++) {
      theta[role->parameter_ids[k]] = own[k];
      usable &= !isnan(own[k]);
    }
    if (!usable) theta[0] = NAN;
  }
}

void nf_system_free(nf_system *system) {
  for (size_t b = 0; b < system->count; b++) nf_block_fit_free(&system->blocks[b]);
  free(system->blocks);
  *system = (nf_system){0};
}

/* Adds the errors of the fold that holds out rounds first..end−1. */
static bool score_fold(const nf_regression *regressions, size_t count, size_t first, size_t end,
                       nf_noise_model noise, const nf_crew *crew, double *errors, nf_error *error) {
  nf_arena arena = {0};
  nf_system system = {0};
  nf_regression *parts = NF_NEW(&arena, nf_regression, count);
  size_t(*held)[2] = nf_arena_array(&arena, count, 1, sizeof *held);
  for (size_t b = 0; b < count && !arena.failed; b++) {
    held[b][0] = nf_regression_find(&regressions[b], first);
    held[b][1] = nf_regression_find(&regressions[b], end);
    (void)nf_regression_without(&regressions[b], held[b][0], held[b][1], &arena, &parts[b]);
  }
  bool ok =
      nf_arena_ok(&arena, error) && nf_system_start(parts, count, noise, crew, &system, error);
  for (int i = 0; ok && i < NF_CV_MOST_ITERATIONS; i++) {
    ok = nf_system_iterate(&system, 1, crew, error);
    for (size_t b = 0; b < count; b++) {
      errors[i] +=
          nf_regression_loss(&regressions[b], system.blocks[b].beta, held[b][0], held[b][1]);
    }
  }
  nf_system_free(&system);
  nf_arena_free(&arena);
  return ok;
}

bool nf_choose_iterations(const nf_regression *regressions, size_t count, size_t rounds,
                          nf_noise_model noise, const nf_crew *crew,
                          double errors[NF_CV_MOST_ITERATIONS], int *iterations, nf_error *error) {
  size_t folds = nf_smaller(FOLDS, rounds);
  nf_fill(errors, 0, NF_CV_MOST_ITERATIONS);
  for (size_t fold = 0; fold < folds; fold++) {
    if (!nf_crew_report(crew, "cross-validation", fold, folds, error) ||
        !score_fold(regressions, count, fold * rounds / folds, (fold + 1) * rounds / folds, noise,
                    crew, errors, error)) {
      return false;
    }
  }
  *iterations = 1;
  for (int i = 1; i < NF_CV_MOST_ITERATIONS; i++) {
    if (errors[i] < (1 - TIE) * errors[*iterations - 1]) *iterations = i + 1;
  }
  return true;
}
