#include "equilibrium/lanes.h"

#include <math.h>
#include <string.h>

#include "base/wide.h"

/* Below these shares, a row's slope or a round's determinant is left to the careful solver. */
#define WEAK_SLOPE 1e-4
#define WEAK_DETERMINANT 1e-6
/* As shares of a decision's size: the steps after which Newton's and Anderson's methods have
 * arrived. */
#define NEWTON_ARRIVED 1e-5
#define ANDERSON_ARRIVED 1e-9
/* Of a step that ends where the utility is undefined or convex: the share that is kept. */
#define SHORTER 0.7
/* As shares of a decision's size: a climb's first trust radius, and the step at which it is near.
 */
#define FIRST_RADIUS 0.2
#define NEAR 0.01
enum {
  FACES = 12,
  MOST_RETREATS = 12,
  NEWTON_STEPS = 30,
  ANDERSON_STEPS = 80,
  CLIMBING_STEPS = 40,
  GATHERED = 3 + NF_LANE_SUMS
};

bool nf_lanes_suit(const nf_compiled_model *compiled, bool nearby) {
  return compiled->decision_count == 1 && compiled->constraint_count == 0 && !compiled->kinked &&
         !compiled->notched && (nearby || (compiled->affine && nf_lanes_use_newton(compiled)));
}

bool nf_lanes_create(nf_arena *arena, nf_lanes *l) {
  size_t capacity = l->frame->capacity;
  double **arrays[] = {&l->yield,        &l->aim,          &l->response[0], &l->response[1],
                       &l->sum_slope[0], &l->sum_slope[1], &l->lower,       &l->upper,
                       &l->next,         &l->last_next,    &l->last_step};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
    *arrays[i] = NF_NEW(arena, double, capacity);
  l->gathered = NF_MATRIX(arena, l->game->compiled->role_count > 1 ? GATHERED : 0, capacity);
  l->rounds = NF_NEW(arena, nf_lane_round,
                     capacity < l->game->panel->rounds ? capacity : l->game->panel->rounds);
  return !arena->failed;
}

enum { MARGINAL, SLOPE, UTILITY, BY_SUM };

static int node_of(const nf_role *role, int what) {
  if (what == UTILITY) return role->quadratic ? role->marginals[0] : role->utility;
  return what == MARGINAL ? role->marginals[0]
         : what == SLOPE  ? role->by_decision[0]
                          : role->by_sum[what - BY_SUM];
}

static const double *gather(const nf_lanes *l, int what) {
  const nf_frame *frame = l->frame;
  if (l->game->compiled->role_count == 1)
    return nf_frame_values(frame, node_of(l->game->compiled->roles, what));
  double *values = l->gathered + (size_t)what * frame->capacity;
  for (size_t i = 0; i < frame->rows; i++)
    values[i] = nf_frame_value(frame, node_of(nf_role_of(l->game, frame->first_row + i), what), i);
  return values;
}

static void find_bounds(const nf_lanes *l) {
  const nf_variable *usual = l->game->compiled->roles->decisions;
  bool alike = l->game->compiled->role_count == 1;
  const unsigned char *is_free = (const unsigned char *)l->is_free;
  double least = usual->min;
  double most = usual->max;
  size_t rows = l->frame->rows;
#pragma omp simd
  for (size_t i = 0; i < rows; i++) {
    l->lower[i] = is_free[i] ? least : -INFINITY;
    l->upper[i] = is_free[i] ? most : INFINITY;
  }
  for (size_t i = 0; !alike && i < rows; i++) {
    if (!is_free[i]) continue;
    l->lower[i] = nf_role_of(l->game, l->frame->first_row + i)->decisions->min;
    l->upper[i] = nf_role_of(l->game, l->frame->first_row + i)->decisions->max;
  }
}

/* A row whose utility is undefined, or not concave, gets the aim NaN. `known` is how many of the
 * game's `count` sums the step allows for. */
