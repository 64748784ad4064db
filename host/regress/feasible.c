#include "regress/feasible.h"

#include <stdlib.h>
#include <string.h>

#include "base/limits.h"
#include "base/number.h"
#include "numerics/dense.h"
#include "regress/project.h"

/* As a share of the terms of D²f. */
#define CONCAVITY_MARGIN 1e-6
/* A limit binds when its slack is this small a share of its terms. Cutting planes stop further off.
 */
#define BINDING 1e-11
#define CURVATURE_BINDING 1e-8
#define SAME_DIRECTION 1e-13

typedef struct {
  const nf_compiled_model *compiled;
  const nf_columns *about;
  nf_feasible_set *set;
  double *normals, *limits;
  const nf_restriction **origin; /* [rows]; NULL for a bound or concavity */
} builder;

static double *next_normal(const builder *b) {
  return b->normals + (size_t)b->set->constraints.count * (size_t)b->set->constraints.columns;
}

/* Takes the normal that was written at next_normal. A row of zeros says nothing. */
static void add_row(builder *b, double limit, int bounded_column, const nf_restriction *origin) {
  nf_constraints *constraints = &b->set->constraints;
  double *normal = next_normal(b);
  double length = nf_norm(normal, (size_t)constraints->columns, 1);
  if (length == 0) return;
  for (int j = 0; j < constraints->columns; j++) normal[j] /= length;
  b->limits[constraints->count] = limit / length;
  b->set->bounded_column[constraints->count] = bounded_column;
  b->origin[constraints->count++] = origin;
}

bool nf_admits_zero(const nf_columns *about) {
  bool admits = true;
  for (int k = 0; k < about->parameters; k++)
    admits &= about->labels[k].min <= 0 && about->labels[k].max >= 0;
  for (size_t i = 0; i < about->restriction_count; i++) {
    const nf_restriction *rule = about->restrictions[i].rule;
    admits &= rule->equality ? rule->limit == 0 : rule->limit <= 0;
  }
  return admits;
}

static void add_limits(builder *b, bool equalities) {
  const nf_feasible_set *set = b->set;
  for (int j = 0; j < set->constraints.columns; j++) {
    if ((set->lower[j] == set->upper[j]) != equalities) continue;
    for (int sign = 1; sign >= (equalities ? 1 : -1); sign -= 2) {
      double bound = sign > 0 ? set->lower[j] : set->upper[j];
      if (isinf(bound)) continue;
      next_normal(b)[j] = sign;
      add_row(b, sign * bound, j, NULL);
    }
  }
  for (size_t i = 0; i < b->about->restriction_count; i++) {
    const nf_restriction *restriction = b->about->restrictions[i].rule;
    if (restriction->equality != equalities) continue;
    nf_copy(next_normal(b), b->about->restrictions[i].weights, b->about->parameters);
    add_row(b, restriction->limit, -1, restriction);
  }
}

/* Orders by the parameters' terms, then puts the largest known term, the tightest row, first. */
static int compare_hessians(const void *left, const void *right, void *size_address) {
  const double *a = left;
  const double *b = right;
  for (size_t i = *(const size_t *)size_address; i-- > 0;) {
    if (a[i] != b[i]) return a[i] > b[i] ? -1 : 1;
  }
  return 0;
}

static double margin(const builder *b, nf_hessians hessians, const double *terms, size_t cells) {
  double size = fabs(terms[0]);
  for (size_t k = 0; k < (size_t)b->about->parameters; k++)
    size += fabs(terms[(1 + k) * cells]) * hessians.sizes[k];
  return CONCAVITY_MARGIN * size;
}

static bool are_parallel(const double *one, const double *other, size_t q) {
  bool parallel = true;
  for (size_t i = 1; parallel && i <= q; i++)
    parallel = fabs(one[i] - other[i]) <= SAME_DIRECTION * fabs(one[i]);
  return parallel;
}

/* Sorting pays only where rows repeat, which shows among a few of them. */
static bool may_repeat(nf_hessians hessians, size_t q) {
  enum { SAMPLED = 64, ALWAYS_SORTED = 1000 };
  size_t size = 2 + q;
  bool found = hessians.count <= ALWAYS_SORTED;
  const double *rows[SAMPLED];
  for (size_t i = 0; !found && i < SAMPLED; i++) {
    rows[i] = hessians.values + 1 +
              size * (size_t)(fmod((double)i * 0.6180339887, 1) * (double)hessians.count);
    for (size_t j = 0; j < i; j++) found |= are_parallel(rows[i], rows[j], q);
  }
  return found;
}

