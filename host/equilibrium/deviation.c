#include "equilibrium/deviation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/limits.h"
#include "kernels/common/small.h"

/* Each decision is scanned on a ladder to either side, and the highest other peak is refined. */
enum { RUNGS = NF_RUNGS, POINTS = 2 * RUNGS + 1, REFINEMENTS = 14, BISECTIONS = 70 };
/* Where sums are nested, each player's search costs the whole round. So many players are searched
 * as make this many rows, but no fewer than the second. */
enum { ROWS_SEARCHED = 20000, FEWEST_SEARCHED = 20 };
/* A gain below this share of the utility's size is rounding. */
#define LEAST_GAIN 1e-9
/* So is a jump below this one. */
#define LEAST_JUMP 1e-8
#define GOLDEN 0.3819660112501051

typedef struct {
  double worth[POINTS]; /* at each point of the ladder */
  double low, peak, high, peak_worth, trial, trial_worth, gain;
  /* Which of its comparisons hold, as a hash; and the best edge of a jump. */
  uint64_t piece[POINTS], trial_piece;
  double low_worth, high_worth, edge, edge_worth;
  bool edge_is_lower;
} scan;
_Static_assert(sizeof(scan) <= NF_SCAN_DOUBLES * sizeof(double), "raise NF_SCAN_DOUBLES");

/* Free players first..end−1 move decision `a`, each as if alone. */
typedef struct {
  nf_solver *solver;
  scan *scans;
  size_t first, end;
  int a;
} sweep;

static size_t unknown(const sweep *s, size_t i) {
  return i * s->solver->order + (size_t)s->a;
}

static const nf_role *role_of(const sweep *s, size_t i) {
  return nf_role_of(s->solver->game, s->solver->frame.first_row + s->solver->rows[i]);
}

static double rung(const sweep *s, size_t i, int point) {
  const nf_variable *limits = &role_of(s, i)->decisions[s->a];
  return nf_rung(s->solver->point[unknown(s, i)], point < RUNGS ? limits->min : limits->max,
                 abs(point - RUNGS), point < RUNGS ? -1 : 1, s->solver->typical_size[s->a]);
}

/* Sets each `trial_worth`: −∞ where a constraint is broken or a formula undefined. */
static void try_out(const sweep *s) {
  nf_solver *solver = s->solver;
  const nf_compiled_model *compiled = solver->game->compiled;
  const nf_frame *frame = &solver->frame;
  for (size_t i = s->first; i < s->end; i++)
    *nf_frame_decision(frame, s->a, solver->rows[i]) = s->scans[i].trial;
  nf_frame_run(solver->game, &compiled->payoff, frame, NF_NEW_DECISIONS);
  for (size_t i = s->first; i < s->end; i++) {
    size_t row = solver->rows[i];
    double move = s->scans[i].trial - solver->point[unknown(s, i)];
    double worth =
        nf_frame_value(frame, role_of(s, i)->utility, row) +
        (nf_has_shock(compiled)
             ? 0
             : move * solver->shock[row * (size_t)compiled->decision_count + (size_t)s->a]);
    bool allowed = isfinite(worth);
    for (int j = 0; j < compiled->constraint_count && move != 0; j++)
      allowed &= nf_frame_value(frame, compiled->constraints[j].value, row) >= 0;
    s->scans[i].trial_worth = allowed ? worth : -INFINITY;
    s->scans[i].trial_piece = 0;
    for (int j = 0; j < role_of(s, i)->jump_count; j++)
      s->scans[i].trial_piece =
          3 * s->scans[i].trial_piece + (nf_frame_value(frame, role_of(s, i)->jumps[j], row) > 0);
    *nf_frame_decision(frame, s->a, row) = solver->point[unknown(s, i)];
  }
}

