#include "estimators/match/gauss_newton.h"
#include "regress/project.h"

#include <string.h>

/* A sweep that adds less than this share to the fall is the last. */
#define SMALL_GAIN 0.02
/* Of the preconditioned residual's square. */
#define CG_REDUCTION 1e-6
enum { SWEEPS = 12, CG_STEPS = 200, HALVINGS = 20 };

bool nf_newton_create(const nf_sensitivity *sensitivity, const nf_regression *limits,
                      nf_arena *arena, nf_newton *n) {
  const nf_system *system = sensitivity->system;
  size_t cells = sensitivity->width * sensitivity->width;
  size_t work = 0;
  for (size_t pool = 0; pool < system->count; pool++)
    work = nf_larger(work, nf_active_set_doubles(&limits[pool].feasible.constraints));
  *n = (nf_newton){.sensitivity = sensitivity,
                   .limits = limits,
                   .grams = NF_MATRIX(arena, system->count, cells),
                   .factors = NF_MATRIX(arena, system->count, cells),
                   .faces = NF_MATRIX(arena, system->count, cells),
                   .face_sizes = NF_NEW(arena, int, system->count),
                   .members = NF_NEW(arena, int, sensitivity->width + 1),
                   .work = NF_NEW(arena, double, work)};
  double **vectors[] = {&n->gradient,    &n->weight,    &n->step,   &n->slope,    &n->trial,
                        &n->trial_slope, &n->direction, &n->search, &n->residual, &n->image};
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
    *vectors[i] = NF_NEW(arena, double, system->columns);
  return !arena->failed;
}

typedef struct {
  int count;
  size_t offset;
  double *factor, *face;
} pool_view;

static pool_view view_of(const nf_newton *n, size_t pool) {
  size_t at = pool * n->sensitivity->width * n->sensitivity->width;
  const nf_system *system = n->sensitivity->system;
  return (pool_view){nf_parameters_of(system, pool), nf_offset_of(system, pool), n->factors + at,
                     n->faces + at};
}

static int columns_of(const nf_newton *n) {
  return (int)n->sensitivity->system->columns;
}

static bool factor_preconditioner(nf_newton *n) {
  bool ok = true;
  for (size_t pool = 0; pool < n->sensitivity->system->count; pool++) {
    pool_view p = view_of(n, pool);
    nf_copy(p.factor, n->grams + (p.factor - n->factors), p.count * p.count);
    for (int i = 0; i < p.count; i++)
      p.factor[i * p.count + i] =
          (1 + 1e-10) * p.factor[i * p.count + i] + n->weight[p.offset + (size_t)i];
    ok &= nf_cholesky(p.factor, p.count);
    n->face_sizes[pool] = 0;
  }
  return ok;
}

/* out = −C⁻¹·slope, kept within each pool's face. */
static void descend(const nf_newton *n, const double *slope, double *out) {
  for (size_t pool = 0; pool < n->sensitivity->system->count; pool++) {
    pool_view p = view_of(n, pool);
    double *own = out + p.offset;
    for (int i = 0; i < p.count; i++) own[i] = -slope[p.offset + (size_t)i];
    nf_solve_lower(p.factor, p.count, p.count, own);
    for (int f = 0; f < n->face_sizes[pool]; f++)
      nf_add_scaled(own, -nf_dot(p.face + f * p.count, own, p.count), p.face + f * p.count,
                    p.count);
    nf_solve_upper(p.factor, p.count, p.count, own);
  }
}

/* image = (JᵀJ + diag(weight))·v */
static void multiply(const nf_newton *n, const double *v, double *image) {
  nf_sensitivity_apply(n->sensitivity, v, image);
  for (int i = 0; i < columns_of(n); i++) image[i] += n->weight[i] * v[i];
}

/* trial = step + length × direction, projected onto B. Records the faces that it lands on. */
static void project_trial(nf_newton *n, const double *beta, double length) {
  for (size_t pool = 0; pool < n->sensitivity->system->count; pool++) {
    pool_view p = view_of(n, pool);
    const nf_feasible_set *set = &n->limits[pool].feasible;
    double *point = n->trial + p.offset;
    for (size_t i = p.offset; i < p.offset + (size_t)p.count; i++)
      n->trial[i] = beta[i] + n->step[i] + length * n->direction[i];
    nf_active_set active = {.members = n->members};
    bool solved = nf_project(&set->constraints, p.factor, &active, n->work, point) == NF_SOLVED;
    n->face_sizes[pool] = solved ? active.count : 0;
    nf_copy(p.face, nf_active_basis(&set->constraints, n->work), n->face_sizes[pool] * p.count);
    nf_meet_bounds(set, solved ? &active : NULL, point);
    for (size_t i = p.offset; i < p.offset + (size_t)p.count; i++)
      n->trial[i] = solved ? n->trial[i] - beta[i] : n->step[i];
  }
}

/* Halves the length until the projected step lowers the model, and takes it. */
static void search_projected(nf_newton *n, const double *beta, double length, double *value) {
  int columns = columns_of(n);
  for (int i = 0; i < HALVINGS; i++) {
    project_trial(n, beta, ldexp(length, -i));
    multiply(n, n->trial, n->trial_slope);
    double reached =
        nf_dot(n->gradient, n->trial, columns) + nf_dot(n->trial_slope, n->trial, columns) / 2;
    if (!(reached <= *value)) continue;
    *value = reached;
    nf_copy(n->step, n->trial, columns);
    for (int j = 0; j < columns; j++) n->slope[j] = n->gradient[j] + n->trial_slope[j];
    return;
  }
}

/* direction = the way to the model's minimum within the faces. */
static void conjugate_gradients(nf_newton *n) {
  int columns = columns_of(n);
  nf_fill(n->direction, 0, columns);
  nf_copy(n->residual, n->slope, columns);
  descend(n, n->residual, n->search);
  double size = -nf_dot(n->residual, n->search, columns);
  double enough = CG_REDUCTION * size;
  for (int i = 0; i < CG_STEPS && i < 2 * columns && size > enough; i++) {
    multiply(n, n->search, n->image);
    double length = size / nf_dot(n->search, n->image, columns);
    if (!(length > 0 && length < INFINITY)) break;
    nf_add_scaled(n->direction, length, n->search, columns);
    nf_add_scaled(n->residual, length, n->image, columns);
    descend(n, n->residual, n->image);
    double next = -nf_dot(n->residual, n->image, columns);
    for (int j = 0; j < columns; j++) n->search[j] = n->image[j] + next / size * n->search[j];
    size = next;
  }
}

double nf_newton_step(nf_newton *n, const double *beta) {
  int columns = columns_of(n);
  double value = 0;
  nf_fill(n->step, 0, columns);
  nf_copy(n->slope, n->gradient, columns);
  if (!factor_preconditioner(n)) return 0;
  for (int sweep = 0; sweep < SWEEPS; sweep++) {
    double before = value;
    memset(n->face_sizes, 0, n->sensitivity->system->count * sizeof(int));
    descend(n, n->slope, n->direction);
    multiply(n, n->direction, n->image);
    double length =
        -nf_dot(n->slope, n->direction, columns) / nf_dot(n->direction, n->image, columns);
    if (!(length > 0 && length < INFINITY)) break;
    search_projected(n, beta, length, &value);
    conjugate_gradients(n);
    search_projected(n, beta, 1, &value);
    if (before - value <= -SMALL_GAIN * value) break;
  }
  return -value;
}
