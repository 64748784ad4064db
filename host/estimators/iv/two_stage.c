#include "estimators/iv/two_stage.h"

#include <cblas.h>

#include "base/dense.h"
#include "estimators/iv/censoring.h"
#include "game/status.h"

/* A step this small beside the response has converged. */
#define CONVERGED 1e-11
enum { MOST_ITERATIONS = 200 };

/* One block's work. Its rows are linearised about θ: noise ≈ y − x·θ. */
typedef struct {
  const nf_regression *r;
  nf_arena *arena;
  nf_block_fit span; /* its basis is orthonormal, and spans the instruments */
  double *x, *y, *noise;
  double sigma[NF_MAX_DECISIONS];
  double *small_x, *small_y;
} stage;

typedef struct {
  const nf_game *game;
  const nf_system *usual;
  const nf_ties *ties;
  nf_linearised *iv;
  const nf_iv_findings *findings;
  double **instruments; /* [blocks], each [observations][its role's instruments] */
  nf_arena *arenas;     /* [blocks] */
} job;

/* A default instrument may be missing where the utility did not need it; it is 0 there. */
static bool read_instruments(const job *j, nf_arena *scratch, nf_error *error) {
  const nf_game *game = j->game;
  nf_frame frame;
  size_t *filled = NF_NEW(scratch, size_t, j->usual->count);
  for (size_t b = 0; b < j->usual->count; b++) {
    j->instruments[b] = NF_MATRIX(scratch, j->usual->blocks[b].block.observations,
                                  (size_t)nf_role_of_pool(game, b)->instrument_count);
  }
  if (!nf_frame_create(game, scratch, &frame)) return nf_out_of_memory(error);
  for (size_t round = 0; round < game->training_rounds; round++) {
    nf_frame_open(game, round, NULL, &frame);
    nf_frame_run(game, &game->rules->instruments, &frame, false);
    for (size_t row = 0; row < frame.rows; row++) {
      if (!game->chooses[frame.first_row + row]) continue;
      size_t pool = nf_pool_of(game, frame.first_row + row);
      const nf_role *role = nf_role_of_pool(game, pool);
      for (int i = 0; i < role->instrument_count; i++) {
        double value = nf_frame_value(&frame, role->instruments[i], row);
        j->instruments[pool][filled[pool]++] = isfinite(value) ? value : 0;
      }
    }
  }
  return true;
}

static bool span_instruments(stage *s, double *instruments, int count, nf_error *error) {
  nf_regression *z = NF_NEW(s->arena, nf_regression, 1);
  double *bounds = NF_MATRIX(s->arena, 2, (size_t)count);
  if (!nf_arena_ok(s->arena, error)) return false;
  nf_fill(bounds, -INFINITY, count);
  nf_fill(bounds + count, INFINITY, count);
  *z = (nf_regression){
      .observations = s->r->observations,
      .decisions = 1,
      .parameters = count,
      .columns = count,
      .x = instruments,
      .y = s->r->y,
      .feasible = {.constraints.columns = count, .lower = bounds, .upper = bounds + count}};
  return nf_block_fit_start(z, &s->span, error);
}

/* With NULL θ the rows are taken as they are. Otherwise σ also takes a damped step. Says whether
 * any row is censored. */
static bool linearise(stage *s, const double *theta, double least_slope) {
  const nf_regression *r = s->r;
  size_t n = r->observations;
  size_t q = (size_t)r->parameters;
  int d = r->decisions;
  double squares[NF_MAX_DECISIONS] = {0};
  double seen[NF_MAX_DECISIONS] = {0};
  bool any = false;
  for (size_t k = 0; k < n; k++) {
    double residual[NF_MAX_DECISIONS] = {0};
    nf_censored censored;
    for (size_t a = 0; theta && a < (size_t)d; a++)
      residual[a] =
          r->y[a * n + k] - nf_dot(r->x + (a * n + k) * (size_t)r->columns, theta, (int)q);
    bool binds = theta && nf_censor(r, k, residual, s->sigma, least_slope, &censored);
    any |= binds;
    for (int a = 0; a < d; a++) {
      size_t at = (size_t)a * n + k;
      nf_fill(s->x + at * q, 0, (int)q);
      for (int b = binds ? 0 : a; b < (binds ? d : a + 1); b++) {
        nf_add_scaled(s->x + at * q, binds ? censored.slope[a * d + b] : 1,
                      r->x + ((size_t)b * n + k) * (size_t)r->columns, (int)q);
      }
      s->noise[at] = binds ? censored.noise[a] : residual[a];
      s->y[at] = binds ? s->noise[at] + nf_dot(s->x + at * q, theta, (int)q) : r->y[at];
      squares[a] += binds ? censored.squares[a] : residual[a] * residual[a];
      seen[a] += binds ? censored.seen[a] : 1;
    }
  }
  for (int a = 0; theta && a < d; a++) {
    double target = fmax(squares[a] / seen[a], s->sigma[a] * s->sigma[a] / 16);
    s->sigma[a] = seen[a] < 0.5     ? NAN
                  : s->sigma[a] > 0 ? sqrt(s->sigma[a] * sqrt(target))
                                    : sqrt(target);
  }
  return any;
}

