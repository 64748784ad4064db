#include "inference/effect_errors.h"

#include <stdlib.h>

#include "base/numbering.h"
#include "base/wide.h"
#include "game/status.h"
#include "kernels/common/philox.h"
#include "numerics/distributions.h"
#include "regress/layout.h"

enum { MOST_MEASURED = 5000, MOST_JOINT_WORK = 20000000 /* effects × rows */ };
#define EFFECT_STREAM (1ULL << 59)

typedef struct {
  const nf_residuals *r;
  const nf_effects *effects;
  const nf_panel_structure *structure;
  const double *noise;
  nf_precision *own; /* [the block's effects] */
} measure;

/* A level's rows are a small regression, with a dependence of its own. */
static bool measure_level(const measure *m, const nf_factor *f, size_t level,
                          const uint32_t *members, size_t count) {
  const nf_effects *e = m->effects;
  size_t w = f->width;
  size_t rows = count * e->decisions;
  nf_arena scratch = {0};
  uint32_t *places = NF_NEW(&scratch, uint32_t, 2 * count);
  double *regressors = NF_MATRIX(&scratch, rows, w);
  double *instruments = NF_MATRIX(&scratch, rows, w);
  double *noise = NF_NEW(&scratch, double, rows);
  for (size_t i = 0; i < rows && !scratch.failed; i++) {
    size_t at = i / count * e->observations + members[i % count];
    places[i % count] = m->r->rows[members[i % count]];
    places[count + i % count] = m->r->rounds[members[i % count]];
    noise[i] = m->noise[at];
    for (size_t t = 0; t < w; t++) regressors[i * w + t] = e->terms[f->terms[t]].x[at];
    for (size_t t = 0; t < w; t++)
      instruments[i * w + t] =
          nf_dot(f->inverses + (level * w + t) * w, regressors + i * w, (int)w);
  }
  nf_dependence dependence;
  nf_variance variance;
  bool ok = !scratch.failed &&
            nf_dependence_of(m->structure, places, places + count, count, &scratch, &dependence) &&
            nf_variance_find(&(nf_scores){count, e->decisions, w, nf_as_is(instruments, w),
                                          nf_as_is(regressors, w), .noise = noise},
                             &dependence, &scratch, &variance);
  double unit[NF_MAX_DECISIONS] = {0};
  for (size_t t = 0; ok && t < w; t++) {
    if (t > 0) unit[t - 1] = 0;
    unit[t] = 1;
    m->own[f->effects[level * w + t]] = nf_precision_of(&variance, unit);
  }
  nf_arena_free(&scratch);
  return ok;
}

/* Satterthwaite's sum. */
static nf_precision joined(nf_precision one, nf_precision other) {
  double total = one.variance + other.variance;
  if (other.variance == 0) return one;
  return (nf_precision){total, 1 / (pow(one.variance / total, 2) / one.degrees +
                                    pow(other.variance / total, 2) / other.degrees)};
}

static void add_references(const nf_effects *e, const nf_precision *own, nf_precision *total) {
  for (const nf_effect_term *term = e->terms; term < e->terms + e->term_count; term++) {
    if (term->overlaps < 0) continue;
    const nf_effect_term *both[] = {term, &e->terms[term->overlaps]};
    for (size_t t = 0; t < 2; t++) {
      for (size_t i = both[t]->first; i < both[t]->first + both[t]->count; i++) {
        if (term->reference[i] != UINT32_MAX) total[i] = joined(total[i], own[term->reference[i]]);
      }
    }
  }
}

/* Whether some term shares rows with another factor's without being the same term, as a slope by
 * kind does with a constant by region. Its levels' own rows then say too little of its error. */
static bool are_entangled(const nf_effects *e) {
  for (size_t t = 0; t < e->term_count && e->factor_count > 1; t++) {
    bool paired = e->terms[t].overlaps >= 0;
    for (size_t other = 0; other < e->term_count; other++)
      paired |= e->terms[other].overlaps == (int)t;
    if (!paired) return true;
  }
  return false;
}

/* Each effect from its influence in all rows. Too many of them get no variance. */
static bool measure_jointly(const measure *m, nf_arena *scratch, nf_precision *total) {
  const nf_effects *e = m->effects;
  size_t rows = e->observations * e->decisions;
  double *influence = NF_MATRIX(scratch, 2, rows);
  nf_dependence dependence;
  bool ok = influence && nf_dependence_of(m->structure, m->r->rows, m->r->rounds, e->observations,
                                          scratch, &dependence);
  double inflation = ok ? nf_effect_inflation(e, &dependence, scratch) : 1;
  for (size_t i = 0; ok && i < e->size; i++) {
    total[i].variance = NAN;
    if (e->status[i] != NF_OK || e->size * rows > MOST_JOINT_WORK) continue;
    if (!nf_effects_influence(e, i, influence)) return false;
    double squares = nf_quick_dot(influence, influence, rows);
    for (size_t k = 0; k < rows; k++) influence[rows + k] = influence[k] / squares;
    nf_arena own = {0};
    nf_variance variance;
    ok = nf_variance_find(&(nf_scores){e->observations, e->decisions, 1, nf_as_is(influence, 1),
                                       nf_as_is(influence + rows, 1), .noise = m->noise},
                          &dependence, &own, &variance);
    if (ok) total[i] = nf_precision_of(&variance, &inflation);
    nf_arena_free(&own);
  }
  return ok;
}