NF_SPECIALISED void linearise(const nf_lanes *l, int known, int count) {
  const nf_compiled_model *compiled = l->game->compiled;
  const double *marginal = gather(l, MARGINAL);
  const double *slope = gather(l, SLOPE);
  const double *utility = gather(l, UTILITY);
  const unsigned char *is_free = (const unsigned char *)l->is_free;
  double added = !nf_has_shock(compiled);
  size_t rows = l->frame->rows;
  double *own = memcpy(l->next, slope, rows * sizeof(double));
  for (int s = 0; s < count; s++) {
    const double *gradient = nf_frame_values(l->frame, compiled->sum_gradients[s]);
    if (s < known) {
      const double *by_sum = gather(l, BY_SUM + s);
#pragma omp simd
      for (size_t i = 0; i < rows; i++) {
        own[i] += by_sum[i] * gradient[i];
        l->response[s][i] = by_sum[i];
        l->sum_slope[s][i] = gradient[i];
      }
      continue;
    }
    for (size_t i = 0; i < rows; i++)
      own[i] +=
          nf_frame_value(l->frame, nf_role_of(l->game, l->frame->first_row + i)->by_sum[s], i) *
          gradient[i];
  }
  const double *divisor = known ? slope : own;
#pragma omp simd
  for (size_t i = 0; i < rows; i++) {
    double yield = -1 / divisor[i];
    double step = -(marginal[i] + added * l->shocks[i]) / divisor[i] + 0 * utility[i];
    step = own[i] < 0 ? step : NAN;
    step = divisor[i] < WEAK_SLOPE * own[i] ? step : NAN;
    l->yield[i] = is_free[i] ? yield : 0;
    l->aim[i] = is_free[i] ? step : 0;
  }
  for (int s = 0; s < known; s++) {
#pragma omp simd
    for (size_t i = 0; i < rows; i++) {
      l->response[s][i] = l->yield[i] != 0 ? l->response[s][i] * l->yield[i] : 0;
      l->sum_slope[s][i] = l->yield[i] != 0 ? l->sum_slope[s][i] : 0;
    }
  }
}

/* False unless the round is clearly stable. */
NF_SPECIALISED bool solve_sums(int sums, double echo[NF_LANE_SUMS][NF_LANE_SUMS],
                               const double *direct, nf_lane_round *round) {
  double first = 1 - echo[0][0];
  double second = sums > 1 ? 1 - echo[1][1] : 1;
  double crossed = sums > 1 ? echo[0][1] * echo[1][0] : 0;
  double determinant = first * second - crossed;
  double share = 1 / determinant;
  round->inverse[0][0] = second * share;
  round->move[0] = second * share * direct[0];
  if (sums > 1) {
    round->inverse[0][1] = echo[0][1] * share;
    round->inverse[1][0] = echo[1][0] * share;
    round->inverse[1][1] = first * share;
    round->move[0] += round->inverse[0][1] * direct[1];
    round->move[1] = round->inverse[1][0] * direct[0] + round->inverse[1][1] * direct[1];
  }
  return determinant > WEAK_DETERMINANT * (1 + fabs(crossed));
}

/* Fills `next` for rows begin..end−1, without their bounds. Returns how many break one, or are NaN.
 */
NF_SPECIALISED size_t respond(const nf_lanes *l, int sums, size_t begin, size_t end,
                              const nf_lane_round *round) {
  const double *x = l->frame->decisions;
  double first = round->move[0];
  double second = round->move[1];
  size_t broken = 0;
#pragma omp simd reduction(+ : broken)
  for (size_t i = begin; i < end; i++) {
    double next = x[i] + l->aim[i] + (sums > 0 ? l->response[0][i] * first : 0) +
                  (sums > 1 ? l->response[1][i] * second : 0);
    l->next[i] = next;
    broken += (size_t)(!(next >= l->lower[i]) | !(next <= l->upper[i]));
  }
  return broken;
}

static inline double clamp(const nf_lanes *l, size_t i, double value) {
  return value < l->lower[i] ? l->lower[i] : value > l->upper[i] ? l->upper[i] : value;
}

/* Holds the rows that break a bound, and solves again until the sums repeat. */
NF_SPECIALISED bool search_faces(const nf_lanes *l, int sums, size_t begin, size_t end,
                                 nf_lane_round *round) {
  const double *x = l->frame->decisions;
  for (int face = 0; face < FACES && sums > 0; face++) {
    double echo[NF_LANE_SUMS][NF_LANE_SUMS] = {{0}};
    double direct[NF_LANE_SUMS] = {0};
    for (size_t i = begin; i < end; i++) {
      double held = clamp(l, i, l->next[i]);
      double moves = held == l->next[i];
      double step = held == l->next[i] ? l->aim[i] : held - x[i];
      for (int s = 0; s < sums; s++) {
        direct[s] += l->sum_slope[s][i] * step;
        for (int t = 0; t < sums; t++) echo[s][t] += l->sum_slope[s][i] * moves * l->response[t][i];
      }
    }
    nf_lane_round before = *round;
    if (!solve_sums(sums, echo, direct, round)) return false;
    if (round->move[0] == before.move[0] && round->move[1] == before.move[1]) break;
    if (face + 1 == FACES) return false;
    (void)respond(l, sums, begin, end, round);
  }
  double poison = 0;
  for (size_t i = begin; i < end; i++) {
    poison += 0 * l->next[i];
    l->next[i] = clamp(l, i, l->next[i]);
  }
  return poison == 0;
}

