/* The constrained step of every back end: the projection of an unconstrained minimiser x₀ onto
 * the constraints in the norm of H = LLᵀ,
 *
 *     minimise ½ (x − x₀)ᵀ H (x − x₀),
 *
 * by Goldfarb and Idnani's dual active-set method. It keeps an orthogonal factorization of the
 * active normals L⁻¹a, so nearly parallel constraints cost their condition number and not its
 * square. The method needs only some broken constraint at each turn, so a matrix inequality is
 * handled by cutting planes that are made as they are needed. */
#ifndef NF_KERNELS_ACTIVE_SET_H
#define NF_KERNELS_ACTIVE_SET_H

#include "kernels/common/small.h"

typedef enum { NF_SOLVED, NF_INFEASIBLE, NF_STALLED, NF_NOT_FINITE } nf_solve_status;

/* Members from `constraints.count` up are cuts of curvature (member − count). */
typedef struct {
  int count;
  nf_index_array members; /* [columns + 1] */
} nf_active_set;

/* Rows 0..size−1 are active; row `size` holds the constraint that is about to enter. */
typedef struct {
  const nf_constraints *constraints;
  nf_const_array factor; /* L, [n][n]; NULL for the identity */
  int n, size;
  nf_index_array members;
  nf_array normals;     /* [n + 1][n] */
  nf_array orthonormal; /* [n + 1][n]: L⁻¹normals[i] = Σ_j triangle[i][j] orthonormal[j] */
  nf_array triangle;    /* [n + 1][n + 1], lower */
  nf_array limits, multipliers, shift, move; /* [n + 1] */
  nf_array eigen;                            /* [2][order][order] */
} nf_projection;

NF_SHARED size_t nf_active_set_doubles(const nf_constraints *constraints) {
  size_t n = (size_t)constraints->columns;
  size_t order = (size_t)constraints->order;
  return (n + 1) * (3 * n + 5) + 2 * order * order;
}

/* After a solve: orthonormal rows, [active count][columns], that span L⁻¹ × the active normals. */
NF_SHARED nf_const_array nf_active_basis(const nf_constraints *constraints, nf_const_array work) {
  return work + (constraints->columns + 1) * constraints->columns;
}

NF_SHARED void nf_projection_stage(nf_projection *p, int member, double sign) {
  const double *normal = p->constraints->normals + (size_t)member * (size_t)p->n;
  for (int j = 0; j < p->n; j++) p->normals[p->size * p->n + j] = sign * normal[j];
  p->limits[p->size] = sign * p->constraints->limits[member];
  p->members[p->size] = member;
}

NF_SHARED double nf_projection_miss(const nf_projection *p, int row, nf_const_array x) {
  return p->limits[row] - nf_dot(p->normals + row * p->n, x, p->n);
}

/* Gram-Schmidt on the entering normal, repeated if it cancelled. False if it is dependent. */
NF_SHARED bool nf_projection_orthogonalise(nf_projection *p) {
  int n = p->n;
  nf_array vector = p->orthonormal + p->size * n;
  nf_array weights = p->triangle + p->size * (n + 1);
  nf_copy(vector, p->normals + p->size * n, n);
  if (p->factor) nf_solve_lower(p->factor, n, n, vector);
  nf_fill(weights, 0, p->size + 1);
  double whole = nf_dot(vector, vector, n);
  double left = whole;
  for (int pass = 0; pass < 2 && p->size > 0; pass++) {
    for (int i = 0; i < p->size; i++) {
      double weight = nf_dot(p->orthonormal + i * n, vector, n);
      nf_add_scaled(vector, -weight, p->orthonormal + i * n, n);
      weights[i] += weight;
    }
    left = nf_dot(vector, vector, n);
    if (left > 0.25 * whole) break;
  }
  if (p->size == n || !(left > NF_DEPENDENCE_TOLERANCE * NF_DEPENDENCE_TOLERANCE * whole)) {
    return false;
  }
  weights[p->size] = sqrt(left);
  double scale = 1 / weights[p->size];
  for (int j = 0; j < n; j++) vector[j] *= scale;
  return true;
}

/* Removes an active row, and restores the triangle by rotations. An `entering` row moves too. */
NF_SHARED void nf_projection_drop(nf_projection *p, int row, bool entering) {
  int n = p->n;
  for (int i = row; i + 1 < p->size + entering; i++) {
    nf_copy(p->normals + i * n, p->normals + (i + 1) * n, n);
    p->limits[i] = p->limits[i + 1];
    p->multipliers[i] = p->multipliers[i + 1];
    p->members[i] = p->members[i + 1];
  }
  p->size--;
  for (int i = row; i < p->size; i++) {
    nf_array next = p->triangle + (i + 1) * (n + 1);
    double length = sqrt(next[i] * next[i] + next[i + 1] * next[i + 1]);
    double cosine = next[i] / length;
    double sine = next[i + 1] / length;
    nf_rotate(next + i, next + i + 1, p->size - i, n + 1, cosine, sine);
    nf_rotate(p->orthonormal + i * n, p->orthonormal + (i + 1) * n, n, 1, cosine, sine);
    nf_copy(p->triangle + i * (n + 1), next, i + 1);
  }
}

