#include "report/figures/coefficients.h"

#include <errno.h>
#include <stdio.h>

#include "base/confidence.h"
#include "inference/robust/first_stage.h"
#include "report/figures/intervals.h"
#include "result/groups.h"

/* Parameters share an axis while their sizes lie within this factor. */
#define ONE_SCALE 25.0
enum { MOST_PANELS = 12, MOST_TOGETHER = 30 };

static nf_interval interval_of(const nf_estimated *entry, nf_name name) {
  return (nf_interval){name, entry->value, entry->lower, entry->upper,
                       nf_is_in_doubt(entry) ? NF_VERMILION : NF_BLUE};
}

static double size_of(const nf_estimated *entry) {
  double reach = fmax(fabs(entry->lower), fabs(entry->upper));
  return isfinite(reach) ? reach : fabs(entry->value);
}

/* The first shared parameter that is not drawn yet, with all others of about its size. */
static void draw_shared(nf_value_lists groups, size_t first, bool *drawn, nf_interval_plot plot,
                        nf_text *out) {
  nf_range sizes = NF_EMPTY_RANGE;
  for (size_t g = first; g < groups.count && plot.count < MOST_TOGETHER; g++) {
    const nf_value_list *group = &groups.items[g];
    if (drawn[g] || group->is_quantity || !nf_is_shared(group)) continue;
    nf_range wider = sizes;
    if (size_of(group->entries) > 0) nf_range_include(&wider, size_of(group->entries));
    if (wider.low * ONE_SCALE < wider.high) continue;
    sizes = wider;
    drawn[g] = true;
    plot.rows[plot.count++] = interval_of(group->entries, nf_name_in("", group->name));
  }
  plot.title = plot.count == 1 ? groups.items[first].name : "Shared parameters";
  nf_draw_intervals(&plot, out);
}

static void draw_levels(const pb_model *model, const nf_value_list *group, nf_interval_plot plot,
                        nf_text *out) {
  const char *column = nf_sharing_column(model, group->name);
  char subtitle[160];
  plot.count = nf_smaller(group->valued, NF_MOST_INTERVALS);
  for (size_t i = 0; i < plot.count; i++) {
    const nf_estimated *entry =
        &group
             ->ranked[plot.count > 1 ? (group->valued - 1) * (plot.count - 1 - i) / (plot.count - 1)
                                     : 0];
    plot.rows[i] = interval_of(entry, nf_name_in(column, entry->owner));
  }
  (void)snprintf(subtitle, sizeof subtitle,
                 plot.count < group->valued ? "evenly spaced among %zu values, in order"
                                            : "its %zu values, in order",
                 group->valued);
  plot.title = group->name;
  plot.subtitle = subtitle;
  if (plot.count > 0) nf_draw_intervals(&plot, out);
}

void nf_draw_coefficients(const nf_view *view, nf_text *out) {
  nf_arena scratch = {0};
  nf_value_lists groups = nf_group_estimates(view, &scratch);
  bool *drawn = NF_NEW(&scratch, bool, groups.count);
  char axis[64];
  (void)snprintf(axis, sizeof axis, "value and %.8s%% interval",
                 nf_percent(view->result->model->confidence).text);
  nf_interval_plot plot = {.axis = axis, .rows = NF_NEW(&scratch, nf_interval, NF_MOST_INTERVALS)};
  for (size_t g = 0, panels = 0; g < groups.count && panels < MOST_PANELS && !scratch.failed; g++) {
    if (drawn[g] || groups.items[g].is_quantity) continue;
    panels++;
    if (nf_is_shared(&groups.items[g])) {
      draw_shared(groups, g, drawn, plot, out);
    } else {
      draw_levels(view->result->model, &groups.items[g], plot, out);
    }
  }
  if (scratch.failed) out->failure = ENOMEM;
  nf_arena_free(&scratch);
}

static void add_strength(nf_interval_plot *plot, nf_name name, double strength) {
  if (isnan(strength) || plot->count == NF_MOST_INTERVALS) return;
  plot->rows[plot->count++] = (nf_interval){
      name, strength, 0, strength, strength < NF_WEAK_INSTRUMENTS ? NF_VERMILION : NF_BLUE};
}

void nf_draw_first_stages(const pb_result *result, nf_text *out) {
  nf_arena scratch = {0};
  size_t count = 0;
  pb_first_stage *const *stages = nf_first_stages(result, &count);
  nf_interval_plot plot = {"Strength of the instruments",
                           "left of the dashed line, they are weak",
                           "first-stage F",
                           NF_WEAK_INSTRUMENTS,
                           0,
                           NF_NEW(&scratch, nf_interval, NF_MOST_INTERVALS)};
  for (size_t e = 0; plot.rows && e < result->n_equations; e++)
    add_strength(
        &plot, nf_name_in("equation", result->equations[e]->name ? result->equations[e]->name : ""),
        NF_OR_NAN(result->equations[e], strength));
  for (size_t i = 0; plot.rows && i < count; i++)
    add_strength(&plot, nf_name_in(nf_sharing_column(result->model, NULL), stages[i]->player),
                 NF_OR_NAN(stages[i], strength));
  if (plot.count > 0) nf_draw_intervals(&plot, out);
  if (scratch.failed) out->failure = ENOMEM;
  nf_arena_free(&scratch);
}
