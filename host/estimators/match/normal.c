#include "estimators/match/normal.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "base/numbering.h"
#include "base/wide.h"
#include "numerics/dense.h"
#include "regress/layout.h"

/* The most columns and multiply-adds for which JᵀJ is formed. */
enum { MOST_PROBED_COLUMNS = 40, MOST_JOINT_CELLS = 20000000 };
#define MOST_JOINT_WORK 3e10
/* The rounds are summed in this many parts whatever the threads, so that rounding is the same. */
enum { PARTS = 2, ROWS_TOGETHER = 256, WORTH_RATIOS = 48, SMALL_COMPONENT = 16 };

/* With a round's J = S(I − LRᵀ)D, its JᵀJ is DᵀS²D − UᵀW − WᵀU, where U = RᵀD and
 * W = LᵀS²D − ½(LᵀS²L)U. */
typedef struct nf_normal_part {
  double *grams, *squares, *joint;
  double *u, *w; /* [waiting][size], and zeros after that */
  double *inner; /* [rank][rank]: LᵀS²L */
  size_t waiting;
  nf_component at; /* whose rounds are being added */
} part;

static uint32_t component_of_round(const nf_normal *n, size_t round) {
  const nf_sensitivity *s = n->sensitivity;
  return n
      ->component_of[s->sample->arrangement->block_of[s->view->game->panel->round_start[round]]];
}

/* Where JᵀJ is found by products, all blocks are taken as one component. */
static void number_components(nf_normal *n, uint32_t *parent) {
  const nf_sensitivity *s = n->sensitivity;
  const uint32_t *block_of = s->sample->arrangement->block_of;
  const size_t *start = s->view->game->panel->round_start;
  for (size_t round = 0; round < s->view->rounds; round++) {
    for (size_t row = start[round] + 1; row < start[round + 1]; row++)
      nf_unite(parent, block_of[row - 1], block_of[row]);
  }
  for (uint32_t b = 0; b < n->local_fits->count; b++) {
    uint32_t root = s->iterative ? 0 : nf_root(parent, b);
    n->component_of[b] = root == b ? (uint32_t)n->component_count++ : n->component_of[root];
  }
}

static bool find_components(nf_normal *n, nf_arena *arena) {
  size_t blocks = n->local_fits->count;
  size_t rounds = n->sensitivity->view->rounds;
  uint32_t *parent = nf_singletons(blocks, arena);
  uint32_t *of_round = NF_NEW(arena, uint32_t, rounds);
  n->component_of = NF_NEW(arena, uint32_t, blocks);
  if (arena->failed) return false;
  number_components(n, parent);
  for (size_t round = 0; round < rounds; round++) of_round[round] = component_of_round(n, round);
  nf_members members;
  nf_members its_rounds;
  n->components = NF_NEW(arena, nf_component, n->component_count);
  if (!nf_list_members(n->component_of, blocks, n->component_count, arena, &members) ||
      !nf_list_members(of_round, rounds, n->component_count, arena, &its_rounds))
    return false;
  n->rounds = its_rounds.members;
  n->whole = (nf_component){.blocks = members.members, .count = blocks};
  for (size_t c = 0; c < n->component_count; c++) {
    size_t first = n->size;
    for (uint32_t i = members.start[c]; i < members.start[c + 1]; i++) {
      n->first[members.members[i]] = n->size;
      n->size += n->sensitivity->spans[members.members[i]].count;
    }
    n->components[c] =
        (nf_component){first, n->size - first, n->joint_size, members.members + members.start[c],
                       members.start[c + 1] - members.start[c]};
    n->joint_size += (n->size - first) * (n->size - first);
    n->largest = nf_larger(n->largest, n->size - first);
  }
  n->whole.size = n->size;
  return true;
}