/* x += L⁻ᵀ move */
NF_SHARED void nf_projection_apply(nf_projection *p, nf_array x) {
  if (p->factor) nf_solve_upper(p->factor, p->n, p->n, p->move);
  nf_add_scaled(x, 1, p->move, p->n);
}

/* shift = the shortest way from x onto the active constraints, in the orthonormal basis. */
NF_SHARED void nf_projection_aim(nf_projection *p, nf_const_array x) {
  for (int i = 0; i < p->size; i++) p->shift[i] = nf_projection_miss(p, i, x);
  nf_solve_lower(p->triangle, p->size, p->n + 1, p->shift);
}

NF_SHARED void nf_projection_land(nf_projection *p, nf_array x) {
  if (p->size == 0) return;
  nf_fill(p->move, 0, p->n);
  for (int i = 0; i < p->size; i++) {
    nf_add_scaled(p->move, p->shift[i], p->orthonormal + i * p->n, p->n);
  }
  nf_projection_apply(p, x);
}

/* Activates the equalities and the guesses, then drops guesses until no multiplier is negative. */
NF_SHARED void nf_projection_start(nf_projection *p, int guesses, nf_array x) {
  int equalities = p->constraints->equalities;
  for (int i = 0; i < guesses; i++) p->move[i] = p->members[i];
  for (int i = 0; i < equalities + guesses; i++) {
    int member = i < equalities ? i : (int)p->move[i - equalities];
    if (i >= equalities && (member < equalities || member >= p->constraints->count)) continue;
    nf_projection_stage(p, member, 1);
    if (nf_projection_orthogonalise(p)) p->size++;
  }
  for (int worst = 0; worst >= 0;) { /* each turn but the last drops a row */
    nf_projection_aim(p, x);
    nf_copy(p->multipliers, p->shift, p->size);
    nf_solve_upper(p->triangle, p->size, p->n + 1, p->multipliers);
    worst = -1;
    for (int i = 0; i < p->size; i++) {
      if (p->members[i] < equalities || !(p->multipliers[i] < 0)) continue;
      if (worst < 0 || p->multipliers[i] < p->multipliers[worst]) worst = i;
    }
    if (worst >= 0) nf_projection_drop(p, worst, false);
  }
  nf_projection_land(p, x);
}

NF_SHARED double nf_sum_abs(nf_const_array x, int n) {
  double sum = 0;
  for (int i = 0; i < n; i++) sum += fabs(x[i]);
  return sum;
}

/* Stages the most broken linear constraint. False if none is broken. */
NF_SHARED bool nf_projection_find_row(nf_projection *p, nf_const_array x) {
  const nf_constraints *constraints = p->constraints;
  double size = nf_sum_abs(x, p->n);
  double worst = 0;
  for (int i = 0; i < constraints->count; i++) {
    double limit = constraints->limits[i];
    double miss = limit - nf_dot(constraints->normals + (size_t)i * (size_t)p->n, x, p->n);
    double sign = i < constraints->equalities && miss < 0 ? -1 : 1;
    miss *= sign;
    if (miss <= worst || miss <= NF_FEASIBILITY_TOLERANCE * (size + fabs(limit))) continue;
    bool active = false;
    for (int j = 0; j < p->size; j++) active |= p->members[j] == i;
    if (active) continue;
    worst = miss;
    nf_projection_stage(p, i, sign);
  }
  return worst > 0;
}

NF_SHARED double nf_quadratic_form(nf_const_array matrix, nf_const_array v, int order) {
  double sum = 0;
  for (int i = 0; i < order; i++) sum += v[i] * nf_dot(matrix + i * order, v, order);
  return sum;
}

/* Stages vᵀC(x)v ≥ 0 for the most negative eigenvalue of any curvature. False if there is none. */
NF_SHARED bool nf_projection_find_cut(nf_projection *p, nf_const_array x) {
  int order = p->constraints->order;
  int cells = order * order;
  nf_array matrix = p->eigen;
  nf_array normal = p->normals + p->size * p->n;
  double worst = 0;
  for (int c = 0; c < p->constraints->curvatures; c++) {
    const double *terms = p->constraints->curvature + (size_t)c * (size_t)((p->n + 1) * cells);
    nf_copy(matrix, terms, cells);
    for (int j = 0; j < p->n; j++) nf_add_scaled(matrix, x[j], terms + (j + 1) * cells, cells);
    double size = nf_sum_abs(matrix, cells) + nf_sum_abs(terms, cells);
    int least = nf_symmetric_eigen(matrix, order, matrix + cells);
    double miss = -matrix[least * order + least];
    if (miss <= worst || miss <= NF_CURVATURE_TOLERANCE * size) continue;
    nf_const_array v = matrix + cells + least * order;
    for (int j = 0; j < p->n; j++)
      p->move[j] = nf_quadratic_form(terms + (j + 1) * cells, v, order);
    double length = sqrt(nf_dot(p->move, p->move, p->n));
    if (!(length > 0)) continue; /* no parameter reaches this direction */
    worst = miss;
    for (int j = 0; j < p->n; j++) normal[j] = p->move[j] / length;
    p->limits[p->size] = -nf_quadratic_form(terms, v, order) / length;
    p->members[p->size] = p->constraints->count + c;
  }
  return worst > 0;
}

