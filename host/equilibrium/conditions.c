#include "equilibrium/conditions.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* Stands in for a curvature of zero, as a share of the other terms of the condition. */
#define FLAT_CURVATURE 1e-3
/* A scale that followed a runaway point without end would make it look converged. */
#define LARGEST_GROWTH 1e6
#define ROUNDING 1e-12

static const nf_role *role_of(const nf_solver *solver, size_t i) {
  return nf_role_of(solver->game, solver->frame.first_row + solver->rows[i]);
}

static double value(const nf_solver *solver, int node, size_t i) {
  return nf_frame_value(&solver->frame, node, solver->rows[i]);
}

bool nf_conditions_evaluate(nf_solver *solver, const double *point) {
  const nf_compiled_model *compiled = solver->game->compiled;
  int d = compiled->decision_count;
  for (size_t i = 0; i < solver->count; i++) {
    for (int a = 0; a < d; a++) {
      *nf_frame_decision(&solver->frame, a, solver->rows[i]) = point[i * solver->order + (size_t)a];
    }
  }
  nf_frame_run(solver->game, &compiled->equilibrium, &solver->frame, NF_NEW_DECISIONS);
  double poison = 0; /* NaN once anything is not finite */
  for (size_t i = 0; i < solver->count; i++) {
    const nf_role *role = role_of(solver, i);
    const double *multipliers = point + i * solver->order + d;
    double *force = solver->force + i * solver->order;
    if (!role->quadratic) poison += 0 * value(solver, role->utility, i);
    for (int a = 0; a < d; a++) {
      force[a] =
          value(solver, role->marginals[a], i) +
          (nf_has_shock(compiled) ? 0 : solver->shock[solver->rows[i] * (size_t)d + (size_t)a]) +
          solver->homotopy_offset[i * solver->order + (size_t)a];
      for (int j = 0; j < compiled->constraint_count; j++) {
        force[a] += multipliers[j] * value(solver, compiled->constraints[j].gradient[a], i);
      }
      poison += 0 * force[a] * value(solver, role->by_decision[a * d + a], i);
    }
    for (int j = 0; j < compiled->constraint_count; j++) {
      force[d + j] = solver->homotopy_offset[i * solver->order + (size_t)(d + j)] -
                     value(solver, compiled->constraints[j].value, i);
      poison += 0 * force[d + j];
    }
  }
  return poison == 0;
}

/* ∂F_a/∂x_b with the sums held still. */
static double direct_slope(const nf_solver *solver, const nf_role *role, size_t i, int a, int b) {
  const nf_compiled_model *compiled = solver->game->compiled;
  int d = compiled->decision_count;
  double slope = value(solver, role->by_decision[a * d + b], i);
  for (int j = 0; j < compiled->constraint_count; j++) {
    slope += solver->point[i * solver->order + (size_t)(d + j)] *
             value(solver, compiled->constraints[j].hessian[a * d + b], i);
  }
  return slope;
}

static double own_slope(const nf_solver *solver, const nf_role *role, size_t i, int a, int b) {
  const nf_compiled_model *compiled = solver->game->compiled;
  double slope = direct_slope(solver, role, i, a, b);
  for (int s = 0; s < compiled->sum_count; s++) {
    slope += value(solver, role->by_sum[a * compiled->sum_count + s], i) *
             value(solver, compiled->sum_gradients[s * compiled->decision_count + b], i);
  }
  return slope;
}

void nf_conditions_own_hessian(const nf_solver *solver, size_t i, double *hessian) {
  int d = solver->game->compiled->decision_count;
  for (int cell = 0; cell < d * d; cell++)
    hessian[cell] = own_slope(solver, role_of(solver, i), i, cell / d, cell % d);
}

static double larger(double a, double b) {
  return a > b ? a : b;
}

static void rescale_player(nf_solver *solver, size_t i) {
  const nf_compiled_model *compiled = solver->game->compiled;
  const nf_role *role = role_of(solver, i);
  int d = compiled->decision_count;
  size_t first = i * solver->order;
  double *scale = solver->scale + first;
  double *curvature = solver->curvature + first;
  for (int a = 0; a < d; a++) {
    double base = solver->base_scale[first + (size_t)a];
    double size = fabs(solver->point[first + (size_t)a]);
    scale[a] = size > LARGEST_GROWTH * base ? LARGEST_GROWTH * base : larger(size, base);
    double others = fabs(solver->force[first + (size_t)a]) / scale[a] +
                    fabs(direct_slope(solver, role, i, a, a));
    curvature[a] = larger(fabs(own_slope(solver, role, i, a, a)), FLAT_CURVATURE * others);
    if (!(curvature[a] > DBL_MIN)) curvature[a] = 1;
  }
  for (int j = 0; j < compiled->constraint_count; j++) {
    double stiffness = 0;
    double extent = 0;
    for (int a = 0; a < d; a++) {
      double slope = value(solver, compiled->constraints[j].gradient[a], i);
      stiffness += slope * slope / curvature[a];
      extent += fabs(slope) * scale[a];
    }
    bool flat = !(stiffness > DBL_MIN);
    curvature[d + j] = flat ? 1 : stiffness;
    scale[d + j] = flat ? 1 + fabs(solver->force[first + (size_t)(d + j)]) : extent / stiffness;
  }
}

