#include "paper/correlation.h"

#include <cblas.h>

#define LEAST_PARTNER_CORRELATION 0.3
enum { MOST_CHOSEN_PARTNERS = 3, CHUNK = 256 };
/* The replicates are summed in parts that do not depend on the threads. */
enum { MOST_PARTS = 16, SHORTEST_PART = 1000 };

typedef struct {
  const nf_replicates *replicates;
  const nf_dispersion *dispersion;
  size_t pools, names, parts;
  ptrdiff_t *columns; /* [names][pools]: of that parameter, or -1 */
  double *deviations; /* [parts][CHUNK][pools] */
  double *products;   /* [parts][pools][pools] */
  double *variances;  /* [pools][pools]: pool i's, summed over the names that it shares with j */
  double *shared;     /* [pools][pools]: how many names that is */
} tally;

/* A failed replicate adds nothing. */
static bool add_part(void *context, size_t part, int worker, nf_error *error) {
  (void)worker, (void)error;
  const tally *t = context;
  const nf_replicates *all = t->replicates;
  size_t n = t->pools;
  size_t end = (part + 1) * all->count / t->parts;
  double *deviations = t->deviations + part * CHUNK * n;
  for (size_t first = part * all->count / t->parts; first < end; first += CHUNK) {
    size_t count = nf_smaller(CHUNK, end - first);
    for (const ptrdiff_t *column = t->columns; column < t->columns + t->names * n; column += n) {
      for (size_t r = 0; r < count; r++) {
        const double *values = all->values + (first + r) * all->columns;
        for (size_t i = 0; i < n; i++) {
          double deviation = column[i] < 0 ? 0 : values[column[i]] - t->dispersion->mean[column[i]];
          deviations[r * n + i] = isnan(deviation) ? 0 : deviation;
        }
      }
      cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, (int)n, (int)count, 1 / (double)all->count,
                  deviations, (int)n, 1, t->products + part * n * n, (int)n);
    }
  }
  return true;
}

static void add_variances(const tally *t, const ptrdiff_t *column) {
  for (size_t i = 0; i < t->pools; i++) {
    double std_error = column[i] < 0 ? 0 : t->dispersion->std_error[column[i]];
    for (size_t j = 0; column[i] >= 0 && j < t->pools; j++) {
      if (column[j] < 0) continue;
      t->variances[i * t->pools + j] += std_error * std_error;
      t->shared[i * t->pools + j]++;
    }
  }
}

static void finish(const tally *t, const nf_system *system, nf_correlations *out) {
  size_t n = t->pools;
  for (size_t i = 0; i < n; i++) {
    bool exact = nf_block_fit_is_exact(&system->blocks[i]); /* its replicates differ by rounding */
    for (size_t j = 0; j < n; j++) t->variances[i * n + j] *= !exact;
    for (size_t j = 0; j <= i; j++) {
      double sum = 0;
      for (size_t part = 0; part < t->parts; part++) sum += t->products[(part * n + i) * n + j];
      double size = sqrt(t->variances[i * n + j]) * sqrt(t->variances[j * n + i]);
      out->covariance[i * n + j] = out->covariance[j * n + i] =
          t->shared[i * n + j] > 0 ? sum / t->shared[i * n + j] : NAN;
      out->correlation[i * n + j] = out->correlation[j * n + i] =
          !(size > 0) ? NAN
          : i == j    ? 1
                      : fmax(-1, fmin(1, sum / size));
    }
  }
}

const nf_correlations *nf_correlations_build(const nf_game *game, const nf_system *system,
                                             const nf_replicates *replicates,
                                             const nf_dispersion *dispersion,
                                             const nf_parallel *parallel, nf_arena *arena,
                                             nf_error *error) {
  size_t n = system->count;
  nf_correlations *out = NF_NEW(arena, nf_correlations, 1);
  if (out) *out = (nf_correlations){n, NF_MATRIX(arena, n, n), NF_MATRIX(arena, n, n)};
  nf_arena scratch = {0};
  size_t names = game->compiled->parameters.count;
  size_t shortest = nf_larger(SHORTEST_PART, n); /* or its products would outweigh its replicates */
  size_t parts = nf_smaller(MOST_PARTS, nf_larger(replicates->count / shortest, 1));
  tally t = {replicates,
             dispersion,
             n,
             names,
             parts,
             NF_NEW(&scratch, ptrdiff_t, names * n),
             NF_MATRIX(&scratch, parts * CHUNK, n),
             NF_MATRIX(&scratch, parts * n, n),
             NF_MATRIX(&scratch, n, n),
             NF_MATRIX(&scratch, n, n)};
  bool ok = nf_arena_ok(arena, error) && nf_arena_ok(&scratch, error);
  for (size_t id = 0; ok && id < names; id++) {
    ptrdiff_t *column = t.columns + id * n;
    for (size_t pool = 0; pool < n; pool++) {
      const nf_block_fit *fit = &system->blocks[pool];
      int k = nf_role_parameter(nf_role_of_pool(game, pool), (int)id);
      column[pool] = k >= 0 && nf_is_estimated(fit, k) ? (ptrdiff_t)fit->block.offset + k : -1;
    }
    add_variances(&t, column);
  }
  ok = ok && nf_parallel_for(parallel, NULL, parts, add_part, &t, error);
  if (ok) finish(&t, system, out);
  nf_arena_free(&scratch);
  return ok ? out : NULL;
}

static bool has_member(const nf_coalition *coalition, size_t pool) {
  for (size_t i = 0; i < coalition->count; i++) {
    if (coalition->members[i] == pool) return true;
  }
  return false;
}

bool nf_coalition_of(const nf_game *game, const nf_correlations *correlations, size_t pool,
                     nf_arena *arena, nf_coalition *coalition) {
  const pb_player *own = nf_role_of_pool(game, pool)->override;
  size_t given = own ? own->n_partners : 0;
  *coalition = (nf_coalition){NF_NEW(arena, uint32_t, 1 + given + MOST_CHOSEN_PARTNERS), 1};
  if (!coalition->members) return false;
  coalition->members[0] = (uint32_t)pool;
  for (size_t i = 0; i < given; i++) {
    uint32_t partner = (uint32_t)nf_pool_named(game->panel, own->partners[i]);
    if (!has_member(coalition, partner)) coalition->members[coalition->count++] = partner;
  }
  const double *row = correlations->correlation + pool * correlations->pools;
  for (int chosen = 0; given == 0 && chosen < MOST_CHOSEN_PARTNERS; chosen++) {
    size_t best = pool;
    for (size_t other = 0; other < correlations->pools; other++) {
      bool eligible =
          fabs(row[other]) >= LEAST_PARTNER_CORRELATION && !has_member(coalition, other);
      if (eligible && (best == pool || fabs(row[other]) > fabs(row[best]))) best = other;
    }
    if (best != pool) coalition->members[coalition->count++] = (uint32_t)best;
  }
  return true;
}