/* Scales each row to length 1, and keeps the tightest of each run of parallel ones. */
static void normalise_rows(const builder *b, nf_hessians *hessians) {
  size_t q = (size_t)b->about->parameters;
  size_t size = 2 + q;
  const double *end = hessians->values + hessians->count * size;
  double *last = NULL;
  hessians->count = 0;
  for (double *row = hessians->values + 1; row < end; row += size) {
    double length = nf_norm(row + 1, q, 1);
    row[0] += margin(b, *hessians, row, 1);
    for (size_t i = 0; i <= q; i++) row[i] /= length;
    bool parallel = last && are_parallel(row, last, q);
    if (parallel && row[0] < last[0]) continue;
    if (!parallel) last = hessians->values + 1 + hessians->count++ * size;
    memmove(last - 1, row - 1, size * sizeof(double));
  }
}

/* With one decision, −D²f − margin ≥ 0 is linear. Of parallel rows only the tightest is kept. */
static void add_concavity_rows(builder *b, nf_hessians hessians) {
  size_t q = (size_t)b->about->parameters;
  size_t size = 2 + q;
  normalise_rows(b, &hessians);
  const double *end = hessians.values + hessians.count * size;
  if (may_repeat(hessians, q))
    qsort_r(hessians.values, hessians.count, size * sizeof(double), compare_hessians, &size);
  const double *kept = NULL;
  for (const double *row = hessians.values + 1; row < end; row += size) {
    bool parallel = kept && are_parallel(row, kept, q);
    int at = b->set->constraints.count - parallel;
    if (parallel && row[0] <= b->limits[at]) continue;
    b->set->concavity_rows[at - b->set->first_concavity] = (uint32_t)row[-1];
    b->limits[at] = row[0];
    if (parallel) continue;
    for (size_t k = 0; k < q; k++) next_normal(b)[k] = -row[1 + k];
    b->set->bounded_column[b->set->constraints.count++] = -1;
    kept = row;
  }
}

static bool add_curvatures(builder *b, nf_hessians hessians, nf_arena *arena) {
  nf_constraints *constraints = &b->set->constraints;
  size_t d = (size_t)b->compiled->decision_count;
  size_t size = d * d * (size_t)(1 + b->about->parameters);
  double *next = NF_MATRIX(arena, hessians.count, size);
  if (!next) return false;
  constraints->curvature = next;
  constraints->order = (int)d;
  size_t whole = size + 1;
  qsort_r(hessians.values, hessians.count, whole * sizeof(double), compare_hessians, &whole);
  for (size_t h = 0; h < hessians.count; h++) {
    const double *terms = hessians.values + h * whole + 1;
    if (h > 0 && compare_hessians(terms, terms - whole, &size) == 0) continue;
    for (size_t i = 0; i < size; i++) next[i] = -terms[i];
    for (size_t a = 0; a < d; a++) next[a * d + a] -= margin(b, hessians, terms + a * d + a, d * d);
    next += size;
    b->set->concavity_rows[constraints->curvatures++] = (uint32_t)terms[-1];
  }
  return true;
}

static bool refuse_conflict(const builder *b, const nf_active_set *conflict, const char *pool,
                            nf_error *error) {
  const nf_constraints *constraints = &b->set->constraints;
  nf_place place = b->about->role->place;
  for (int i = 0; i < conflict->count; i++) {
    int row = conflict->members[i];
    if (row < constraints->count && b->origin[row]) place = b->origin[row]->place;
  }
  nf_source_error(&b->compiled->source, place, error,
                  "these contradict each other for '%.60s':", pool);
  bool concavity = conflict->count == 0;
  for (int i = 0, named = 0; i < conflict->count; i++) {
    int row = conflict->members[i];
    int column = row < constraints->count ? b->set->bounded_column[row] : -1;
    if (column >= 0) {
      double sign = b->normals[row * constraints->columns + column];
      const char *relation = row < constraints->equalities ? "=" : sign > 0 ? ">=" : "<=";
      nf_error_append(error, "%s the bound \"%.60s %s %s\"", named++ ? " and" : "",
                      b->about->labels[column].name, relation,
                      nf_format_exact(sign * b->limits[row]).text);
    } else if (row < constraints->count && b->origin[row]) {
      nf_error_append(error, "%s \"%.120s\"", named++ ? " and" : "", b->origin[row]->text);
    } else {
      concavity = true;
    }
  }
  if (concavity)
    nf_error_append(
        error,
        " with a utility that is concave at every training row (`concave: false` lifts that)");
  return false;
}

static bool check_consistent(const builder *b, const char *pool, nf_arena *scratch,
                             nf_error *error) {
  const nf_constraints *constraints = &b->set->constraints;
  nf_active_set active = {.members = NF_NEW(scratch, int, (size_t)constraints->columns + 1)};
  double *point = NF_NEW(scratch, double, (size_t)constraints->columns);
  double *work = NF_NEW(scratch, double, nf_active_set_doubles(constraints));
  if (!nf_arena_ok(scratch, error)) return false;
  nf_solve_status status = nf_project(constraints, NULL, &active, work, point);
  if (status != NF_INFEASIBLE) active.count = 0;
  return status == NF_SOLVED || refuse_conflict(b, &active, pool, error);
}