/* The first part sums into the matrices themselves. */
static bool create_parts(nf_normal *n, nf_arena *arena) {
  size_t rank = n->sensitivity->most_rank;
  size_t joint = n->joint ? n->largest : 0;
  n->parts = NF_NEW(arena, part, PARTS);
  for (part *p = n->parts; p && p < n->parts + PARTS; p++) {
    *p = p == n->parts ? (part){.grams = n->grams, .squares = n->squares, .joint = n->joint}
                       : (part){.grams = NF_NEW(arena, double, n->cell[n->local_fits->count]),
                                .squares = NF_NEW(arena, double, n->size),
                                .joint = n->joint ? NF_NEW(arena, double, n->joint_size) : NULL};
    p->u = NF_MATRIX(arena, ROWS_TOGETHER + rank, joint);
    p->w = NF_MATRIX(arena, ROWS_TOGETHER + rank, joint);
    p->inner = NF_MATRIX(arena, rank, rank);
  }
  return !arena->failed;
}

bool nf_normal_create(const nf_sensitivity *s, const nf_system *local_fits, nf_arena *arena,
                      nf_normal *n) {
  *n = (nf_normal){s,
                   local_fits,
                   .first = NF_NEW(arena, size_t, local_fits->count),
                   .cell = NF_NEW(arena, size_t, local_fits->count + 1),
                   .in = NF_NEW(arena, double, local_fits->columns),
                   .out = NF_NEW(arena, double, local_fits->columns)};
  if (arena->failed || !find_components(n, arena)) return false;
  for (size_t b = 0; b < local_fits->count; b++) {
    size_t q = (size_t)nf_parameters_of(local_fits, b);
    n->cell[b + 1] = n->cell[b] + q * q;
  }
  n->grams = NF_NEW(arena, double, n->cell[local_fits->count]);
  n->transforms = NF_NEW(arena, double, n->cell[local_fits->count]);
  for (size_t b = 0; n->transforms && b < local_fits->count; b++)
    nf_transpose(local_fits->blocks[b].basis.transform, s->spans[b].count, s->spans[b].count,
                 n->transforms + n->cell[b], s->spans[b].count);
  n->squares = NF_NEW(arena, double, n->size);
  double work = (s->view->game->compiled->coupled
                     ? (double)nf_training_rows(s->view)
                     : (double)s->view->rounds * s->view->game->compiled->sum_count) *
                (double)n->largest * (double)n->largest;
  if (n->largest <= (s->iterative ? MOST_PROBED_COLUMNS : NF_MOST_JOINT_COLUMNS) &&
      work <= MOST_JOINT_WORK && n->joint_size <= MOST_JOINT_CELLS)
    n->joint = NF_NEW(arena, double, n->joint_size);
  return create_parts(n, arena);
}

typedef struct {
  const nf_normal *normal;
  const bool *taken;
} forming;

/* Whether each column of W is a multiple of U's, as where all rounds share their Jacobian. */
NF_WIDE static bool find_ratios(size_t size, const part *p, double *ratios) {
  size_t misses = 0;
  for (size_t i = 0; i < size; i++) {
    size_t t = 0;
    while (t + 1 < p->waiting && p->u[t * size + i] == 0) t++;
    ratios[i] = p->u[t * size + i] == 0 ? 0 : p->w[t * size + i] / p->u[t * size + i];
  }
  for (size_t t = 0; t < p->waiting && misses == 0; t++) {
    const double *u = p->u + t * size;
    const double *w = p->w + t * size;
#pragma omp simd reduction(+ : misses)
    for (size_t i = 0; i < size; i++)
      misses += (size_t) !(fabs(w[i] - ratios[i] * u[i]) <= 1e-13 * fabs(w[i]));
  }
  return misses == 0;
}

