#include "estimators/match/gauss_newton.h"
#include <string.h>
#include "numerics/krylov.h"
#include "regress/project.h"

/* A sweep that adds less than this share to the fall is the last. */
#define SMALL_GAIN 0.02
/* Of the preconditioned residual's square. */
#define CG_REDUCTION 1e-6
#define ROUNDING 1e-9
enum { SWEEPS = 12, CG_STEPS = 200, HALVINGS = 20, MOST_DIRECT = 40 };

bool nf_gauss_newton_create(const nf_normal *normal, nf_arena *arena, nf_gauss_newton *n) {
  const nf_system *local_fits = normal->local_fits;
  size_t cells = normal->cell[local_fits->count];
  size_t work = 0;
  *n = (nf_gauss_newton){.normal = normal,
                         .weights = NF_NEW(arena, double, cells),
                         .factors = NF_NEW(arena, double, cells),
                         .faces = NF_NEW(arena, double, cells),
                         .active = NF_NEW(arena, nf_active_set, local_fits->count)};
  int *members = NF_NEW(arena, int, normal->size + local_fits->count);
  for (size_t b = 0; b < local_fits->count && !arena->failed; b++) {
    work = nf_larger(work, nf_active_set_doubles(&local_fits->blocks[b].block.constraints));
    n->active[b].members = members;
    members += nf_parameters_of(local_fits, b) + 1;
  }
  n->work_size = work;
  n->work = NF_MATRIX(arena, 2, work);
  double **vectors[] = {&n->gradient,    &n->step,      &n->slope,   &n->trial,
                        &n->trial_slope, &n->direction, &n->residual};
  n->image = NF_MATRIX(arena, 2, normal->size);
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
    *vectors[i] = NF_NEW(arena, double, normal->size);
  return !arena->failed;
}

typedef struct {
  size_t block;
  int count;
  size_t first;
  double *weight, *factor, *face;
} block_view;

static inline block_view view_of(const nf_gauss_newton *n, size_t member) {
  size_t b = n->at->blocks[member];
  size_t at = n->normal->cell[b];
  return (block_view){b,
                      (int)n->normal->sensitivity->spans[b].count,
                      n->normal->first[b] - n->at->first,
                      n->weights + at,
                      n->factors + at,
                      n->faces + at};
}

static size_t blocks_of(const nf_gauss_newton *n) {
  return n->at->count;
}
static int columns_of(const nf_gauss_newton *n) {
  return (int)n->at->size;
}

static bool factor_preconditioner(nf_gauss_newton *n) {
  bool ok = true;
  for (size_t b = 0; b < blocks_of(n); b++) {
    block_view p = view_of(n, b);
    nf_copy(p.factor, n->normal->grams + n->normal->cell[p.block], p.count * p.count);
    nf_add_scaled(p.factor, 1, p.weight, p.count * p.count);
    for (int i = 0; i < p.count; i++) p.factor[i * p.count + i] *= 1 + 1e-12;
    ok &= nf_cholesky(p.factor, p.count);
  }
  return ok;
}

/* out = sign·C⁻¹·slope, freely or within each block's face. */
static void divide(const nf_gauss_newton *n, const double *slope, double sign, bool freely,
                   double *out) {
  for (size_t b = 0; b < blocks_of(n); b++) {
    block_view p = view_of(n, b);
    double *own = out + p.first;
    for (int i = 0; i < p.count; i++) own[i] = sign * slope[p.first + (size_t)i];
    nf_solve_lower(p.factor, p.count, p.count, own);
    for (int f = 0; !freely && f < n->active[p.block].count; f++)
      nf_add_scaled(own, -nf_dot(p.face + f * p.count, own, p.count), p.face + f * p.count,
                    p.count);
    nf_solve_upper(p.factor, p.count, p.count, own);
  }
}

/* image = (JᵀJ + weights)·v */
static void multiply(void *context, const double *v, double *image) {
  const nf_gauss_newton *n = context;
  nf_normal_multiply(n->normal, n->at, v, image);
  for (size_t b = 0; b < blocks_of(n); b++) {
    block_view p = view_of(n, b);
    for (int i = 0; i < p.count; i++)
      nf_add_scaled(image + p.first, v[p.first + (size_t)i], p.weight + i * p.count, p.count);
  }
}

static bool project_half(void *context, size_t half, int worker, nf_error *error) {
  (void)worker, (void)error;
  const nf_gauss_newton *n = context;
  double *work = n->work + half * n->work_size;
  for (size_t b = half * blocks_of(n) / 2; b < (half + 1) * blocks_of(n) / 2; b++) {
    block_view p = view_of(n, b);
    const nf_constraints *limits = &n->normal->local_fits->blocks[p.block].block.constraints;
    if (nf_project(limits, p.factor, &n->active[p.block], work, n->trial + p.first) != NF_SOLVED) {
      n->active[p.block].count = 0;
      nf_copy(n->trial + p.first, n->step + p.first, p.count);
    }
    nf_copy(p.face, nf_active_basis(limits, work), n->active[p.block].count * p.count);
  }
  return true;
}