/* Each decision's rows are projected on the instruments apart. */
static bool solve_projected(stage *s, nf_linearised *iv, size_t block, nf_error *error) {
  size_t n = s->r->observations;
  size_t q = (size_t)s->r->parameters;
  size_t width = (size_t)s->span.block.width;
  for (size_t a = 0; a < (size_t)s->r->decisions && width > 0 && q > 0; a++) {
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)width, (int)q, (int)n, 1,
                s->span.block.basis, (int)width, s->x + a * n * q, (int)q, 0,
                s->small_x + a * width * q, (int)q);
    cblas_dgemv(CblasRowMajor, CblasTrans, (int)n, (int)width, 1, s->span.block.basis, (int)width,
                s->y + a * n, 1, 0, s->small_y + a * width, 1);
  }
  return nf_linearised_fit(iv, block, (size_t)s->r->decisions * width, s->small_x, s->small_y,
                           error);
}

/* Newton's method, eased in from the slower but safe iteration that has every slope at 1. */
static bool iterate(stage *s, nf_linearised *iv, size_t block, bool *converged, nf_error *error) {
  const nf_block_fit *fit = &iv->system.blocks[block];
  int q = s->r->parameters;
  size_t rows = s->r->observations * (size_t)s->r->decisions;
  double *theta = iv->beta + fit->block.offset;
  double *norms = NF_NEW(s->arena, double, (size_t)q);
  if (!norms) return nf_out_of_memory(error);
  nf_copy(norms, fit->basis.column_norms, q);
  double size = nf_norm(s->r->y, rows, 1);
  *converged = false;
  for (int i = 0; i < MOST_ITERATIONS && !fit->failed; i++) {
    double moved = 0;
    for (int k = 0; k < q; k++) moved += fabs(fit->beta[k] - theta[k]) * norms[k];
    nf_copy(theta, fit->beta, q);
    *converged =
        !linearise(s, theta, i < 40 ? ldexp(1, -i) : 0) || (i > 2 && moved <= CONVERGED * size);
    if (*converged) break;
    if (!solve_projected(s, iv, block, error)) return false;
  }
  return true;
}

static bool fit_stages(const job *j, size_t block, stage *s, nf_error *error) {
  const nf_regression *r = s->r;
  const nf_block_fit *fit = &j->iv->system.blocks[block];
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t width = (size_t)s->span.block.width;
  s->small_x = NF_MATRIX(&j->arenas[block], d * width, (size_t)r->parameters);
  s->small_y = NF_MATRIX(&j->arenas[block], d, width);
  s->noise = NF_MATRIX(s->arena, d, n);
  s->x = NF_MATRIX(s->arena, d * n, (size_t)r->parameters);
  s->y = NF_MATRIX(s->arena, d, n);
  if (!nf_arena_ok(s->arena, error) || !nf_arena_ok(&j->arenas[block], error)) return false;
  (void)linearise(s, NULL, 0);
  bool converged = false;
  if (!solve_projected(s, j->iv, block, error)) return false;
  nf_two_stages rows = {j->usual, block, j->ties, s->span.block.basis, width, s->x, s->noise, fit};
  if (j->findings &&
      !nf_count_instruments(&rows, s->small_x, s->arena, &j->findings->stages[block]))
    return nf_out_of_memory(error);
  if (!iterate(s, j->iv, block, &converged, error)) return false;
  for (size_t k = 0; k < (size_t)r->parameters; k++) {
    j->iv->status[fit->block.offset + k] = fit->basis.unidentified[k] ? NF_UNIDENTIFIED
                                           : converged                ? NF_OK
                                                                      : NF_NOT_CONVERGED;
  }
  const nf_iv_findings *found = j->findings;
  return !found ||
         nf_judge_two_stages(&rows, &j->arenas[block], &found->uncertainties[block],
                             &found->stages[block], j->iv->status, found->intervals) ||
         nf_out_of_memory(error);
}

static bool fit_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  const job *j = context;
  nf_arena scratch = {0};
  stage s = {.r = j->usual->blocks[block].regression, .arena = &scratch};
  bool ok = span_instruments(&s, j->instruments[block],
                             nf_role_of_pool(j->game, block)->instrument_count, error) &&
            fit_stages(j, block, &s, error);
  nf_block_fit_free(&s.span);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_fit_iv(const nf_sample *sample, const nf_crew *crew, nf_linearised *iv,
               const nf_iv_findings *findings, nf_error *error) {
  const nf_system *usual = &sample->system;
  nf_arena scratch = {0};
  job j = {&sample->game,
           usual,
           &sample->ties,
           iv,
           findings,
           NF_NEW(&scratch, double *, usual->count),
           NF_NEW(&scratch, nf_arena, usual->count)};
  const double *zeros = NF_NEW(&scratch, double, usual->columns);
  bool ok = nf_arena_ok(&scratch, error) && nf_linearised_create(usual, zeros, iv, error) &&
            read_instruments(&j, &scratch, error) &&
            nf_crew_run(crew, NULL, usual->count, fit_block, &j, error);
  for (size_t b = 0; j.arenas && b < usual->count; b++) nf_arena_absorb(&iv->arena, &j.arenas[b]);
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(&iv->arena, error);
}