/* Then UᵀW + WᵀU is UᵀU times r_i + r_j, at half the work. It is formed in the unused triangle. */
static void flush_steady(size_t size, const part *p, const double *ratios, double *joint) {
  double diagonal[NF_MOST_JOINT_COLUMNS];
  for (size_t i = 0; i < size; i++) diagonal[i] = joint[i * size + i];
  cblas_dsyrk(CblasRowMajor, CblasUpper, CblasTrans, (int)size, (int)p->waiting, 1, p->u, (int)size,
              0, joint, (int)size);
  for (size_t i = 0; i < size; i++) {
    double *row = joint + i * size;
    for (size_t j = 0; j < i; j++) row[j] -= joint[j * size + i] * (ratios[i] + ratios[j]);
    row[i] = diagonal[i] - 2 * ratios[i] * row[i];
  }
}

/* Here a call to BLAS would cost more than its work. */
NF_WIDE static void flush_small(size_t size, const part *p, double *joint) {
  for (size_t t = 0; t < p->waiting; t++) {
    const double *u = p->u + t * size;
    const double *w = p->w + t * size;
    for (size_t i = 0; i < size; i++) {
      for (size_t j = 0; j <= i; j++) joint[i * size + j] -= u[i] * w[j] + w[i] * u[j];
    }
  }
}

static void flush(part *p) {
  double ratios[NF_MOST_JOINT_COLUMNS];
  size_t size = p->at.size;
  if (size == 0) p->waiting = 0;
  if (!p->joint || p->waiting == 0) return;
  double *joint = p->joint + p->at.cell;
  if (size >= WORTH_RATIOS && find_ratios(size, p, ratios)) {
    flush_steady(size, p, ratios, joint);
  } else if (size <= SMALL_COMPONENT) {
    flush_small(size, p, joint);
  } else {
    cblas_dsyr2k(CblasRowMajor, CblasLower, CblasTrans, (int)size, (int)p->waiting, -1, p->u,
                 (int)size, p->w, (int)size, 1, joint, (int)size);
  }
  memset(p->u, 0, p->waiting * size * sizeof(double));
  memset(p->w, 0, p->waiting * size * sizeof(double));
  p->waiting = 0;
}

/* `width` and `rank` may be constants. The first is 0 where the blocks differ in it. */
NF_SPECIALISED void add_rows(const nf_normal *n, const nf_round_slope *slope, size_t first,
                             size_t width, size_t rank, const part *p) {
  const nf_sensitivity *s = n->sensitivity;
  const double *scale = s->scale + first;
  double *inner = rank == 1 ? &(double){0} : memset(p->inner, 0, rank * rank * sizeof(double));
  double row[NF_MAX_PARAMETERS];
  for (size_t k = 0; k < slope->unknowns; k++) {
    const double *left = slope->left + k * rank;
    for (size_t t = 0; t < rank; t++)
      nf_quick_add(inner + t * rank, scale[k] * scale[k] * left[t], left, rank);
  }
  for (size_t k = 0; k < slope->unknowns; k++) {
    size_t b = s->block[first + k];
    size_t q = width ? width : s->spans[b].count;
    size_t own = n->first[b];
    const double *direct = s->direct + (first + k) * s->width;
    const double *transform = n->transforms + n->cell[b];
    double weight = scale[k] * scale[k];
    for (size_t i = 0; i < q; i++) {
      p->squares[own + i] += weight * direct[i] * direct[i];
      row[i] = nf_quick_dot(direct, transform + i * q, q);
    }
    for (size_t i = 0; i < q; i++)
      nf_quick_add(p->grams + n->cell[b] + i * q, weight * row[i], row, q);
    const double *right = slope->right + k * rank;
    for (size_t t = 0; t < rank; t++) {
      size_t at = (p->waiting + t) * p->at.size + own - p->at.first;
      nf_quick_add(p->u + at, right[t], row, q);
      nf_quick_add(
          p->w + at,
          weight * slope->left[k * rank + t] - nf_quick_dot(inner + t * rank, right, rank) / 2, row,
          q);
    }
  }
}

