#include "regress/nonlinear.h"

#include <string.h>

#include "model/errors.h"
#include "regress/linearise.h"
#include "regress/scan.h"

#define ANOTHER_MINIMUM 1e-4
/* At a start of 1, CRRA, CES and power utilities have no single equilibrium. */
#define BELOW_ONE 0.9
enum { STARTS_IF_LINEAR = 3, MILD_STARTS = 3, USUAL_STARTS = 5, MOST_SCANS = 3 };

/* Each block's best end so far. */
typedef struct {
  const nf_nonlinear_fit *fit;
  double *least, *units;          /* [blocks]: its loss, and that loss's unit */
  bool *flat;                     /* [blocks] */
  double mild[NF_MAX_PARAMETERS]; /* see nf_mild_start */
} record;

/* Keeps each block's best end so far. Conditions can be made small by running off, so there one
 * that converged comes before any other. */
static bool keep_best(const nf_nonlinear_descent *s, const record *best) {
  const nf_nonlinear_fit *fit = best->fit;
  double *least = best->least;
  bool settled = true;
  for (size_t b = 0; b < s->blocks; b++) {
    /* Moments shrink with the residual, so ends are compared by Sargan's statistic. */
    double unit = s->problem->condense && s->here.variance[b] > 0 ? s->here.variance[b] : 1;
    double loss = s->here.loss[b] / unit;
    bool flat = nf_descent_is_flat(s, b);
    double margin =
        isnan(loss) ? 0
                    : ANOTHER_MINIMUM * least[b] + 1e-24 / unit *
                                                       nf_dot(s->here.rows[b].y, s->here.rows[b].y,
                                                              (int)s->here.rows[b].observations);
    bool lower =
        loss < least[b] - (fit->unsettled[b] ? 0 : margin) || (isnan(least[b]) && !isnan(loss));
    fit->apart[b] |=
        s->converged[b] && !fit->unsettled[b] && !best->flat[b] && !flat &&
        (fabs(loss - least[b]) > margin || fabs(unit - best->units[b]) > ANOTHER_MINIMUM * unit);
    bool is_distance = s->problem->game->decision_errors;
    if (s->converged[b] == !fit->unsettled[b] ? lower
        : s->converged[b]                     ? !is_distance || !(loss > least[b] + margin)
                                              : is_distance && lower) {
      least[b] = loss;
      best->units[b] = unit;
      fit->apart[b] &= !best->flat[b];
      best->flat[b] = flat;
      fit->unsettled[b] = !s->converged[b];
      nf_descent_copy_block(s, b, s->here.beta, fit->beta);
    }
    settled &= nf_conditions_mean_nothing(s->problem->game)
                   ? !isnan(least[b])
                   : !fit->unsettled[b] && !(is_distance && best->flat[b]);
  }
  return settled;
}

/* From the model's start of that number, or below 0 from `first`. */
static void begin(const nf_nonlinear_descent *s, const record *best, const double *first,
                  int attempt) {
  const nf_arrangement *arrangement = s->problem->arrangement;
  for (size_t b = 0, offset = 0; b < s->blocks; offset += nf_width_of(&arrangement->blocks[b++])) {
    nf_place_start(s->problem->game->compiled, &arrangement->blocks[b], attempt < 0 ? 0 : attempt,
                   s->here.beta + offset);
    for (int k = 0;
         nf_solves_for_residual(s->problem->game) && k < arrangement->blocks[b].parameters; k++) {
      const nf_label *label = &arrangement->blocks[b].labels[k];
      double *value = s->here.beta + offset + k;
      if (!isnan(s->problem->game->compiled->starts[label->id])) continue;
      if (*value == 1 && label->min < BELOW_ONE) *value = BELOW_ONE;
      if (attempt < MILD_STARTS && !isnan(best->mild[label->id]))
        *value = fmin(fmax(best->mild[label->id], label->min), label->max);
    }
    if (attempt < 0)
      nf_copy(s->here.beta + offset, first + offset, arrangement->blocks[b].parameters);
  }
}

static bool go_on(nf_nonlinear_descent *s, const record *best) {
  if (!memchr(best->fit->unsettled, true, s->blocks)) return true;
  begin(s, best, best->fit->beta, -1);
  if (!nf_descend(s, false)) return false;
  (void)keep_best(s, best);
  return true;
}

/* The start that has failed, once more: with the linear parameters first solved for where that is
 * exact, and then damped together. */
static bool try_again(nf_nonlinear_descent *s, const record *best, const double *first, int attempt,
                      bool briefly) {
  bool held[NF_MAX_PARAMETERS];
  for (size_t id = 0; id < NF_MAX_PARAMETERS; id++) held[id] = !s->linear[id];
  begin(s, best, first, attempt);
  if (!nf_solves_for_residual(s->problem->game)) {
    if (!nf_descent_project(s, held, s->trial.loss, s->trial.beta)) return false;
    memcpy(s->here.beta, s->trial.beta, s->columns * sizeof(double));
  }
  s->jointly = true;
  bool ok = nf_descend(s, briefly);
  s->jointly = false;
  return ok;
}