/* The active inequality whose multiplier reaches zero first as they fall at rates `shift`. */
NF_SHARED int nf_projection_blocker(const nf_projection *p, double *step) {
  double negligible = NF_DEPENDENCE_TOLERANCE * nf_sum_abs(p->shift, p->size);
  int blocker = -1;
  for (int i = 0; i < p->size; i++) {
    if (p->members[i] < p->constraints->equalities || !(p->shift[i] > negligible)) continue;
    if (p->multipliers[i] < *step * p->shift[i]) {
      *step = p->multipliers[i] / p->shift[i];
      blocker = i;
    }
  }
  return blocker;
}

/* Keeps only the members that the entering constraint contradicts, and it. */
NF_SHARED void nf_projection_keep_conflict(nf_projection *p) {
  double negligible = NF_CONSISTENCY_TOLERANCE * nf_sum_abs(p->shift, p->size);
  int kept = 0;
  for (int i = 0; i <= p->size; i++) {
    if (i == p->size || fabs(p->shift[i]) > negligible) p->members[kept++] = p->members[i];
  }
  p->size = kept;
}

typedef enum { NF_ENTERED, NF_REDUNDANT, NF_CONTRADICTS } nf_entry;

/* Moves x until the staged constraint holds, dropping the rows that stand in the way. */
NF_SHARED nf_entry nf_projection_enter(nf_projection *p, double harmless_miss, nf_array x) {
  p->multipliers[p->size] = 0;
  for (;;) { /* each turn but the last drops a row */
    bool independent = nf_projection_orthogonalise(p);
    double miss = nf_projection_miss(p, p->size, x);
    if (!independent && miss <= harmless_miss) return NF_REDUNDANT;
    nf_const_array weights = p->triangle + p->size * (p->n + 1);
    double length = weights[p->size];
    nf_copy(p->shift, weights, p->size);
    nf_solve_upper(p->triangle, p->size, p->n + 1, p->shift);
    double step = independent ? miss / (length * length) : HUGE_VAL;
    int blocker = nf_projection_blocker(p, &step);
    if (!independent && blocker < 0) return NF_CONTRADICTS;
    if (independent) {
      for (int j = 0; j < p->n; j++)
        p->move[j] = step * length * p->orthonormal[p->size * p->n + j];
      nf_projection_apply(p, x);
    }
    nf_add_scaled(p->multipliers, -step, p->shift, p->size);
    p->multipliers[p->size] += step;
    if (blocker < 0) break;
    nf_projection_drop(p, blocker, true);
  }
  p->size++;
  return NF_ENTERED;
}

/* Replaces x₀ by its projection. Starts from `active` and leaves the final set there; after
 * NF_INFEASIBLE it holds constraints that contradict each other. Allocates nothing: `work` has
 * nf_active_set_doubles entries. */
NF_SHARED nf_solve_status nf_active_set_solve(const nf_constraints *constraints,
                                              nf_const_array factor, nf_active_set *active,
                                              nf_array work, nf_array x /* [columns] */) {
  int n = constraints->columns;
  nf_projection p;
  p.constraints = constraints;
  p.factor = factor;
  p.n = n;
  p.size = 0;
  p.members = active->members;
  p.normals = work;
  p.orthonormal = p.normals + (n + 1) * n;
  p.triangle = p.orthonormal + (n + 1) * n;
  p.limits = p.triangle + (n + 1) * (n + 1);
  p.multipliers = p.limits + n + 1;
  p.shift = p.multipliers + n + 1;
  p.move = p.shift + n + 1;
  p.eigen = p.move + n + 1;

  double start_size = nf_sum_abs(x, n);
  if (!(start_size < HUGE_VAL)) return NF_NOT_FINITE;
  nf_projection_start(&p, active->count, x);
  nf_solve_status status = NF_STALLED;
  bool polished = p.size == 0;
  for (int turns = (constraints->curvatures ? 1000 : 30) * (n + 5); turns > 0; turns--) {
    nf_entry entry = NF_REDUNDANT;
    if (nf_projection_find_row(&p, x) || nf_projection_find_cut(&p, x)) {
      double size = start_size + nf_sum_abs(x, n);
      entry = nf_projection_enter(&p, constraints->rounding + NF_CONSISTENCY_TOLERANCE * size, x);
    }
    if (entry == NF_CONTRADICTS) {
      nf_projection_keep_conflict(&p);
      status = NF_INFEASIBLE;
      break;
    }
    if (entry == NF_REDUNDANT && polished) {
      status = NF_SOLVED;
      break;
    }
    polished = entry == NF_REDUNDANT;
    if (polished) { /* removes the rounding that the steps left on the active constraints */
      nf_projection_aim(&p, x);
      nf_projection_land(&p, x);
    }
  }
  active->count = p.size;
  return nf_sum_abs(x, n) < HUGE_VAL ? status : NF_NOT_FINITE;
}

#endif
