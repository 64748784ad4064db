#include "scenario/means.h"

#include "kernels/common/shared.h"

/* The wider of its extents before and after. */
static nf_extent extent_of(const nf_what_if *w, size_t quantity, nf_arena *scratch) {
  nf_extent before =
      nf_extent_of(&w->before->game, w->before->compiled.measures[quantity], scratch);
  nf_extent after = nf_extent_of(&w->changed.game, w->changed.compiled.measures[quantity], scratch);
  return before > after ? before : after;
}

bool nf_means_create(const nf_what_if *w, const nf_levels *groups, nf_arena *arena, nf_means *m) {
  size_t d = (size_t)w->base.compiled.decision_count;
  size_t figures = d + (size_t)w->base.compiled.measure_count;
  *m = (nf_means){
      w,
      groups,
      figures,
      nf_smaller(w->draws, NF_PAIRED_DRAWS),
      NF_NEW(arena, nf_extent, figures),
      NF_NEW(arena, size_t, figures + 1),
      .members = NF_MATRIX(arena, (size_t)w->question.parallel.threads, 1 + groups->count)};
  if (arena->failed) return false;
  for (size_t i = 0; i < figures; i++) {
    m->extents[i] = i < d ? NF_OF_ROWS : extent_of(w, i - d, arena);
    m->first[i + 1] = m->first[i] + 1 + (i < d || w->question.grouping ? groups->count : 0);
  }
  size_t width = m->first[figures];
  m->totals =
      nf_arena_array(arena, w->shocks.samples + m->paired - 1 + w->probes, width, sizeof(nf_total));
  m->coverage = nf_arena_array(arena, w->shocks.samples, width, sizeof(nf_coverage));
  return !arena->failed;
}

static nf_total *totals_of(const nf_means *m, size_t draw, size_t sample) {
  const nf_what_if *w = m->what_if;
  size_t place = draw < w->draws ? draw : m->paired + draw - w->draws;
  return m->totals + (draw == 0 ? sample : w->shocks.samples + place - 1) * m->first[m->figures];
}

void nf_means_add(const nf_means *m, size_t draw, size_t sample, const nf_outcome *sides,
                  size_t first, size_t end, int worker) {
  const nf_what_if *w = m->what_if;
  size_t d = (size_t)w->base.compiled.decision_count;
  for (size_t i = 0; i < m->figures; i++) {
    nf_averaging averaging = {&w->panel, w->weights,
                              m->first[i + 1] - m->first[i] > 1 ? m->groups : NULL,
                              m->members + (size_t)worker * (1 + m->groups->count)};
    nf_averaged figure = {m->extents[i], .stride = i < d ? d : 1};
    for (size_t side = 0; side < NF_SIDES; side++)
      figure.values[side] =
          i < d ? sides[side].decisions + i : sides[side].measures + (i - d) * w->panel.rows;
    nf_add_to_totals(&averaging, figure, first, end, totals_of(m, draw, sample) + m->first[i],
                     draw == 0 ? m->coverage + sample * m->first[m->figures] + m->first[i] : NULL);
  }
}

static void accumulate(nf_total *total, nf_total more) {
  for (size_t side = 0; side < NF_SIDES; side++) total->sums[side] += more.sums[side];
  total->weight += more.weight;
}

/* The estimate's mean, plus how far the draw's differs from the estimate's on the same samples. */
static void read_draw(const nf_means *m, size_t draw, size_t place, const double *estimate,
                      double *means) {
  const nf_shock_draws *shocks = &m->what_if->shocks;
  nf_total own = totals_of(m, draw, 0)[place];
  nf_total control = {{0}, 0};
  for (size_t j = 0; j < shocks->per_replicate; j++)
    accumulate(&control, totals_of(m, 0, nf_sample_of_draw(m->what_if, draw, j))[place]);
  for (size_t side = 0; side < NF_SIDES; side++)
    means[side] =
        own.sums[side] / own.weight + (estimate[side] - control.sums[side] / control.weight);
}

void nf_means_read(const nf_means *m, size_t figure, size_t group, nf_figure *read) {
  const nf_what_if *w = m->what_if;
  size_t place = m->first[figure] + group;
  nf_total total = {{0}, 0};
  read->coverage = (nf_coverage){0};
  for (size_t s = 0; s < w->shocks.samples; s++) {
    nf_coverage own = m->coverage[s * m->first[m->figures] + place];
    accumulate(&total, totals_of(m, 0, s)[place]);
    read->coverage.valued += own.valued / (double)w->shocks.samples;
    read->coverage.undefined += own.undefined / (double)w->shocks.samples;
  }
  for (size_t side = 0; side < NF_SIDES; side++)
    read->estimate[side] = total.sums[side] / total.weight;
  for (size_t draw = 1; draw < m->paired; draw++) {
    double means[NF_SIDES];
    read_draw(m, draw, place, read->estimate, means);
    for (size_t side = 0; side < NF_SIDES; side++) read->replicates[side][draw - 1] = means[side];
  }
  for (size_t probe = 0; probe < NF_PROBES; probe++) {
    memcpy(read->probes[probe], read->estimate, sizeof read->estimate);
    if (w->probes) read_draw(m, w->draws + probe, place, read->estimate, read->probes[probe]);
  }
}