/* The linearised game's equilibrium, into `next`. */
NF_SPECIALISED bool solve_round(const nf_lanes *l, int sums, size_t begin, size_t end,
                                nf_lane_round *round) {
  double echo[NF_LANE_SUMS][NF_LANE_SUMS] = {{0}};
  double direct[NF_LANE_SUMS] = {0};
  for (int s = 0; s < sums; s++) {
    direct[s] = nf_quick_dot(l->sum_slope[s] + begin, l->aim + begin, end - begin);
    for (int t = 0; t < sums; t++)
      echo[s][t] = nf_quick_dot(l->sum_slope[s] + begin, l->response[t] + begin, end - begin);
  }
  return solve_sums(sums, echo, direct, round) &&
         (respond(l, sums, begin, end, round) == 0 || search_faces(l, sums, begin, end, round));
}

static bool has_arrived(const nf_lanes *l, size_t begin, size_t end, double share) {
  const double *x = l->frame->decisions;
  for (size_t i = begin; i < end; i++) {
    if (!(fabs(l->next[i] - x[i]) <= share * (fabs(x[i]) + 0.01 * l->typical_size))) return false;
  }
  return true;
}

/* Anderson's acceleration of the best responses, from the last two. */
static void accelerate(const nf_lanes *l, size_t begin, size_t end, bool first) {
  double *x = l->frame->decisions;
  for (size_t i = begin; i < end; i++) {
    l->aim[i] = l->next[i] - x[i];
    l->last_step[i] = first ? 0 : l->aim[i] - l->last_step[i];
  }
  double size = nf_quick_dot(l->last_step + begin, l->last_step + begin, end - begin);
  double back =
      size > 0 ? nf_quick_dot(l->last_step + begin, l->aim + begin, end - begin) / size : 0;
  for (size_t i = begin; i < end; i++) {
    x[i] = first ? l->next[i] : clamp(l, i, l->next[i] - back * (l->next[i] - l->last_next[i]));
    l->last_next[i] = l->next[i];
    l->last_step[i] = l->aim[i];
  }
}

/* Shortens Newton's last step. False if it has been shortened too often. */
static bool step_back(const nf_lanes *l, size_t begin, size_t end, nf_lane_round *round) {
  double *x = l->frame->decisions;
  for (size_t i = begin; i < end; i++) x[i] = l->last_next[i] + SHORTER * (x[i] - l->last_next[i]);
  return ++round->retreats <= MOST_RETREATS;
}

/* Returns whether any round needs another step. */
NF_SPECIALISED bool take_step(const nf_lanes *l, int sums, bool newton, int turn) {
  const nf_frame *frame = l->frame;
  const nf_compiled_model *compiled = l->game->compiled;
  bool any = false;
  linearise(l, sums, compiled->sum_count);
  for (size_t r = 0; r < frame->rounds; r++) {
    nf_lane_round *round = &l->rounds[r];
    size_t begin = nf_frame_start(frame, r);
    size_t end = nf_frame_start(frame, r + 1);
    if (turn == 0) *round = (nf_lane_round){0};
    if (round->solved || round->failed) continue;
    round->failed = !solve_round(l, sums, begin, end, round);
    if (round->failed && newton && turn > 0 && step_back(l, begin, end, round)) {
      round->failed = false;
      any = true;
      continue;
    }
    round->solved =
        !round->failed && ((newton && compiled->affine) ||
                           has_arrived(l, begin, end, newton ? NEWTON_ARRIVED : ANDERSON_ARRIVED));
    any |= !round->solved && !round->failed;
    if (!newton && !round->solved && !round->failed) {
      accelerate(l, begin, end, turn == 0);
    } else if (!compiled->affine || !newton) {
      for (size_t i = begin; i < end; i++) {
        if (newton) l->last_next[i] = frame->decisions[i];
        frame->decisions[i] = l->next[i];
      }
    }
  }
  if (newton && compiled->affine) memcpy(frame->decisions, l->next, frame->rows * sizeof(double));
  return any;
}

