#include "regress/reach.h"

#include <stdlib.h>
#include <string.h>

#include "numerics/dense.h"
#include "regress/terms.h"

/* Of a decision's standard deviation: the finest step that matters. And of a step: how far a value
 * may lie off the grid. */
#define FINEST_STEP 0.03
#define OFF_GRID 1e-3
/* Of a decision's size: a move across a notch, and a far longer one beside it. */
#define NUDGE 1e-9
#define SMOOTH 1e-6
enum { FEWEST_VALUES = 3, ROWS_A_VALUE = 3, MOST_VALUES = 512, GOLDEN_STEPS = 50 };

static double *reach_of(const nf_game_view *view, size_t row, size_t a, nf_arena *arena,
                        double **reach) {
  size_t d = (size_t)view->game->compiled->decision_count;
  if (!*reach) *reach = NF_MATRIX(arena, view->game->panel->rows * d, 2);
  return *reach ? *reach + 2 * (row * d + a) : NULL;
}

/* 0 where the fitted rows' values are on no grid, or on a fine one. */
static double step_of(const nf_game_view *view, const double *column) {
  double values[MOST_VALUES + 1]; /* the distinct ones, in order */
  size_t count = 0;
  double rows = 0;
  double mean = 0;
  double squares = 0;
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    if (!nf_is_fitted(view, row)) continue;
    double gap = column[row] - mean;
    mean += gap / ++rows;
    squares += gap * (column[row] - mean);
    size_t low = 0;
    for (size_t high = count; low < high;) {
      size_t middle = (low + high) / 2;
      *(values[middle] < column[row] ? &low : &high) = middle + (values[middle] < column[row]);
    }
    if (low < count && values[low] == column[row]) continue;
    if (count == MOST_VALUES) return 0;
    memmove(values + low + 1, values + low, (count++ - low) * sizeof *values);
    values[low] = column[row];
  }
  double step = INFINITY;
  for (size_t i = 1; i < count; i++) step = fmin(step, values[i] - values[i - 1]);
  for (size_t i = 1; i < count; i++) {
    if (fabs(remainder(values[i] - values[i - 1], step)) > OFF_GRID * (values[i] - values[i - 1]))
      return 0;
  }
  bool matters = count >= FEWEST_VALUES && rows >= ROWS_A_VALUE * (double)count &&
                 step >= FINEST_STEP * sqrt(squares / rows);
  return matters ? step : 0;
}

bool nf_reach_on_grids(const nf_game_view *view, nf_arena *arena, double **reach) {
  const nf_game *game = view->game;
  for (size_t a = 0; a < (size_t)game->compiled->decision_count; a++) {
    double half = step_of(view, game->columns[a]) / 2;
    for (size_t row = 0; half > 0 && row < nf_training_rows(view); row++) {
      const nf_variable *limits = &nf_role_of(game, row)->decisions[a];
      double *own = reach_of(view, row, a, arena, reach);
      if (!own) return false;
      own[0] = fmax(own[0], fmin(half, game->columns[a][row] - limits->min));
      own[1] = fmax(own[1], fmin(half, limits->max - game->columns[a][row]));
    }
  }
  return true;
}

/* One decision of one frame's rows. */
typedef struct {
  const nf_game_view *view;
  nf_frame frame;
  double *frozen;
  size_t a;
  double size;
  /* [rows] each. */
  double *moves, *utilities[4];
  double *sides;      /* −1 or 1, toward the side on which the utility falls by a jump; or 0 */
  double *low, *high; /* of the logarithm of the reach */
} notches;

/* Each row's utility, were it alone to move. */
static void evaluate(notches *n, double *utilities) {
  const nf_game *game = n->view->game;
  const nf_plan *plan = &game->compiled->payoff;
  nf_frame *frame = &n->frame;
  frame->frozen = plan->nested ? NULL : n->frozen;
  for (size_t begin = 0, end = 0; begin < frame->rows; begin = end) {
    end = plan->nested ? begin + 1 : frame->rows;
    for (size_t row = begin; row < end; row++)
      *nf_frame_decision(frame, (int)n->a, row) += n->moves[row];
    nf_frame_run(game, plan, frame, NF_NEW_DECISIONS);
    for (size_t row = begin; row < end; row++) {
      utilities[row] =
          nf_frame_value(frame, nf_role_of(game, frame->first_row + row)->utility, row);
      *nf_frame_decision(frame, (int)n->a, row) = game->columns[n->a][frame->first_row + row];
    }
  }
  frame->frozen = NULL;
}

/* Compares the change across each decision with that over a far longer stretch beside it. Leaves
 * the utility on the better side in the first `utilities`, and says whether any row is on a notch.
 */
static bool find_sides(notches *n, const double *theta) {
  static const double moves[] = {-NUDGE, NUDGE, 2 * NUDGE, SMOOTH};
  const nf_plan *plan = &n->view->game->compiled->payoff;
  bool any = false;
  n->frame.theta = theta;
  nf_frame_run(n->view->game, plan, &n->frame, NF_NEW_ROWS);
  if (!plan->nested) nf_tape_keep(&plan->shared, &n->frame, n->frozen);
  for (size_t i = 0; i < 4; i++) {
    for (size_t row = 0; row < n->frame.rows; row++) n->moves[row] = moves[i] * n->size;
    evaluate(n, n->utilities[i]);
  }
  for (size_t row = 0; row < n->frame.rows; row++) {
    double below = n->utilities[0][row];
    double above = n->utilities[1][row];
    bool jumps = nf_is_fitted(n->view, n->frame.first_row + row) &&
                 fabs(above - below) > 100 * fabs(n->utilities[3][row] - n->utilities[2][row]) +
                                           NUDGE * (fabs(below) + fabs(above));
    n->sides[row] = jumps ? copysign(1, below - above) : 0;
    n->utilities[0][row] = fmax(below, above);
    any |= jumps;
  }
  return any;
}

