#include "estimators/sample.h"

#include "game/view.h"
#include "objective/squares.h"
#include "regress/build.h"
#include "regress/linearise.h"
#include "regress/rows.h"

enum { FEWEST_FOR_OWN_START = 8 };

static const nf_residuals *cut_short(const nf_residuals *whole, size_t pools, size_t rounds,
                                     nf_arena *arena) {
  nf_residuals *parts = NF_NEW(arena, nf_residuals, pools);
  for (size_t pool = 0; pool < pools && !arena->failed; pool++) {
    (void)nf_residuals_first(&whole[pool], nf_residuals_find(&whole[pool], rounds), arena,
                             &parts[pool]);
  }
  return parts;
}

static bool start_system(nf_sample *sample, nf_noise_model noise, const nf_parallel *parallel,
                         nf_error *error) {
  const nf_game_view *view = &sample->view;
  (void)nf_panel_structure_find(view, view->rounds, &sample->arena, &sample->structure);
  return (sample->history.mean ||
          nf_history_build(view->game, view->rounds, &sample->arena, &sample->history, error)) &&
         nf_system_start(sample->residuals, sample->arrangement->count, noise, parallel,
                         &sample->system, error);
}

static bool is_defined(const nf_residuals *residuals, size_t count) {
  bool defined = true;
  for (size_t b = 0; b < count; b++) defined &= !residuals[b].undefined;
  return defined;
}

/* The linear fit's last step only polishes the answer, unless there is no single one. */
static bool start_nonlinear(nf_sample *sample, nf_starts starts, nf_noise_model noise,
                            const nf_parallel *parallel, nf_error *error) {
  const nf_arrangement *arrangement = sample->arrangement;
  nf_residuals *residuals = NULL;
  nf_loss loss = sample->view.decision_errors ? nf_squared_misses : nf_squared_conditions;
  starts.pilot_rounds = nf_pilot_rounds(&sample->view, arrangement, starts);
  starts.pilot_loss = loss;
  if (!nf_fit_nonlinear((nf_block_problem){&sample->view, arrangement, parallel, loss}, starts,
                        &sample->arena, &sample->nonlinear, error) ||
      !nf_linearise_at(&sample->view, arrangement, sample->nonlinear.beta, sample->nonlinear.theta,
                       parallel, &sample->arena, &residuals, error))
    return false;
  if (!is_defined(residuals, arrangement->count))
    return nf_reject(error,
                     "%s from every start that was tried; give the parameters a `start`, or bounds",
                     sample->view.decision_errors ? "some round has no single equilibrium"
                                                  : "the fit overflows");
  sample->residuals = residuals;
  if (!start_system(sample, noise, parallel, error)) return false;
  for (size_t b = 0; b < arrangement->count; b++) {
    nf_block_fit *fit = &sample->system.blocks[b];
    if (sample->nonlinear.unsettled[b] || fit->block.rank < fit->block.columns)
      nf_block_fit_move(fit, sample->nonlinear.beta + fit->block.offset);
  }
  return true;
}

bool nf_sample_take(const nf_game_view *view, const nf_equation_fits *equations,
                    const nf_arrangement *arrangement, const nf_residuals *residuals,
                    nf_noise_model noise, const nf_parallel *parallel, nf_sample *sample,
                    nf_error *error) {
  *sample = (nf_sample){
      .view = *view, .arrangement = arrangement, .residuals = residuals, .equations = equations};
  if (equations) sample->view.held = equations->theta;
  return view->game->compiled->nonlinear
             ? start_nonlinear(sample, nf_all_starts(NULL), noise, parallel, error)
             : start_system(sample, noise, parallel, error);
}

bool nf_sample_select(const nf_sample *whole, size_t rounds, const bool *fitted,
                      const nf_parallel *parallel, nf_sample *sample, nf_error *error) {
  const nf_compiled_model *compiled = whole->view.game->compiled;
  *sample = (nf_sample){.arrangement = whole->arrangement, .equations = whole->equations};
  if (!nf_view_select(&whole->view, rounds, fitted, &sample->arena, &sample->view))
    return nf_out_of_memory(error);
  if (compiled->nonlinear || whole->view.decision_errors)
    return start_nonlinear(sample, nf_near_start(whole->nonlinear.theta), whole->system.noise,
                           parallel, error);
  nf_residuals *residuals = NULL;
  bool cut = whole->arrangement->by_pool && !nf_reads_kinks(&whole->view) && !whole->view.held &&
             sample->view.half_life == 0 && rounds <= whole->view.rounds &&
             fitted == whole->view.fitted;
  if (!cut && !nf_residuals_build(&sample->view, whole->arrangement, NULL, parallel, &sample->arena,
                                  &residuals, error))
    return false;
  sample->residuals =
      cut ? cut_short(whole->residuals, whole->system.count, rounds, &sample->arena) : residuals;
  return nf_arena_ok(&sample->arena, error) &&
         start_system(sample, whole->system.noise, parallel, error);
}