bool nf_effect_intervals(const nf_system *system, size_t block, const nf_panel_structure *structure,
                         const nf_uncertainty *u, const nf_influence *influence,
                         const double *effect_offset, nf_intervals *intervals) {
  const nf_residuals *r = system->blocks[block].rows;
  const nf_effects *e = influence->effects;
  if (!e || e->size > MOST_MEASURED) return true;
  nf_arena scratch = {0};
  measure m = {r, e, structure, influence->effect_noise, NF_NEW(&scratch, nf_precision, e->size)};
  bool ok = m.own;
  for (const nf_factor *f = e->factors; ok && f < e->factors + e->factor_count; f++) {
    nf_members rows;
    ok = nf_list_members(f->level, e->observations, f->levels, &scratch, &rows);
    for (size_t level = 0; ok && level < f->levels; level++)
      ok = measure_level(&m, f, level, rows.members + rows.start[level],
                         rows.start[level + 1] - rows.start[level]);
  }
  nf_precision *total = ok ? NF_CLONE(&scratch, nf_precision, m.own, e->size) : NULL;
  if (total) add_references(e, m.own, total);
  if (total && are_entangled(e) && !measure_jointly(&m, &scratch, total)) total = NULL;
  double beta[NF_MAX_COLUMNS] = {0};
  nf_copy(beta, u->local_fit->beta, r->parameters);
  for (size_t i = 0; total && i < e->size; i++) {
    double contrast[NF_MAX_PARAMETERS];
    size_t at = r->about->effects[i].slot;
    intervals->effect_noise[r->about->first_effect + i] = sqrt(m.own[i].variance);
    if (e->status[i] != NF_OK || isnan(total[i].variance)) continue;
    if (nf_contrast(u, nf_effect_slopes(r, i), contrast))
      total[i] = joined(total[i], nf_precision_of(&u->variance, contrast));
    double value = nf_effect_value(r, beta, effect_offset, i);
    const nf_label *label = &r->about->effects[i];
    intervals->student[at] = (nf_student){total[i].degrees, 0, label->min, label->max};
    double half_width = nf_t_critical(r->about->alpha, total[i].degrees) *
                        (intervals->dispersion.std_error[at] = sqrt(total[i].variance));
    intervals->dispersion.lower[at] = fmax(value - half_width, label->min);
    intervals->dispersion.upper[at] = fmin(value + half_width, label->max);
  }
  ok = total;
  nf_arena_free(&scratch);
  return ok;
}

double nf_effect_inflation(const nf_effects *e, const nf_dependence *dependence,
                           nf_arena *scratch) {
  if (!e || dependence->ways == 0) return 1;
  double rows = (double)(e->observations * e->decisions);
  double lost = 0;
  for (const nf_factor *f = e->factors; f < e->factors + e->factor_count; f++) {
    uint32_t *part = NF_NEW(scratch, uint32_t, f->levels); /* + 1 */
    size_t seen = 0;
    bool nested = true;
    for (size_t k = 0; part && k < e->observations; k++) {
      seen += part[f->level[k]] == 0;
      nested &= part[f->level[k]] == 0 || part[f->level[k]] == dependence->way[0].part[k] + 1;
      part[f->level[k]] = dependence->way[0].part[k] + 1;
    }
    lost += nested ? 0 : (double)(seen * f->width);
  }
  return sqrt(rows / fmax(rows - lost, 1));
}

static void find_sizes(const nf_block_fit *fit, const double *effect_noise, double *sizes) {
  const nf_effects *e = fit->rows->effects;
  double rows = (double)(e->observations * e->decisions);
  double variance =
      nf_stationarity_variance(&fit->block, fit->residual) * rows / fmax(rows - (double)e->size, 1);
  for (const nf_factor *f = e->factors; f < e->factors + e->factor_count; f++) {
    for (size_t i = 0; i < f->levels * f->width; i++) {
      size_t effect = f->effects[i];
      sizes[effect] = effect_noise && !isnan(effect_noise[effect])
                          ? effect_noise[effect]
                          : sqrt(variance * fabs(f->inverses[i * f->width + i % f->width]));
    }
  }
}

static void keep_within_bounds(const nf_resampled *resampled, size_t place) {
  const nf_label *label = resampled->labels[place];
  for (size_t j = 0; (isfinite(label->min) || isfinite(label->max)) && j < resampled->stored_count;
       j++) {
    double *value = resampled->stored + j * resampled->width + place;
    if (!isnan(*value)) *value = fmin(fmax(*value, label->min), label->max);
  }
}

bool nf_scatter_effects(const nf_system *system, const double *effect_offset,
                        const double *effect_noise, uint64_t seed, const nf_resampled *resampled) {
  size_t count = nf_effect_total(system);
  size_t width = resampled->width;
  double *sizes = calloc(2 * count + 1, sizeof *sizes);
  for (size_t b = 0; sizes && b < system->count; b++) {
    const nf_residuals *r = system->blocks[b].rows;
    size_t first = r->about->first_effect;
    double *noise = sizes + count;
    if (r->effects)
      find_sizes(&system->blocks[b], effect_noise ? effect_noise + first : NULL, sizes);
    for (size_t j = 0; r->effects && j < resampled->stored_count; j++) {
      double *values = resampled->stored + (j + 1) * width - count + first;
      nf_draw_run(seed, EFFECT_STREAM + j * system->count + b, NF_NORMAL, 0, r->effects->size,
                  noise);
      for (size_t i = 0; i < r->effects->size; i++) noise[i] *= sizes[i];
      nf_effects_normalise(r->effects, noise);
      for (size_t i = 0; i < r->effects->size; i++)
        values[i] += noise[i] + (effect_offset ? effect_offset[first + i] : 0);
    }
  }
  for (size_t i = width - count; i < width; i++) keep_within_bounds(resampled, i);
  bool ok = sizes;
  free(sizes);
  return ok;
}