void nf_conditions_rescale(nf_solver *solver) {
  for (size_t i = 0; i < solver->count; i++) rescale_player(solver, i);
}

/* A binding constraint whose decisions are all on bounds would make the Jacobian singular. If the
 * bounds break it, the decisions that can mend it are released. If they imply it, its multiplier is
 * 0. */
static void reconcile(nf_solver *solver, const double *point, size_t i, int j) {
  int d = solver->game->compiled->decision_count;
  const int *gradient = solver->game->compiled->constraints[j].gradient;
  size_t first = i * solver->order;
  size_t own = first + (size_t)(d + j);
  double slack = -solver->force[own];
  bool inward[NF_MAX_DECISIONS];
  bool opposed = false;
  if (solver->clamped[own]) return;
  for (int a = 0; a < d; a++) {
    size_t k = first + (size_t)a;
    double slope = value(solver, gradient[a], i);
    if (slope != 0 && !solver->clamped[k]) return;
    slack -= slope * solver->residual[k] * solver->scale[k];
    inward[a] = slope * solver->force[k] < 0;
    opposed |= slope != 0 && !inward[a];
  }
  bool broken = slack < -ROUNDING * solver->curvature[own] * solver->scale[own];
  for (size_t k = first; broken && k < first + (size_t)d; k++) {
    if (!inward[k - first]) continue;
    solver->clamped[k] = false;
    solver->residual[k] = -solver->force[k] / (solver->curvature[k] * solver->scale[k]);
  }
  if (broken || (opposed && point[own] > 0)) return;
  solver->clamped[own] = true;
  solver->residual[own] = point[own] / solver->scale[own];
}

double nf_conditions_residual(nf_solver *solver, const double *point, double margin) {
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    double move = solver->force[k] / solver->curvature[k];
    double slack = margin * solver->scale[k];
    bool low = point[k] + move < solver->lower[k] - slack;
    /* A step whose multiplier would be negative ends on the constraint with one of 0. The
     * constraint must then let go, or every later step would end there too. */
    if (point[k] == 0 && margin == 0 && k % solver->order >= solver->frame.decision_count)
      low = move < ROUNDING * solver->scale[k];
    bool high = point[k] + move > solver->upper[k] + slack;
    solver->clamped[k] = low || high;
    double residual = low    ? point[k] - solver->lower[k]
                      : high ? point[k] - solver->upper[k]
                             : -move;
    solver->residual[k] = residual / solver->scale[k];
  }
  for (int j = 0; j < solver->game->compiled->constraint_count; j++) {
    for (size_t i = 0; i < solver->count; i++) reconcile(solver, point, i, j);
  }
  double squares = 0;
  for (size_t k = 0; k < solver->count * solver->order; k++)
    squares += solver->residual[k] * solver->residual[k];
  return sqrt(squares);
}

/* ∂F_a/∂v_b within one player's unknowns. */
static double block_slope(const nf_solver *solver, const nf_role *role, size_t i, int a, int b) {
  const nf_compiled_model *compiled = solver->game->compiled;
  int d = compiled->decision_count;
  if (a < d && b < d && solver->frame.frozen) return own_slope(solver, role, i, a, b);
  if (a < d)
    return b < d ? direct_slope(solver, role, i, a, b)
                 : value(solver, compiled->constraints[b - d].gradient[a], i);
  return b < d ? -value(solver, compiled->constraints[a - d].gradient[b], i) : 0;
}

void nf_conditions_linearise(nf_solver *solver, bool uphill) {
  solver->convex = false;
  const nf_compiled_model *compiled = solver->game->compiled;
  nf_low_rank *jacobian = &solver->jacobian;
  int d = compiled->decision_count;
  int order = (int)solver->order;
  int sums = compiled->sum_count;
  jacobian->count = solver->count;
  for (size_t i = 0; i < solver->count; i++) {
    const nf_role *role = role_of(solver, i);
    const double *scale = solver->scale + i * solver->order;
    for (int a = 0; a < order; a++) {
      size_t k = i * solver->order + (size_t)a;
      bool clamped = solver->clamped[k];
      double weight = -1 / (solver->curvature[k] * scale[a]);
      double *row = jacobian->blocks + k * solver->order;
      for (int b = 0; b < order; b++)
        row[b] = clamped ? a == b : weight * block_slope(solver, role, i, a, b) * scale[b];
      double own =
          uphill && a < d && !clamped && !role->quadratic ? own_slope(solver, role, i, a, a) : 0;
      if (own > 0) row[a] -= 2 * weight * own * scale[a];
      solver->convex |= own > 0;
      double *left = jacobian->left + k * (size_t)sums;
      double *right = jacobian->right + k * (size_t)sums;
      for (int s = 0; s < sums; s++) {
        left[s] = clamped || a >= d || solver->frame.frozen
                      ? 0
                      : weight * value(solver, role->by_sum[a * sums + s], i);
        right[s] = a >= d ? 0 : value(solver, compiled->sum_gradients[s * d + a], i) * scale[a];
      }
    }
  }
}