/* Effects that get columns keep the references that they have where they are absorbed. NULL if
 * there are none to keep. */
static const bool *find_references(const nf_sample *from, const nf_parallel *parallel,
                                   nf_sample *sample) {
  const nf_arrangement *usual = from->arrangement;
  if (usual->effect_count == 0 || !nf_is_strategic(sample->view.game->compiled)) return NULL;
  nf_arena scratch = {0};
  nf_residuals *all = NULL;
  nf_error error = {0};
  bool *zeros = NF_NEW(&sample->arena, bool, sample->view.game->theta_size);
  bool built = from->nonlinear.beta ? nf_linearise_at(&sample->view, usual, from->nonlinear.beta,
                                                      NULL, parallel, &scratch, &all, &error)
                                    : nf_residuals_build(&sample->view, usual, NULL, parallel,
                                                         &scratch, &all, &error);
  sample->arena.failed |= !built && error.code != NASHFIT_BAD_INPUT;
  for (size_t b = 0; zeros && built && b < usual->count; b++) {
    for (size_t e = 0; !all[b].undefined && e < all[b].about->effect_count; e++)
      zeros[all[b].about->effects[e].slot] = all[b].effects->status[e] == NF_REFERENCE;
  }
  nf_arena_free(&scratch);
  return zeros;
}

/* A start at a row's own decision would choose, of several equilibria, the one that fits its noise.
 * So players with few rows start at everyone's mean. */
const nf_usual_decisions *nf_usual_decisions_of(nf_sample *sample) {
  const nf_history *history = &sample->history;
  size_t players = sample->view.game->panel->players;
  size_t d = (size_t)sample->view.game->compiled->decision_count;
  double *mean = NF_CLONE(&sample->arena, double, history->mean, players *d);
  double everyone[NF_MAX_DECISIONS] = {0};
  for (size_t i = 0; i < players * d; i++) everyone[i % d] += history->mean[i] / (double)players;
  for (size_t i = 0; mean && i < players * d; i++) {
    if (history->count[i / d] < FEWEST_FOR_OWN_START) mean[i] = everyone[i % d];
  }
  nf_usual_decisions usual = {mean, history->typical_size};
  return NF_CLONE(&sample->arena, nf_usual_decisions, &usual, 1);
}

bool nf_sample_of_decisions(const nf_sample *from, size_t rounds, nf_starts starts,
                            const nf_parallel *parallel, nf_sample *sample, nf_error *error) {
  nf_arena *arena = &sample->arena;
  *sample = (nf_sample){.equations = from->equations};
  if (!nf_view_select(&from->view, rounds, NULL, arena, &sample->view))
    return nf_out_of_memory(error);
  /* An equilibrium has all its players, even those that weigh nothing. */
  sample->view.fitted = sample->view.weightless = sample->view.undefined = NULL;
  const bool *zeros = find_references(from, parallel, sample);
  nf_arrangement *arrangement = NF_NEW(arena, nf_arrangement, 1);
  if (!nf_arena_ok(arena, error) ||
      !nf_history_build(sample->view.game, rounds, arena, &sample->history, error))
    return false;
  sample->view.decision_errors = nf_usual_decisions_of(sample);
  sample->arrangement = arrangement;
  if (!nf_arena_ok(arena, error) ||
      !nf_arrange(&sample->view, zeros, from->arrangement->binding, arena, arrangement, error))
    return false;
  return start_nonlinear(sample, starts, from->system.noise, parallel, error);
}

bool nf_sample_move(const nf_sample *from, const double *beta, const double *effects,
                    const nf_parallel *parallel, nf_sample *sample, nf_error *error) {
  nf_residuals *residuals = NULL;
  *sample = (nf_sample){.view = from->view,
                        .arrangement = from->arrangement,
                        .equations = from->equations,
                        .history = from->history,
                        .structure = from->structure};
  if (!nf_linearise_at(&sample->view, sample->arrangement, beta, effects, parallel, &sample->arena,
                       &residuals, error))
    return error->code == NASHFIT_BAD_INPUT;
  sample->residuals = residuals;
  return !is_defined(residuals, from->system.count) ||
         nf_system_start(residuals, from->system.count, from->system.noise, parallel,
                         &sample->system, error);
}

void nf_sample_free(nf_sample *sample) {
  nf_system_free(&sample->system);
  nf_arena_free(&sample->arena);
}