/* The utility's loss for each unit of a move toward the worse side. */
static void find_chords(notches *n, double share, double *chords) {
  for (size_t row = 0; row < n->frame.rows; row++)
    n->moves[row] = n->sides[row] * exp(n->low[row] + share * (n->high[row] - n->low[row]));
  evaluate(n, chords);
  for (size_t row = 0; row < n->frame.rows; row++) {
    double chord = (n->utilities[0][row] - chords[row]) / fabs(n->moves[row]);
    chords[row] = isnan(chord) ? INFINITY : chord;
  }
}

/* The player who is indifferent has the move with the least chord. A golden section finds it. */
static void find_indifference(notches *n) {
  const nf_game *game = n->view->game;
  const double golden = (3 - sqrt(5)) / 2;
  for (size_t row = 0, at = n->frame.first_row; row < n->frame.rows; row++, at++) {
    const nf_variable *limits = &nf_role_of(game, at)->decisions[n->a];
    double room = fabs((n->sides[row] < 0 ? limits->min : limits->max) - game->columns[n->a][at]);
    n->low[row] = log(SMOOTH * n->size);
    n->high[row] = log(fmax(fmin(room, 4 * n->size), SMOOTH * n->size));
  }
  for (int step = 0; step < GOLDEN_STEPS; step++) {
    find_chords(n, golden, n->utilities[1]);
    find_chords(n, 1 - golden, n->utilities[2]);
    for (size_t row = 0; row < n->frame.rows; row++) {
      double cut = golden * (n->high[row] - n->low[row]);
      if (n->utilities[1][row] > n->utilities[2][row])
        n->low[row] += cut;
      else
        n->high[row] -= cut;
    }
  }
}

/* To the nearest other value, on the side where that is further. */
static double gap_beside(const notches *n, double value) {
  const double *column = n->view->game->columns[n->a];
  double gaps[2] = {INFINITY, INFINITY};
  for (size_t row = 0; row < nf_training_rows(n->view); row++) {
    double gap = fabs(column[row] - value);
    if (nf_is_fitted(n->view, row) && gap > SMOOTH * n->size)
      gaps[column[row] > value] = fmin(gaps[column[row] > value], gap);
  }
  if (isinf(gaps[0]) || isinf(gaps[1])) return 0;
  return gaps[0] > gaps[1] ? -gaps[0] : gaps[1];
}

/* Leaves each row's signed reach in `moves`. `known` is the last value whose gap was found, and
 * that gap. */
static void find_reaches(notches *n, const double *theta, const double *generic, double known[2]) {
  const double *values = n->view->game->columns[n->a] + n->frame.first_row;
  bool measured = find_sides(n, theta);
  bool any = measured || find_sides(n, generic);
  if (measured) find_indifference(n);
  for (size_t row = 0; row < n->frame.rows; row++) {
    n->moves[row] = measured ? n->sides[row] * exp(n->low[row]) : 0;
    if (measured || !any || n->sides[row] == 0) continue;
    if (values[row] != known[0]) known[1] = gap_beside(n, known[0] = values[row]);
    n->moves[row] = known[1];
  }
}

bool nf_reach_on_notches(const nf_game_view *view, const double *theta, nf_arena *arena,
                         double **reach) {
  const nf_game *game = view->game;
  nf_arena scratch = {0};
  notches n = {.view = view};
  (void)nf_frame_create(game, !game->compiled->payoff.nested, &scratch, &n.frame);
  n.frozen = nf_arena_adopt(
      &scratch, calloc((size_t)game->compiled->graph.count, n.frame.capacity * sizeof(double)));
  double **lists[] = {&n.moves,        &n.sides,        &n.low,          &n.high,
                      &n.utilities[0], &n.utilities[1], &n.utilities[2], &n.utilities[3]};
  for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
    *lists[i] = NF_NEW(&scratch, double, n.frame.capacity);
  double *generic = NF_NEW(&scratch, double, game->theta_size);
  if (generic) nf_place_start(view, 0, generic);
  for (; !scratch.failed && n.a < (size_t)game->compiled->decision_count; n.a++) {
    double known[2] = {NAN, 0};
    n.size = fmax(nf_max_abs(game->columns[n.a], nf_training_rows(view)), 1e-100);
    for (size_t round = 0; round < view->rounds;) {
      round = nf_frame_open_many(game, round, view->rounds, theta, &n.frame);
      find_reaches(&n, theta, generic, known);
      for (size_t row = 0; row < n.frame.rows; row++) {
        double *own =
            n.moves[row] != 0 ? reach_of(view, n.frame.first_row + row, n.a, arena, reach) : NULL;
        if (own) own[n.moves[row] > 0] = fmax(own[n.moves[row] > 0], fabs(n.moves[row]));
      }
    }
  }
  bool ok = !scratch.failed && !arena->failed;
  nf_arena_free(&scratch);
  return ok;
}