NF_WIDE void nf_lanes_solve(const nf_lanes *given, nf_input_change change) {
  const nf_lanes l = *given; /* a copy, whose pointers no store can change */
  const nf_compiled_model *compiled = l.game->compiled;
  bool newton = nf_lanes_use_newton(compiled);
  int sums = newton ? compiled->sum_count : 0;
  bool moving = true;
  find_bounds(&l);
  for (int turn = 0; moving && turn < (newton ? NEWTON_STEPS : ANDERSON_STEPS); turn++) {
    nf_frame_run(l.game, &compiled->equilibrium, l.frame, turn == 0 ? change : NF_NEW_DECISIONS);
    moving = sums == 2   ? take_step(&l, 2, true, turn)
             : sums == 1 ? take_step(&l, 1, true, turn)
                         : take_step(&l, 0, newton, turn);
  }
}

/* Newton's step within a trust radius, or the whole radius uphill where the utility is convex, as
 * logit profit is at a high price. `last_step` keeps the radius, with the sign of the last step.
 * Returns whether the row is near a peak. */
static bool climb_row(const nf_lanes *l, size_t i, double marginal, bool first) {
  double *x = l->frame->decisions + i;
  double size = fabs(*x) + 0.01 * l->typical_size;
  double radius = first ? FIRST_RADIUS * fmax(size, l->typical_size)
                        : fabs(l->last_step[i]) * (marginal * l->last_step[i] < 0 ? 0.5 : 1.2);
  double step = l->aim[i];
  bool trusted = fabs(step) <= radius;
  if (!trusted) step = copysign(radius, marginal);
  if (isnan(marginal)) step = 0;
  l->last_step[i] = copysign(radius, step);
  double to = clamp(l, i, *x + step);
  bool near = to == *x || (trusted && fabs(step) <= NEAR * size);
  *x = to;
  return near;
}

NF_WIDE bool nf_lanes_climb(const nf_lanes *l, const double *start) {
  const nf_frame *frame = l->frame;
  const nf_compiled_model *compiled = l->game->compiled;
  bool any = false;
  for (size_t r = 0; r < frame->rounds; r++) {
    size_t begin = nf_frame_start(frame, r);
    l->rounds[r].failed = !l->rounds[r].solved;
    any |= l->rounds[r].failed;
    if (l->rounds[r].failed)
      memcpy(frame->decisions + begin, start + begin,
             (nf_frame_start(frame, r + 1) - begin) * sizeof(double));
  }
  for (int turn = 0, far = any; far && turn < CLIMBING_STEPS; turn++) {
    nf_frame_run(l->game, &compiled->equilibrium, frame, NF_NEW_DECISIONS);
    linearise(l, 0, compiled->sum_count);
    /* The marginals may be the decisions' own array. */
    const double *marginal =
        memcpy(l->last_next, gather(l, MARGINAL), frame->rows * sizeof(double));
    far = false;
    for (size_t r = 0; r < frame->rounds; r++) {
      bool near = true;
      for (size_t i = nf_frame_start(frame, r);
           l->rounds[r].failed && i < nf_frame_start(frame, r + 1); i++)
        near &=
            !l->is_free[i] ||
            climb_row(l, i, marginal[i] + (nf_has_shock(compiled) ? 0 : l->shocks[i]), turn == 0);
      l->rounds[r].failed = !near;
      far |= !near;
    }
  }
  return any;
}

NF_WIDE void nf_lanes_deviate(const nf_lanes *l) {
  const nf_frame *frame = l->frame;
  const nf_compiled_model *compiled = l->game->compiled;
  find_bounds(l);
  for (int turn = 0, far = 1; far && turn < CLIMBING_STEPS; turn++) {
    nf_frame_run(l->game, &compiled->equilibrium, frame, NF_NEW_DECISIONS);
    linearise(l, 0, compiled->sum_count);
    const double *marginal =
        memcpy(l->last_next, gather(l, MARGINAL), frame->rows * sizeof(double));
    far = false;
    for (size_t r = 0; r < frame->rounds; r++) {
      size_t begin = nf_frame_start(frame, r);
      size_t end = nf_frame_start(frame, r + 1);
      if (turn > 0 && l->rounds[r].solved) continue;
      for (size_t i = begin; i < end; i++)
        l->next[i] = clamp(l, i, frame->decisions[i] + l->aim[i]);
      l->rounds[r].solved = has_arrived(l, begin, end, ANDERSON_ARRIVED);
      far |= !l->rounds[r].solved;
      for (size_t i = begin; i < end; i++) {
        if (l->is_free[i]) (void)climb_row(l, i, marginal[i], turn == 0);
      }
    }
  }
}
