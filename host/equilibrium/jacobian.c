#include "equilibrium/jacobian.h"

#include <math.h>
#include <string.h>

#include "formula/adjoint.h"
#include "kernels/common/philox.h"
#include "kernels/common/small.h"
#include "numerics/dense.h"
#include "numerics/krylov.h"
#include "numerics/spectrum.h"

enum { FEW_CYCLES = 5 }; /* of GMRES */
enum { PROBES = 32, POWERS = 12 };

static size_t size_of(const nf_solver *solver) {
  return solver->count * solver->order;
}

/* −1/(curvature × scale), by which a marginal enters the residual; 0 where it does not. */
static double weight_of(const nf_solver *solver, size_t k) {
  return solver->clamped[k] ? 0 : -1 / (solver->curvature[k] * solver->scale[k]);
}

/* The blocks hold each player's own effects, which the tangents count again. */
static void add_others(const nf_solver *solver, const double *x, double *product) {
  const nf_frame *frame = &solver->frame;
  size_t d = frame->decision_count;
  memset(frame->direction, 0, d * frame->capacity * sizeof(double));
  for (size_t i = 0; i < solver->count; i++) {
    for (size_t a = 0, k = i * solver->order; a < d; a++, k++)
      frame->direction[a * frame->capacity + solver->rows[i]] = solver->scale[k] * x[k];
  }
  nf_frame_run(solver->game, &solver->game->compiled->equilibrium, frame, NF_NEW_DIRECTION);
  for (size_t i = 0; i < solver->count; i++) {
    size_t row = solver->rows[i];
    const nf_role *role = nf_role_of(solver->game, frame->first_row + row);
    for (size_t a = 0, k = i * solver->order; a < d; a++, k++) {
      double change = nf_frame_value(frame, role->tangents[a], row);
      for (size_t b = 0; b < d; b++)
        change -= nf_frame_value(frame, role->by_decision[a * d + b], row) *
                  frame->direction[b * frame->capacity + row];
      if (!solver->clamped[k]) product[k] += solver->weights[k] * change;
    }
  }
}

static void add_others_transposed(const nf_solver *solver, const double *x, double *product) {
  const nf_frame *frame = &solver->frame;
  const nf_tape *tape = &solver->game->compiled->equilibrium.shared;
  size_t d = frame->decision_count;
  nf_adjoint_clear(tape, frame);
  for (size_t i = 0; i < solver->count; i++) {
    size_t row = solver->rows[i];
    const nf_role *role = nf_role_of(solver->game, frame->first_row + row);
    for (size_t a = 0, first = i * solver->order; a < d; a++) {
      double adjoint = solver->weights[first + a] * x[first + a];
      if (role->tangents[a] != NF_ZERO) nf_frame_room(frame, role->tangents[a])[row] += adjoint;
      for (size_t b = 0; b < d; b++)
        product[first + b] -= adjoint * nf_frame_value(frame, role->by_decision[a * d + b], row) *
                              solver->scale[first + b];
    }
  }
  nf_adjoint_run(tape, frame, solver->jacobian.column);
  for (size_t i = 0; i < solver->count; i++) {
    for (size_t a = 0, k = i * solver->order; a < d; a++, k++)
      product[k] += solver->scale[k] * frame->direction[a * frame->capacity + solver->rows[i]];
  }
}

static void multiply(const nf_solver *solver, bool transposed, const double *x, double *product) {
  size_t order = solver->order;
  const double *blocks = solver->jacobian.blocks;
  for (size_t first = 0; first < size_of(solver); first += order, blocks += order * order) {
    for (size_t a = 0; a < order; a++) {
      product[first + a] = solver->shift * x[first + a];
      for (size_t b = 0; b < order; b++)
        product[first + a] += blocks[transposed ? b * order + a : a * order + b] * x[first + b];
    }
  }
  if (solver->game->compiled->coupled)
    (transposed ? add_others_transposed : add_others)(solver, x, product);
}

static bool factor_dense(nf_solver *solver) {
  size_t size = size_of(solver);
  double *unit = memset(solver->krylov, 0, size * sizeof(double));
  double *column = unit + size;
  for (size_t j = 0; j < size; j++) {
    if (j > 0) unit[j - 1] = 0;
    unit[j] = 1;
    multiply(solver, false, unit, column);
    for (size_t i = 0; i < size; i++) solver->jacobian.factors[i * size + j] = column[i];
  }
  return nf_low_rank_factor_written(&solver->jacobian);
}

bool nf_jacobian_factor(nf_solver *solver, double shift) {
  solver->shift = shift;
  solver->iterative = false;
  if (!solver->game->compiled->coupled || solver->frame.frozen)
    return nf_low_rank_factor(&solver->jacobian, shift);
  for (size_t k = 0; k < size_of(solver); k++) solver->weights[k] = weight_of(solver, k);
  if (size_of(solver) <= solver->direct_limit) return factor_dense(solver);
  solver->iterative = true;
  return nf_low_rank_factor_blocks(&solver->jacobian, shift) ||
         nf_low_rank_factor_blocks(&solver->jacobian, shift + 1.5);
}

