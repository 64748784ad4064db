#include "regress/iterations.h"

/* Errors this close are a tie, which goes to the fewer iterations. */
#define TIE 1e-10
enum { FOLDS = 10 };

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