/* The usual starts are near 1, which may be far from a parameter's scale. */
static bool search_other_scales(nf_nonlinear_descent *s, const record *best) {
  bool of_decisions = s->problem->game->decision_errors;
  bool ok = true;
  for (size_t first = 0, scanned = 1; ok && first < scanned && first < MOST_SCANS; first++) {
    if ((first == 0 || of_decisions) && !memchr(best->fit->unsettled, true, s->blocks) &&
        !memchr(best->flat, true, s->blocks))
      break;
    begin(s, best, NULL, 0);
    nf_scan scan = {s->problem->game, s->problem->arrangement, s->here.beta, nf_descent_project, s};
    ok = nf_scan_for_start(&scan, s->columns, first, &scanned, s->error) &&
         nf_descend(s, of_decisions);
    if (ok) (void)keep_best(s, best);
    ok = ok && (!of_decisions || go_on(s, best));
  }
  return ok;
}

/* With `agreed`, `first` is known to lie in the only basin that the starts find. */
static bool fit_from(const nf_nonlinear_problem *problem, const double *first, bool quickly,
                     bool agreed, nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error) {
  const nf_compiled_model *compiled = problem->game->compiled;
  nf_arena scratch = {0};
  nf_nonlinear_descent s;
  bool ok = nf_descent_create(problem, &scratch, &s, error);
  *fit = (nf_nonlinear_fit){NF_NEW(arena, double, s.columns), NF_NEW(arena, bool, s.blocks),
                            NF_NEW(arena, bool, s.blocks), false};
  record best = {fit, NF_NEW(&scratch, double, s.blocks), NF_NEW(&scratch, double, s.blocks),
                 .flat = NF_NEW(&scratch, bool, s.blocks)};
  for (int id = 0; nf_solves_for_residual(problem->game) && id < (int)compiled->parameters.count;
       id++)
    best.mild[id] = nf_mild_start(problem->game, id, &scratch);
  ok = ok && nf_arena_ok(&scratch, error) && nf_arena_ok(arena, error);
  for (size_t b = 0; ok && b < s.blocks; b++) fit->unsettled[b] = isnan(best.least[b] = NAN);
  int wanted = 0;
  for (size_t id = 0; id < compiled->parameters.count && !quickly && compiled->nonlinear; id++)
    wanted = !isnan(compiled->starts[id]) || wanted < 0 ? -1 : USUAL_STARTS;
  bool settled = false;
  /* An equilibrium is dear, so only the best of several brief searches goes on. */
  bool in_heats = problem->game->decision_errors && !quickly;
  bool futile = nf_conditions_mean_nothing(problem->game);
  if (futile) wanted = 0;
  if (wanted < 0 && first) wanted = 1; /* the model's own start too */
  if (in_heats && first && wanted > 1 && compiled->anchor == NF_DECISION_ANCHOR) wanted = 1;
  if (agreed) wanted = 0;
  for (int attempt = first ? -1 : 0; ok &&
                                     attempt < (quickly               ? 1
                                                : compiled->nonlinear ? NF_MOST_STARTS
                                                                      : STARTS_IF_LINEAR) &&
                                     (!(settled || s.crawled) || attempt < wanted);
       attempt++) {
    begin(&s, &best, first, attempt);
    ok = nf_descend(&s, settled || in_heats || futile || s.crawled);
    settled = ok && keep_best(&s, &best);
    if (!ok || settled || attempt > (first ? -1 : 0) || compiled->anchor != NF_DECISION_ANCHOR)
      continue;
    ok = try_again(&s, &best, first, attempt, in_heats);
    settled = ok && keep_best(&s, &best);
  }
  ok = ok && (!in_heats || go_on(&s, &best)) &&
       (quickly || !compiled->nonlinear || (futile && settled) || search_other_scales(&s, &best));
  fit->doubted = ok && memchr(best.flat, true, s.blocks);
  nf_descent_free(&s);
  nf_arena_free(&scratch);
  return ok;
}

size_t nf_pilot_rounds(const nf_game *game, const nf_arrangement *arrangement) {
  enum { FEWEST_ROWS = 600, ROWS_FOR_A_COLUMN = 100, FEWEST_ROUNDS = 5, WORTH_IT = 3 };
  size_t rows = nf_larger(FEWEST_ROWS, ROWS_FOR_A_COLUMN * nf_count_columns(arrangement));
  size_t rounds = FEWEST_ROUNDS;
  while (WORTH_IT * rounds <= game->training_rounds && game->panel->round_start[rounds] < rows)
    rounds++;
  bool suits = game->compiled->nonlinear && arrangement->effect_count == 0 &&
               game->half_life == 0 && !nf_conditions_mean_nothing(game);
  return suits && WORTH_IT * rounds <= game->training_rounds ? rounds : 0;
}

bool nf_fit_nonlinear(const nf_nonlinear_problem *problem, const double *first, bool quickly,
                      nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error) {
  size_t blocks = problem->arrangement->count;
  nf_game game = *problem->game;
  nf_nonlinear_problem pilot = {
      &game, problem->arrangement, problem->parallel, problem->condense, problem->pilot_context,
      NULL};
  nf_nonlinear_fit ends = {0};
  game.training_rounds =
      quickly || (pilot.condense && !pilot.context) ? 0 : nf_pilot_rounds(&game, pilot.arrangement);
  if (game.training_rounds && !fit_from(&pilot, first, false, false, arena, &ends, error))
    return false;
  bool agreed = ends.beta && !memchr(ends.unsettled, true, blocks) &&
                !memchr(ends.apart, true, blocks) && !ends.doubted;
  return fit_from(problem, agreed ? ends.beta : first, quickly, agreed, arena, fit, error);
}