typedef struct {
  const nf_solver *solver;
  bool transposed;
} product;

static void divide_by_blocks(const product *p, double *x) {
  const nf_low_rank *blocks = &p->solver->jacobian;
  if (!p->transposed || blocks->order == 1) nf_low_rank_solve(blocks, x);
  for (size_t k = 0; p->transposed && blocks->order > 1 && k < size_of(p->solver);
       k += blocks->order)
    nf_lu_solve_transposed(blocks->factors + k * blocks->order, blocks->order, blocks->pivots + k,
                           x + k);
}

/* Preconditioned on the right by the players' own blocks. */
static void multiply_divided(void *context, const double *x, double *out) {
  const product *p = context;
  size_t size = size_of(p->solver);
  double *divided =
      memcpy(p->solver->krylov + (NF_KRYLOV_VECTORS - 1) * size, x, size * sizeof(double));
  divide_by_blocks(p, divided);
  multiply(p->solver, p->transposed, divided, out);
}

bool nf_jacobian_solve(nf_solver *solver, bool transposed, double tolerance, double *b) {
  size_t size = size_of(solver);
  if (solver->iterative) {
    product p = {solver, transposed};
    bool solved = nf_gmres(&(nf_operator){multiply_divided, &p, size, solver->krylov}, tolerance,
                           solver->hasty ? FEW_CYCLES : NF_USUAL_CYCLES, b);
    divide_by_blocks(&p, b);
    if (solved || size > solver->jacobian.dense_limit) return solved;
    memcpy(b, solver->krylov + (NF_KRYLOV_VECTORS - 2) * size, size * sizeof(double));
    solver->iterative = false;
    if (!factor_dense(solver)) return false;
  }
  if (transposed) {
    nf_lu_solve_transposed(solver->jacobian.factors, size, solver->jacobian.pivots, b);
  } else {
    nf_low_rank_solve(&solver->jacobian, b);
  }
  return true;
}

/* A singular matrix leaves about 1/√size of a right side that is not made for it. */
bool nf_jacobian_is_invertible(nf_solver *solver) {
  size_t size = size_of(solver);
  if (!nf_jacobian_factor(solver, 0)) return false;
  if (!solver->iterative) return true;
  for (size_t k = 0; k < size; k++)
    solver->step[k] = 0.5 + (double)(k * 0x9E3779B97F4A7C15U >> 40) * 0x1p-23;
  return nf_jacobian_solve(solver, false, 0.01 / sqrt((double)size), solver->step) &&
         nf_max_abs(solver->step, size) < 1e8;
}

/* Of J over its blocks, which is I − A: −Σ tr(Aᵏ)/k, with Hutchinson's probes. A has no trace. */
static double log_determinant_by_series(nf_solver *solver) {
  size_t size = size_of(solver);
  double sum = 0;
  for (uint64_t probe = 0; probe < PROBES; probe++) {
    nf_draw_run(1, probe, NF_RADEMACHER, 0, size, solver->start);
    memcpy(solver->step, solver->start, size * sizeof(double));
    for (int k = 1; k <= POWERS; k++) {
      multiply_divided(&(product){solver, false}, solver->step, solver->trial);
      nf_add_scaled(solver->step, -1, solver->trial, (int)size);
      if (k > 1) sum -= nf_dot(solver->start, solver->step, (int)size) / k / PROBES;
    }
  }
  return sum;
}

double nf_jacobian_log_determinant(nf_solver *solver) {
  if (!nf_jacobian_factor(solver, 0)) return NAN;
  double own = nf_low_rank_log_determinant(&solver->jacobian, !solver->iterative);
  return solver->iterative ? own + log_determinant_by_series(solver) : own;
}

static void multiply_whole(void *context, const double *x, double *out) {
  const nf_solver *solver = context;
  const nf_low_rank *jacobian = &solver->jacobian;
  multiply(solver, false, x, out);
  for (size_t s = 0; s < jacobian->rank; s++) {
    double move = 0;
    for (size_t k = 0; k < size_of(solver); k++)
      move += jacobian->right[k * jacobian->rank + s] * x[k];
    for (size_t k = 0; k < size_of(solver); k++)
      out[k] += jacobian->left[k * jacobian->rank + s] * move;
  }
}

bool nf_jacobian_is_stable(nf_solver *solver) {
  solver->shift = 0;
  return solver->count < 2 || !nf_is_strategic(solver->game->compiled) ||
         !nf_has_negative_eigenvalue(
             &(nf_operator){multiply_whole, solver, size_of(solver), solver->krylov}, 1e-6);
}