NF_WIDE static void add_round(const nf_normal *n, size_t round, part *p) {
  const nf_sensitivity *s = n->sensitivity;
  const nf_round_slope *slope = &s->rounds[round];
  size_t first = s->view->game->panel->round_start[round] * s->order;
  size_t rank = p->joint && slope->unknowns ? slope->rank : 0;
  if (rank == 1 && s->width == 1 && n->size == n->local_fits->count) {
    add_rows(n, slope, first, 1, 1, p);
  } else {
    add_rows(n, slope, first, 0, rank, p);
  }
  p->waiting += rank;
  if (p->waiting >= ROWS_TOGETHER) flush(p);
}

static bool form_part(void *context, size_t item, int worker, nf_error *error) {
  (void)worker;
  (void)error;
  const forming *f = context;
  const nf_normal *n = f->normal;
  size_t rounds = n->sensitivity->view->rounds;
  part own = n->parts[item];
  memset(own.grams, 0, n->cell[n->local_fits->count] * sizeof(double));
  memset(own.squares, 0, n->size * sizeof(double));
  if (own.joint) memset(own.joint, 0, n->joint_size * sizeof(double));
  for (size_t i = item * rounds / PARTS; i < (item + 1) * rounds / PARTS; i++) {
    size_t round = n->rounds[i];
    if (f->taken && !f->taken[round]) continue;
    nf_component its = n->components[component_of_round(n, round)];
    if (its.first != own.at.first || its.size != own.at.size) flush(&own);
    own.at = its;
    add_round(n, round, &own);
  }
  flush(&own);
  return true;
}

static void add_up(const nf_normal *n) {
  for (const part *p = n->parts + 1; p < n->parts + PARTS; p++) {
    for (size_t i = 0; i < n->cell[n->local_fits->count]; i++) n->grams[i] += p->grams[i];
    for (size_t i = 0; i < n->size; i++) n->squares[i] += p->squares[i];
    for (size_t i = 0; n->joint && i < n->joint_size; i++) n->joint[i] += p->joint[i];
  }
  for (size_t b = 0; n->joint && b < n->local_fits->count; b++) {
    nf_component its = n->components[n->component_of[b]];
    size_t q = n->sensitivity->spans[b].count;
    size_t own = n->first[b] - its.first;
    for (size_t i = 0; i < q; i++)
      nf_add_scaled(n->joint + its.cell + (own + i) * its.size + own, 1,
                    n->grams + n->cell[b] + i * q, (int)q);
  }
  for (const nf_component *c = n->components; n->joint && c < n->components + n->component_count;
       c++) {
    double *joint = n->joint + c->cell;
    for (size_t i = 0; i < c->size; i++) {
      for (size_t j = 0; j < i; j++) joint[j * c->size + i] = joint[i * c->size + j];
    }
  }
}

void nf_normal_unfold(const nf_normal *n, double *out) {
  memset(out, 0, n->size * n->size * sizeof *out);
  for (const nf_component *c = n->components; c < n->components + n->component_count; c++) {
    for (size_t i = 0; i < c->size; i++)
      nf_copy(out + (c->first + i) * n->size + c->first, n->joint + c->cell + i * c->size,
              (int)c->size);
  }
}

static void multiply_by_rounds(const nf_normal *n, const bool *taken, const double *z,
                               double *out) {
  nf_normal_expand(n, z, n->in);
  nf_sensitivity_apply(n->sensitivity, taken, n->in, n->out);
  nf_normal_gather(n, n->out, out);
}

bool nf_normal_form(const nf_normal *n, const bool *taken, nf_error *error) {
  if (!nf_parallel_for(&n->sensitivity->parallel, NULL, PARTS, form_part, &(forming){n, taken},
                       error))
    return false;
  add_up(n);
  size_t probed = n->joint && n->sensitivity->iterative ? n->largest : 0;
  for (size_t i = 0; i < probed; i++) { /* a product for each row */
    double *row = memset(n->joint + i * probed, 0, probed * sizeof(double));
    row[i] = 1;
    multiply_by_rounds(n, taken, row, row);
  }
  return true;
}