/* Brackets the highest peak but the player's own. False if there is none. */
static bool bracket(const sweep *s, size_t i) {
  scan *own = &s->scans[i];
  own->low = own->peak = own->high = rung(s, i, RUNGS);
  own->peak_worth = -INFINITY;
  for (int p = 0; p < POINTS; p++) {
    int inner = p < RUNGS ? p + 1 : p - 1;
    int outer = p == 0 || p == POINTS - 1 ? p : 2 * p - inner;
    if (p == RUNGS || !(own->worth[p] > own->worth[inner]) || own->worth[p] < own->worth[outer] ||
        own->worth[p] <= own->peak_worth)
      continue;
    own->peak_worth = own->worth[p];
    own->peak = rung(s, i, p);
    own->low = rung(s, i, inner < outer ? inner : outer);
    own->high = rung(s, i, inner < outer ? outer : inner);
  }
  return own->peak_worth > -INFINITY;
}

/* One step of the golden-section search. */
static void refine(const sweep *s) {
  for (scan *own = s->scans + s->first; own < s->scans + s->end; own++) {
    double far = own->high - own->peak > own->peak - own->low ? own->high : own->low;
    own->trial = own->peak + GOLDEN * (far - own->peak);
  }
  try_out(s);
  for (scan *own = s->scans + s->first; own < s->scans + s->end; own++) {
    bool better = own->trial_worth > own->peak_worth;
    *((own->trial > own->peak) == better ? &own->low : &own->high) =
        better ? own->peak : own->trial;
    if (!better) continue;
    own->peak = own->trial;
    own->peak_worth = own->trial_worth;
  }
}

/* Narrows `low` and `high` to neighbouring numbers across the first change of piece after point p.
 */
static void bisect(const sweep *s, int p) {
  for (int step = 0, open = 1; open && step < BISECTIONS; step++) {
    open = 0;
    for (scan *own = s->scans + s->first; own < s->scans + s->end; own++) {
      own->trial = (own->low + own->high) / 2;
      double top = fmax(own->low_worth, own->high_worth);
      bool is_smooth = step > 0 && fabs(own->high_worth - own->low_worth) < LEAST_JUMP * fabs(top);
      open |= own->trial != own->low && own->trial != own->high && !is_smooth;
    }
    if (open) try_out(s);
    for (scan *own = s->scans + s->first; open && own < s->scans + s->end; own++) {
      bool before = own->trial_piece == own->piece[p];
      if (own->low == own->high) continue;
      *(before ? &own->low : &own->high) = own->trial;
      *(before ? &own->low_worth : &own->high_worth) = own->trial_worth;
    }
  }
}

static void find_edges(const sweep *s) {
  for (int p = 0; p + 1 < POINTS; p++) {
    for (size_t i = s->first; i < s->end; i++) {
      scan *own = &s->scans[i];
      int next = p + (own->piece[p] != own->piece[p + 1]);
      own->low = rung(s, i, p);
      own->high = rung(s, i, next);
      own->low_worth = own->worth[p];
      own->high_worth = own->worth[next];
    }
    bisect(s, p);
    for (scan *own = s->scans + s->first; own < s->scans + s->end; own++) {
      double jump = own->high_worth - own->low_worth;
      double top = fmax(own->low_worth, own->high_worth);
      bool jumps = fabs(jump) > LEAST_JUMP * (fabs(top) + fabs(top - own->worth[RUNGS]));
      s->solver->met_jump |= jumps && isfinite(jump);
      if (!(jumps && top > own->edge_worth)) continue;
      own->edge_is_lower = jump > 0;
      own->edge = jump > 0 ? own->high : own->low;
      own->edge_worth = top;
    }
  }
}

static void scan_ladder(const sweep *s) {
  for (int p = 0; p < POINTS; p++) {
    for (size_t i = s->first; i < s->end; i++) s->scans[i].trial = rung(s, i, p);
    try_out(s);
    for (scan *own = s->scans + s->first; own < s->scans + s->end; own++) {
      own->worth[p] = own->trial_worth;
      own->piece[p] = own->trial_piece;
      own->edge_worth = -INFINITY;
    }
  }
}