static bool fill(builder *b, nf_hessians hessians, nf_arena *arena) {
  const nf_columns *about = b->about;
  for (int j = 0; j < b->set->constraints.columns; j++) {
    b->set->lower[j] = about->labels[j].min;
    b->set->upper[j] = about->labels[j].max;
  }
  add_limits(b, true);
  b->set->constraints.equalities = b->set->constraints.count;
  add_limits(b, false);
  b->set->first_concavity = b->set->constraints.count;
  if (hessians.count == 0) return true;
  if (b->compiled->decision_count > 1) return add_curvatures(b, hessians, arena);
  add_concavity_rows(b, hessians);
  return true;
}

bool nf_feasible_set_build(const nf_compiled_model *compiled, const nf_columns *about,
                           nf_hessians hessians, nf_arena *arena, nf_feasible_set *feasible,
                           nf_error *error) {
  size_t p = (size_t)about->parameters;
  size_t most =
      2 * p + about->restriction_count + (compiled->decision_count == 1 ? hessians.count : 0);
  nf_arena scratch = {0};
  builder b = {compiled,
               about,
               feasible,
               NF_MATRIX(&scratch, most, p),
               NF_NEW(arena, double, most),
               NF_NEW(&scratch, const nf_restriction *, most)};
  *feasible = (nf_feasible_set){
      .constraints = {.columns = (int)p, .normals = b.normals, .limits = b.limits},
      .lower = NF_NEW(arena, double, p),
      .upper = NF_NEW(arena, double, p),
      .concavity_rows = NF_NEW(arena, uint32_t, hessians.count),
      .bounded_column = NF_NEW(arena, int, most)};
  bool ok =
      (!arena->failed && !scratch.failed && fill(&b, hessians, arena)) || nf_out_of_memory(error);
  ok = ok && check_consistent(&b, about->name, &scratch, error);
  double *normals = ok ? NF_MATRIX(arena, (size_t)feasible->constraints.count, p) : NULL;
  if (normals) memcpy(normals, b.normals, (size_t)feasible->constraints.count * p * sizeof(double));
  feasible->constraints.normals = normals;
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error);
}

void nf_meet_bounds(const nf_feasible_set *feasible, const nf_active_set *active, double *beta) {
  int p = feasible->constraints.columns;
  for (int j = 0; j < p; j++)
    beta[j] = beta[j] < feasible->lower[j]   ? feasible->lower[j]
              : beta[j] > feasible->upper[j] ? feasible->upper[j]
                                             : beta[j];
  for (int i = 0; active && i < active->count; i++) {
    int row = active->members[i];
    int j = row < feasible->constraints.count ? feasible->bounded_column[row] : -1;
    if (j >= 0)
      beta[j] =
          feasible->constraints.normals[row * p + j] > 0 ? feasible->lower[j] : feasible->upper[j];
  }
}

static bool curvature_binds(const nf_constraints *constraints, int index, const double *beta) {
  int d = constraints->order;
  int cells = d * d;
  const double *terms =
      constraints->curvature + (size_t)index * (size_t)((1 + constraints->columns) * cells);
  double matrix[NF_MAX_DECISIONS * NF_MAX_DECISIONS] = {0};
  for (int j = -1; j < constraints->columns; j++, terms += cells) {
    double weight = j < 0 ? 1 : beta[j];
    nf_add_scaled(matrix, weight, terms, cells);
    for (int a = 0; a < cells; a += d + 1) matrix[a] -= CURVATURE_BINDING * fabs(weight * terms[a]);
  }
  return !nf_cholesky(matrix, d);
}

bool nf_limit_binds(const nf_feasible_set *feasible, int i, const double *beta) {
  const nf_constraints *constraints = &feasible->constraints;
  if (i >= constraints->count) return curvature_binds(constraints, i - constraints->count, beta);
  const double *normal = constraints->normals + (size_t)i * (size_t)constraints->columns;
  double slack = -constraints->limits[i];
  double terms = fabs(slack);
  for (int j = 0; j < constraints->columns; j++) {
    if (normal[j] == 0) continue;
    slack += normal[j] * beta[j];
    terms += fabs(normal[j] * beta[j]);
  }
  return slack <= BINDING * terms + (i < feasible->first_concavity ? 1e-15 : 1e3 * BINDING * terms);
}

bool nf_limit_reaches(const nf_feasible_set *feasible, int i, int column) {
  const nf_constraints *constraints = &feasible->constraints;
  size_t p = (size_t)constraints->columns;
  size_t cells = (size_t)constraints->order * (size_t)constraints->order;
  if (i < constraints->count) return constraints->normals[(size_t)i * p + (size_t)column] != 0;
  return nf_max_abs(constraints->curvature +
                        ((size_t)(i - constraints->count) * (1 + p) + 1 + (size_t)column) * cells,
                    cells) > 0;
}
