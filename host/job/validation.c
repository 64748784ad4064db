/* Time-ordered cross-validation within the training rounds: each fold fits on the rounds before it
 * and forecasts its own. It chooses match's shrinkage, and `best`. */
#include "job/study.h"

/* The folds are the last three fifths. Bagging needs few replicates to rank it. */
enum { SLICES = 5, FOLDS = 3, FOLD_REPLICATES = 96, SHRINKAGES = 11, BASELINES = 2 };
/* A larger shrinkage, or a later candidate, must gain this share to be preferred. */
#define CLEAR_GAIN 1e-6
#define HOPELESS 1.1

static const nf_shrinkage shrinkages[SHRINKAGES] = {
    {0, false},  {0.01, false}, {0.1, false}, {1, false}, {10, false}, {0.01, true},
    {0.1, true}, {0.3, true},   {1, true},    {3, true},  {10, true}};
/* In the order of preference when they tie. */
static const nf_estimator candidates[] = {NF_MATCH, NF_IV,       NF_CFGLS,  NF_BAGGING,
                                          NF_COLS,  NF_BOOSTING, NF_BUMPING};
enum { CANDIDATES = sizeof candidates / sizeof *candidates };

/* Sums of squared errors; NaN for what was not run. */
typedef struct {
  double candidates[CANDIDATES], shrinkages[SHRINKAGES], baselines[BASELINES];
  size_t count;
} scores;

/* A study of the rounds before `first`, which shares the whole one's panel. */
static bool open_fold(const nf_study *whole, size_t index, size_t first, nf_study *fold,
                      nf_error *error) {
  *fold = (nf_study){.crew = whole->crew,
                     .settings = whole->settings,
                     .rules = whole->rules,
                     .panel = whole->panel,
                     .game = whole->game};
  fold->crew.outer_stage = "validation";
  fold->crew.outer_done = index;
  fold->crew.outer_total = FOLDS;
  fold->kept = &fold->arena;
  fold->game.training_rounds = first;
  fold->settings.noise.iterations = whole->system.noise.iterations;
  fold->settings.resampling.replicates =
      whole->settings.wants[NF_BEST]
          ? nf_smaller(whole->settings.resampling.replicates, FOLD_REPLICATES)
          : 0;
  fold->result = nf_message_new(fold->kept, NF_TYPE(result));
  fold->regressions = NF_NEW(&fold->arena, nf_regression, whole->panel.pools);
  if (fold->result) fold->result->run = nf_message_new(fold->kept, NF_TYPE(run));
  for (size_t pool = 0; pool < whole->panel.pools && !fold->arena.failed; pool++) {
    const nf_regression *rows = &whole->regressions[pool];
    (void)nf_regression_without(rows, nf_regression_find(rows, first), rows->observations,
                                &fold->arena, &fold->regressions[pool]);
  }
  return nf_arena_ok(&fold->arena, error) &&
         nf_history_build(&fold->game, first, &fold->arena, &fold->history, error);
}

static double squared_errors(const nf_game *game, const nf_forecast *forecast, size_t *count) {
  size_t d = (size_t)game->rules->decision_count;
  double sum = 0;
  for (size_t i = forecast->first_row * d; i < game->panel->round_start[forecast->end_round] * d;
       i++) {
    if (!game->chooses[i / d]) continue;
    sum += pow(forecast->values[i - forecast->first_row * d] - game->columns[i % d][i / d], 2);
    if (count) ++*count;
  }
  return sum;
}

static bool score(nf_study *fold, nf_estimator estimator, nf_forecast *forecast, double *sum,
                  nf_error *error) {
  const double *beta = fold->answers[estimator].beta;
  const double *theta = beta ? nf_study_theta(fold, beta, &fold->arena) : NULL;
  if (!nf_arena_ok(&fold->arena, error) ||
      (theta && !nf_forecast_equilibria(&fold->game, &fold->history, theta, &fold->last,
                                        &fold->crew, forecast, error))) {
    return false;
  }
  *sum += theta ? squared_errors(&fold->game, forecast, NULL) : NAN;
  return true;
}

