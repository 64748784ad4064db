/* The wild bootstrap around a fitted system. */
#ifndef NF_INFERENCE_BOOTSTRAP_H
#define NF_INFERENCE_BOOTSTRAP_H

#include "regress/layout.h"

typedef struct {
  size_t replicates, keep; /* how many to fit, and to store */
  uint64_t seed;
  nf_scheme scheme;
  nf_weights weights;
} nf_resampling;

/* The draw that a row takes in the round scheme: its cluster's, its round's, or in a single round
 * its own. */
static inline uint32_t nf_draw_of(const nf_game_view *view, uint32_t row, uint32_t round) {
  return view->game->panel->cluster_ways ? view->game->panel->cluster[0][row]
         : view->rounds > 1              ? round
                                         : row;
}

/* What a back end needs. The problem refers to the system. */
bool nf_problem_build(const nf_game_view *view, const nf_system *system, nf_resampling resampling,
                      nf_arena *arena, nf_problem *problem, nf_error *error);

typedef struct {
  size_t count, columns;
  double *values; /* [count][columns]; NaN in a block whose fit failed */
  double *excess; /* [count]: ‖Y − Xβ‖² above its unconstrained minimum; NaN if any block failed */
  double estimate_excess; /* the same for the point estimate */
  nf_backend_note device;
} nf_replicates;

bool nf_replicates_create(size_t count, size_t columns, nf_arena *arena, nf_replicates *replicates,
                          nf_error *error);

typedef struct {
  const nf_backend *backend;
  const nf_backend *reference; /* if set, the first few replicates must agree with its own */
  nf_backend_options options;
  const nf_parallel *parallel;
} nf_runner;

/* Compares the first few of the steps with the reference's. */
bool nf_reference_agrees(const nf_problem *problem, const nf_runner *runner, uint64_t first,
                         size_t count, const double *steps, nf_error *error);

enum { NF_CONVERTED_TOGETHER = 32 };

/* Turns the back end's steps of replicates begin..end−1 into coefficients, in place. */
typedef struct {
  void (*convert)(const void *context, size_t begin, size_t end, int worker,
                  nf_replicates *replicates);
  const void *context;
} nf_converter;

/* The one for nf_problem_build's problems, which also sets `excess` and `estimate_excess`. Its
 * context is NULL if memory ran out. */
nf_converter nf_refit_converter(const nf_system *system, nf_arena *arena,
                                nf_replicates *replicates);

/* Fills the replicates, whatever they held before. */
bool nf_bootstrap(const nf_problem *problem, const nf_runner *runner, nf_converter converter,
                  nf_replicates *replicates, nf_error *error);

#endif
