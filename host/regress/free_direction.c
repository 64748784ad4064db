#include "regress/free_direction.h"

#include <string.h>

#include "game/status.h"
#include "numerics/dense.h"
#include "regress/layout.h"

/* What each value's step alone does to the residual, as a share of the response. */
#define SMALL 1e-4

static double natural_step(const nf_block_fit *fit, size_t k) {
  double norm = fit->basis.column_norms[k];
  return SMALL *
         (norm > 0 && fit->response_norm > 0 ? fit->response_norm / norm : 1 + fabs(fit->beta[k]));
}

/* A mix of the null space that keeps the equalities. */
static void mix_null_space(const nf_block_fit *fit, const nf_block_fit *local, nf_arena *scratch,
                           double *step) {
  const nf_constraints *limits = &local->rows->feasible.constraints;
  size_t p = (size_t)local->block.columns;
  size_t q = (size_t)fit->rows->parameters;
  size_t nulls = p - (size_t)local->block.rank;
  double *vectors = NF_MATRIX(scratch, nulls, q);
  double *mixes = NF_MATRIX(scratch, nulls + 1, nulls);
  if (scratch->failed) return;
  for (size_t j = 0; j < nulls; j++) {
    double largest = 0;
    for (size_t k = 0; k < q; k++) {
      vectors[j * q + k] = local->basis.transform[k * p + p - nulls + j];
      largest = fmax(largest, fabs(vectors[j * q + k]) / natural_step(fit, k));
    }
    for (size_t k = 0; largest > 0 && k < q; k++) vectors[j * q + k] /= largest;
  }
  size_t held = 0;
  for (size_t e = 0; e < (size_t)limits->equalities && held < nulls; e++) {
    double size = 0;
    for (size_t k = 0; k < q; k++) size += fabs(limits->normals[e * p + k]) * natural_step(fit, k);
    for (size_t j = 0; j < nulls; j++)
      mixes[held * nulls + j] = nf_dot(limits->normals + e * p, vectors + j * q, (int)q);
    if (nf_norm(mixes + held * nulls, nulls, 1) > 1e-7 * size)
      held += nf_extend_basis(mixes, held, nulls, 1e-7);
  }
  for (size_t j = 0; j < nulls; j++) mixes[held * nulls + j] = nf_scattered(j);
  if (held == nulls || !nf_extend_basis(mixes, held, nulls, 1e-7)) return;
  for (size_t j = 0; j < nulls; j++)
    nf_add_scaled(step, mixes[held * nulls + j], vectors + j * q, (int)q);
}

/* Any values, less the effects that fit the same rows, change no row. */
static void mix_effects(const nf_block_fit *fit, nf_arena *scratch, double *step) {
  const nf_residuals *r = fit->rows;
  nf_effects effects = *r->effects;
  size_t rows = r->observations * (size_t)r->decisions;
  double *column = NF_NEW(scratch, double, rows);
  double *fitted = NF_NEW(scratch, double, effects.size);
  if (scratch->failed) return;
  for (const nf_effect_term *term = effects.terms; term < effects.terms + effects.term_count;
       term++) {
    double norm = nf_norm(term->x, rows, 1);
    for (size_t e = term->first; norm > 0 && e < term->first + term->count; e++)
      step[e] = (effects.status[e] != NF_TOO_FEW_ROWS) * SMALL * nf_scattered(e) *
                fit->response_norm / norm;
  }
  nf_effects_add(&effects, 1, step, column);
  scratch->failed |= !nf_effects_absorb(&effects, column, false, fitted);
  for (size_t e = 0; e < effects.size; e++)
    step[e] = fabs(step[e] - fitted[e]) > 1e-6 * fabs(step[e]) ? step[e] - fitted[e] : 0;
}

bool nf_add_free_direction(const nf_block_fit *fit, const nf_block_fit *local,
                           const uint8_t *status, double *step) {
  const nf_residuals *r = fit->rows;
  const nf_columns *about = r->about;
  if (nf_has_too_few_rows(r)) return true;
  nf_arena scratch = {0};
  double own[NF_MAX_PARAMETERS] = {0};
  double *effects = r->effects ? NF_NEW(&scratch, double, about->effect_count) : NULL;
  if (memchr(local->basis.unidentified, true, (size_t)r->parameters))
    mix_null_space(fit, local, &scratch, own);
  for (size_t k = 0; k < (size_t)r->parameters; k++) {
    if (!local->basis.unidentified[k])
      own[k] = status && status[k] == NF_UNIDENTIFIED ? natural_step(fit, k) * nf_scattered(k) : 0;
    step[about->labels[k].slot] = own[k];
  }
  if (effects && (memchr(r->effects->status, NF_REFERENCE, about->effect_count) ||
                  memchr(r->effects->status, NF_UNIDENTIFIED, about->effect_count)))
    mix_effects(fit, &scratch, effects);
  for (size_t e = 0; effects && e < about->effect_count; e++)
    step[about->effects[e].slot] = effects[e] - nf_dot(nf_effect_slopes(r, e), own, r->parameters);
  bool ok = !scratch.failed;
  nf_arena_free(&scratch);
  return ok;
}