/* A weight that has done far worse than none ends its path, in this fold and the later ones. */
static bool score_shrinkages(nf_study *fold, nf_forecast *forecast, scores *total,
                             nf_error *error) {
  double *sums = total->shrinkages;
  for (size_t s = 0; s < SHRINKAGES; s++) {
    bool follows = s > 1 && shrinkages[s].to_zero == shrinkages[s - 1].to_zero;
    bool pointless = s > 0 && !shrinkages[s].to_zero && fold->panel.pools == 1;
    if (pointless || (follows && !(sums[s - 1] <= HOPELESS * sums[0]))) sums[s] = NAN;
    if (isnan(sums[s])) continue;
    if ((s > 0 && !nf_match_shrink(&fold->match, shrinkages[s], error)) ||
        !score(fold, NF_MATCH, forecast, &sums[s], error))
      return false;
  }
  return true;
}

static bool score_fold(nf_study *fold, size_t end, scores *total, nf_error *error) {
  const nf_game *game = &fold->game;
  const nf_engine engine = {
      .backend = nf_best_cpu_backend()}; /* so that the choice is the same on any back end */
  nf_forecast forecast;
  double clock = 0;
  if (!nf_forecast_create(game, "last", game->training_rounds, end, &fold->arena, &fold->last,
                          error) ||
      !nf_forecast_create(game, "fold", game->training_rounds, end, &fold->arena, &forecast,
                          error) ||
      !nf_forecast_last(game, &fold->history, &fold->last, error) ||
      !nf_study_fit_paper(fold, &engine, 0, &clock, error) || !nf_study_fit_iv(fold, error)) {
    return false;
  }
  nf_linearised_shed(&fold->iv, &fold->arena, &fold->answers[NF_IV].beta,
                     &fold->answers[NF_IV].status);
  nf_forecast_mean(game, &fold->history, &forecast);
  total->baselines[0] += squared_errors(game, &fold->last, &total->count);
  total->baselines[1] += squared_errors(game, &forecast, NULL);
  for (size_t c = 1; c < CANDIDATES && fold->settings.wants[NF_BEST]; c++) {
    if (!score(fold, candidates[c], &forecast, &total->candidates[c], error)) return false;
  }
  return nf_arena_ok(&fold->arena, error) && nf_study_start_match(fold, false, error) &&
         score_shrinkages(fold, &forecast, total, error);
}

static size_t least_of(const double *errors, size_t count) {
  size_t best = 0;
  for (size_t i = 1; i < count; i++) {
    if (errors[i] < (1 - CLEAR_GAIN) * errors[best] || (isnan(errors[best]) && !isnan(errors[i])))
      best = i;
  }
  return best;
}

static void record(nf_study *study, const char *name, double squares, size_t count) {
  pb_validation *row =
      isnan(squares) ? NULL : NF_APPEND(study->kept, study->result, validation, validation);
  if (!row) return;
  row->estimator = (char *)name;
  NF_SET_FINITE(row, rmse, sqrt(squares / (double)count));
}

static bool has_rows_before(const nf_study *study, size_t round) {
  bool any = false;
  for (size_t pool = 0; pool < study->panel.pools; pool++)
    any |= nf_regression_find(&study->regressions[pool], round) > 0;
  return any;
}

bool nf_study_validate(nf_study *study, nf_choice *choice, nf_error *error) {
  size_t rounds = study->game.training_rounds;
  scores total = {0};
  for (size_t f = 0; f < FOLDS; f++) {
    size_t first = (SLICES - FOLDS + f) * rounds / SLICES;
    size_t end = (SLICES - FOLDS + f + 1) * rounds / SLICES;
    if (first == end || !has_rows_before(study, first)) continue;
    nf_study fold = {0};
    bool ok = open_fold(study, f, first, &fold, error) && score_fold(&fold, end, &total, error);
    nf_study_free(&fold);
    if (!ok) return false;
  }
  *choice = (nf_choice){.best = NF_CFGLS};
  if (total.count == 0) {
    nf_study_warn(
        study,
        "There are too few rounds to cross-validate, so best is cfgls and match is not shrunk.");
    return true;
  }
  size_t shrinkage = least_of(total.shrinkages, SHRINKAGES);
  total.candidates[0] = total.shrinkages[shrinkage];
  *choice = (nf_choice){candidates[least_of(total.candidates, CANDIDATES)], shrinkages[shrinkage]};
  for (size_t c = 0; c < (study->settings.wants[NF_BEST] ? CANDIDATES : 1); c++)
    record(study, nf_estimator_name(candidates[c]), total.candidates[c], total.count);
  record(study, "last", total.baselines[0], total.count);
  record(study, "mean", total.baselines[1], total.count);
  return true;
}