/* Makes the player's trial its point with decision `a` moved, and bounds it there if on an edge. */
static void deviate(const sweep *s, size_t i, bool to_edge) {
  nf_solver *solver = s->solver;
  const scan *own = &s->scans[i];
  const nf_variable *limits = &role_of(s, i)->decisions[s->a];
  size_t k = unknown(s, i);
  memcpy(solver->trial + i * solver->order, solver->point + i * solver->order,
         solver->order * sizeof(double));
  solver->trial[k] = to_edge ? own->edge : own->peak;
  solver->lower[k] = to_edge && own->edge_is_lower ? own->edge : limits->min;
  solver->upper[k] = to_edge && !own->edge_is_lower ? own->edge : limits->max;
}

static bool search(const sweep *s) {
  nf_solver *solver = s->solver;
  scan_ladder(s);
  if (solver->game->compiled->notched) find_edges(s);
  bool rival = false;
  for (size_t i = s->first; i < s->end; i++) rival |= bracket(s, i);
  for (int step = 0; rival && step < REFINEMENTS; step++) refine(s);
  bool found = false;
  for (size_t i = s->first; i < s->end; i++) {
    scan *own = &s->scans[i];
    size_t k = unknown(s, i);
    double best = fmax(own->peak_worth, own->edge_worth);
    double gain = best - own->worth[RUNGS];
    double size = fabs(own->worth[RUNGS]) + fabs(best) + fabs(solver->force[k]) * solver->scale[k];
    if (!(gain > LEAST_GAIN * size && gain > own->gain)) continue;
    own->gain = gain;
    deviate(s, i, own->edge_worth >= own->peak_worth);
    found = true;
  }
  return found;
}

/* A quadratic utility with one decision shows its shape at any point; with several, at an inner
 * maximum. */
static bool is_concave_throughout(const nf_solver *solver, size_t i) {
  int d = solver->game->compiled->decision_count;
  if (!nf_role_of(solver->game, solver->frame.first_row + solver->rows[i])->quadratic) return false;
  double hessian[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  nf_conditions_own_hessian(solver, i, hessian);
  for (int cell = 0; cell < d * d; cell++) hessian[cell] = -hessian[cell];
  return d == 1 ? hessian[0] >= 0 : nf_cholesky(hessian, d);
}

size_t nf_search_stride(size_t players) {
  size_t searched = nf_larger(ROWS_SEARCHED / nf_larger(players, 1), FEWEST_SEARCHED);
  return nf_larger((players + searched - 1) / searched, 1);
}

static bool search_all(nf_solver *solver) {
  const nf_compiled_model *compiled = solver->game->compiled;
  nf_frame *frame = &solver->frame;
  const double *frozen = frame->frozen;
  nf_frame_run(solver->game, &compiled->payoff, frame, NF_NEW_ROWS);
  if (!frozen && !compiled->payoff.nested) {
    nf_tape_keep(&compiled->payoff.shared, frame, solver->frozen);
    frame->frozen = solver->frozen;
  }
  memcpy(solver->trial, solver->point, solver->count * solver->order * sizeof(double));
  sweep s = {solver, (scan *)solver->scan, 0, 0, 0};
  for (size_t i = 0; i < solver->count; i++) s.scans[i].gain = 0;
  bool found = false;
  size_t stride = frame->frozen ? solver->count : nf_search_stride(solver->count);
  for (; s.first < solver->count; s.first += stride) {
    s.end = frame->frozen ? solver->count : s.first + 1;
    for (s.a = 0; s.a < compiled->decision_count; s.a++) found |= search(&s);
  }
  frame->frozen = frozen;
  (void)nf_conditions_evaluate(solver, solver->point);
  return found;
}

bool nf_find_deviations(nf_solver *solver) {
  size_t concave = 0;
  while (concave < solver->count && is_concave_throughout(solver, concave)) concave++;
  return concave < solver->count &&
         (!solver->trusting ||
          (solver->game->compiled->notched && solver->lasting_softness == 0)) &&
         search_all(solver);
}