void nf_normal_expand(const nf_normal *n, const double *z, double *theta) {
  for (size_t b = 0; b < n->local_fits->count; b++) {
    const nf_block_fit *local_fit = &n->local_fits->blocks[b];
    int q = local_fit->block.columns;
    for (int i = 0; i < q; i++)
      theta[local_fit->block.offset + (size_t)i] =
          nf_dot(local_fit->basis.transform + i * q, z + n->first[b], q);
  }
}

NF_WIDE void nf_normal_gather(const nf_normal *n, const double *theta, double *z) {
  memset(z, 0, n->size * sizeof(double));
  for (size_t b = 0; b < n->local_fits->count; b++) {
    const nf_block_fit *local_fit = &n->local_fits->blocks[b];
    int q = local_fit->block.columns;
    for (int i = 0; i < q; i++)
      nf_quick_add(z + n->first[b], theta[local_fit->block.offset + (size_t)i],
                   local_fit->basis.transform + i * q, (size_t)q);
  }
}

typedef struct {
  const double *joint;
  size_t size;
  const double *z;
  double *halves[2];
} product;

/* The part of rows first..first+3 that lies left of column `first`, a multiple of 4, and its mirror
 * image. */
NF_SPECIALISED void multiply_four(const double *rows, size_t size, size_t first, const double *z,
                                  double *out) {
  const double weights[] = {z[first], z[first + 1], z[first + 2], z[first + 3]};
  nf_four sums[4] = {{0}};
  for (size_t j = 0; j < first; j += 4) {
    nf_four own = *(const nf_four *)(z + j);
    nf_four mirrored = *(const nf_four *)(out + j);
    for (size_t k = 0; k < 4; k++) {
      nf_four piece = *(const nf_four *)(rows + k * size + j);
      sums[k] += piece * own;
      mirrored += weights[k] * piece;
    }
    *(nf_four *)(out + j) = mirrored;
  }
  for (size_t k = 0; k < 4; k++)
    out[first + k] = (sums[k][0] + sums[k][2]) + (sums[k][1] + sums[k][3]);
}

/* Reads only the lower triangle, since the product waits on memory. Its two halves are of one area.
 */
NF_WIDE static bool multiply_half(void *context, size_t half, int worker, nf_error *error) {
  (void)worker, (void)error;
  const product *p = context;
  size_t size = p->size;
  size_t middle = size * 707 / 4000 * 4;
  size_t end = half ? size : middle;
  double *out = memset(p->halves[half], 0, size * sizeof(double));
  for (size_t i = half ? middle : 0; i < end; i += 4) {
    size_t shared = i + 4 <= end ? i : 0;
    if (shared) multiply_four(p->joint + i * size, size, i, p->z, out);
    for (size_t k = i; k < i + 4 && k < end; k++) {
      const double *rest = p->joint + k * size + shared;
      out[k] += nf_quick_dot(rest, p->z + shared, k + 1 - shared);
      nf_quick_add(out + shared, p->z[k], rest, k - shared);
    }
  }
  return true;
}

NF_WIDE static void multiply_small(const double *joint, size_t size, const double *z, double *out) {
  for (size_t i = 0; i < size; i++) out[i] = nf_quick_dot(joint + i * size, z, size);
}

void nf_normal_multiply(const nf_normal *n, const nf_component *c, const double *z, double *out) {
  if (!n->joint || n->size == 0) {
    multiply_by_rounds(n, NULL, z, out);
  } else if (c->size <= SMALL_COMPONENT && n->component_count > 1) {
    multiply_small(n->joint + c->cell, c->size, z, out);
  } else {
    nf_parallel parallel = nf_normal_parallel(n, c);
    (void)nf_parallel_for(&parallel, NULL, 2, multiply_half,
                          &(product){n->joint + c->cell, c->size, z, {out, n->out}},
                          &(nf_error){0});
    nf_quick_add(out, 1, n->out, c->size);
  }
}