/* trial = step + length × direction, projected onto B. Records the faces that it lands on. */
static void project_trial(nf_gauss_newton *n, double length) {
  nf_parallel parallel = nf_normal_parallel(n->normal, n->at);
  for (int i = 0; i < columns_of(n); i++) n->trial[i] = n->step[i] + length * n->direction[i];
  (void)nf_parallel_for(&parallel, NULL, 2, project_half, n, &(nf_error){0});
}

/* Halves the length until the projected step lowers the model, and takes it. */
static void search_projected(nf_gauss_newton *n, double length, double *value) {
  int columns = columns_of(n);
  for (int i = 0; i < HALVINGS; i++) {
    project_trial(n, ldexp(length, -i));
    multiply(n, n->trial, n->trial_slope);
    double reached =
        nf_dot(n->gradient, n->trial, columns) + nf_dot(n->trial_slope, n->trial, columns) / 2;
    if (!(reached <= *value + ROUNDING * fabs(*value))) continue;
    *value = reached;
    nf_copy(n->step, n->trial, columns);
    for (int j = 0; j < columns; j++) n->slope[j] = n->gradient[j] + n->trial_slope[j];
    return;
  }
}

static void precondition(void *context, const double *residual, double *out) {
  divide(context, residual, 1, false, out);
}

/* direction = the way to the model's minimum within the faces. */
static void search_faces(nf_gauss_newton *n) {
  int columns = columns_of(n);
  for (int j = 0; j < columns; j++) n->residual[j] = -n->slope[j];
  nf_cg_options options = {precondition, CG_REDUCTION, 0,
                           2 * columns < CG_STEPS ? 2 * columns : CG_STEPS};
  (void)nf_conjugate_gradient(&(nf_operator){multiply, n, n->at->size, n->image}, options,
                              n->residual, n->direction);
}

/* A small component's minimum without constraints, by Cholesky. False unless it obeys them. */
static bool step_directly(nf_gauss_newton *n) {
  int size = columns_of(n);
  double factor[MOST_DIRECT * MOST_DIRECT];
  if (!n->normal->joint || size > MOST_DIRECT) return false;
  memcpy(factor, n->normal->joint + n->at->cell, (size_t)(size * size) * sizeof *factor);
  for (size_t b = 0; b < blocks_of(n); b++) {
    block_view p = view_of(n, b);
    for (int i = 0; i < p.count; i++)
      nf_add_scaled(factor + ((int)p.first + i) * size + p.first, 1, p.weight + i * p.count,
                    p.count);
  }
  if (!nf_cholesky(factor, size)) return false;
  for (int i = 0; i < size; i++) n->step[i] = -n->gradient[i];
  nf_solve_lower(factor, size, size, n->step);
  nf_solve_upper(factor, size, size, n->step);
  bool obeys = true;
  for (size_t b = 0; b < blocks_of(n) && obeys; b++) {
    block_view p = view_of(n, b);
    const nf_constraints *limits = &n->normal->local_fits->blocks[p.block].block.constraints;
    obeys = limits->equalities == 0 && limits->curvatures == 0;
    for (int i = 0; i < limits->count && obeys; i++)
      obeys =
          nf_dot(limits->normals + i * p.count, n->step + p.first, p.count) >= limits->limits[i];
  }
  return obeys;
}

static double step_component(nf_gauss_newton *n) {
  int columns = columns_of(n);
  double value = 0;
  if (step_directly(n)) return -nf_dot(n->gradient, n->step, columns) / 2;
  nf_fill(n->step, 0, columns);
  nf_copy(n->slope, n->gradient, columns);
  if (!factor_preconditioner(n)) return 0;
  for (int sweep = 0; sweep < SWEEPS; sweep++) {
    double before = value;
    divide(n, n->slope, -1, true, n->direction);
    multiply(n, n->direction, n->image);
    double length =
        -nf_dot(n->slope, n->direction, columns) / nf_dot(n->direction, n->image, columns);
    if (!(length > 0 && length < INFINITY)) break;
    search_projected(n, length, &value);
    search_faces(n);
    search_projected(n, 1, &value);
    if (before - value <= -SMALL_GAIN * value) break;
  }
  return -value;
}

double nf_gauss_newton_step(nf_gauss_newton *n) {
  const nf_normal *normal = n->normal;
  double fall = 0;
  for (size_t c = 0; c < (normal->joint ? normal->component_count : 1); c++) {
    nf_gauss_newton own = *n;
    own.at = normal->joint ? &normal->components[c] : &normal->whole;
    own.gradient += own.at->first;
    own.step += own.at->first;
    fall += step_component(&own);
  }
  return fall;
}
