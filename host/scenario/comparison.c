#include "scenario/comparison.h"

#include <math.h>
#include <stdio.h>

#include "base/grid.h"
#include "base/number.h"
#include "kernels/common/shared.h"
#include "message/csv.h"
#include "numerics/quantile.h"

#define NO_WIDTH 1e-7 /* as a share of the mean decision */
enum { MOST_SHOWN = 40, DIGITS = 4 };

static void add_row(nf_mean_change *own, size_t d, const nf_outcomes *before,
                    const nf_outcomes *after, size_t row) {
  for (size_t a = 0, cell = row * d; a < d; a++, cell++) {
    double rows = (double)++own[a].rows;
    own[a].before += (before->values[cell] - own[a].before) / rows;
    own[a].after += (after->values[cell] - own[a].after) / rows;
    own[a].utility_change +=
        (after->utility[row] - before->utility[row] - own[a].utility_change) / rows;
    own[a].utility_size += (fabs(before->utility[row]) - own[a].utility_size) / rows;
    if (isnan(after->lower[cell])) own[a].lower = NAN;
  }
}

/* Of the change. Without replicates, the state before is the data. */
static void find_interval(const nf_comparison *c, const nf_outcomes *before,
                          const nf_outcomes *after, size_t i) {
  nf_mean_change *own = &c->items[i];
  size_t d = c->decisions;
  size_t width = c->count - d;
  size_t count =
      own->rows == 0 || isnan(own->lower) ? 0 : nf_smaller(after->draws, NF_PAIRED_DRAWS) - 1;
  double changes[NF_PAIRED_DRAWS];
  for (size_t draw = 1; draw <= count; draw++) {
    double sum = 0;
    for (size_t at = i < d ? i : i - d, end = i < d ? width : at + 1; at < end; at += d)
      sum += after->sums[draw * width + at] -
             (before->draws > 1 ? before->sums[draw * width + at] : 0);
    changes[draw - 1] = sum / (double)own->rows - (before->draws > 1 ? 0 : own->before);
  }
  /* Among so few, the order statistics at 2.5% of one more than their count cover 95%. */
  double tail = count > 1 ? fmax(0.025 * (double)(count + 1) - 1, 0) / (double)(count - 1) : 0;
  double change = own->after - own->before;
  double lower = nf_quantile(changes, count, tail);
  double upper = nf_quantile(changes, count, 1 - tail);
  own->lower = count ? fmin(lower, change) : NAN;
  own->upper = count ? fmax(upper, change) : NAN;
  own->stretched = fmax(lower - change, change - upper) > NO_WIDTH * fabs(own->before);
}

bool nf_find_groups(const nf_what_if *w, nf_arena *arena, nf_levels *groups, nf_error *error) {
  int column = w->base.compiled.summary_column;
  *groups = (nf_levels){w->panel.players, w->panel.player, w->panel.player_names, 0};
  for (size_t row = 0; column >= 0 && row < w->panel.rows; row++) {
    if (w->base.game.chooses[row] && isnan(w->base.game.columns[column][row]))
      return nf_panel_reject(&w->panel, row, column, error, "--by needs a value here");
  }
  return column < 0 ||
         nf_levels_of(w->base.game.columns[column], w->panel.rows, &w->panel.texts, arena,
                      groups) ||
         nf_out_of_memory(error);
}

bool nf_compare(const nf_what_if *w, const nf_outcomes *before, const nf_outcomes *after,
                nf_arena *arena, nf_comparison *c, nf_error *error) {
  const nf_levels *groups = after->groups;
  size_t d = (size_t)w->base.compiled.decision_count;
  *c = (nf_comparison){w->question.grouping ? w->question.grouping : "player", d,
                       (1 + groups->count) * d,
                       NF_NEW(arena, nf_mean_change, (1 + groups->count) * d)};
  if (!c->items) return nf_out_of_memory(error);
  for (size_t i = 0; i < c->count; i++)
    c->items[i] = (nf_mean_change){.group = i < d ? "(all)" : groups->names[i / d - 1],
                                   .decision = w->base.compiled.columns.items[i % d]};
  for (size_t row = 0; row < w->panel.rows; row++) {
    if (!w->base.game.chooses[row]) continue;
    add_row(c->items, d, before, after, row);
    add_row(c->items + (1 + groups->of[row]) * d, d, before, after, row);
  }
  for (size_t i = 0; i < c->count; i++) find_interval(c, before, after, i);
  return true;
}

void nf_comparison_csv(const nf_comparison *c, nf_text *out) {
  nf_text_add(out, "group,decision,rows,before,after,change,lower,upper,utility_change\n");
  for (const nf_mean_change *own = c->items; own < c->items + c->count; own++) {
    if (own->rows == 0) continue;
    nf_csv_text(own->group, ',', out);
    nf_csv_text(own->decision, ',', out);
    const double numbers[] = {(double)own->rows,        own->before, own->after,
                              own->after - own->before, own->lower,  own->upper};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
      nf_csv_number(numbers[i], ',', out);
    nf_csv_number(own->utility_change, '\n', out);
  }
}

/* The solver's rounding is not shown as a change. */
static double tidy(double change, double level) {
  return fabs(change) < 1e-11 * fabs(level) ? 0 : change;
}

void nf_comparison_text(const nf_comparison *c, nf_text *out) {
  nf_grid grid = {.alignment = "llrrrrrr"};
  nf_grid_text(&grid, c->grouping);
  nf_grid_row(&grid, "mean of\tbefore\tafter\tchange\t\t95% interval\tchange in utility");
  size_t count = 0;
  bool stretched = false;
  for (const nf_mean_change *own = c->items; own < c->items + c->count; own++) {
    if (own->rows == 0 || count++ > MOST_SHOWN) continue;
    double change = tidy(own->after - own->before, own->before);
    stretched |= own->stretched;
    char share[40] = "";
    char interval[2 * sizeof(nf_digits) + 8] = "";
    if (own->before > 0 && own->after >= 0)
      (void)snprintf(share, sizeof share, "%+.3g%%", 100 * change / own->before);
    if (!isnan(own->lower))
      (void)snprintf(interval, sizeof interval, "%s to %s",
                     nf_format_rounded(tidy(own->lower, own->before), DIGITS).text,
                     nf_format_rounded(tidy(own->upper, own->before), DIGITS).text);
    nf_grid_text(&grid, own->group);
    nf_grid_text(&grid, own->decision);
    nf_grid_number(&grid, own->before, DIGITS);
    nf_grid_number(&grid, own->after, DIGITS);
    nf_grid_number(&grid, change, DIGITS);
    nf_grid_text(&grid, share);
    nf_grid_text(&grid, interval);
    nf_grid_number(&grid,
                   (size_t)(own - c->items) % c->decisions
                       ? NAN
                       : tidy(own->utility_change, own->utility_size),
                   DIGITS);
  }
  nf_grid_write(&grid, out);
  if (count > MOST_SHOWN + 1)
    nf_text_printf(out, "and %zu more; --by groups them, and --summary writes them all\n",
                   count - MOST_SHOWN - 1);
  const nf_mean_change *all = c->items;
  if (tidy(all->after - all->before, all->before) != 0 &&
      all->upper - all->lower <= NO_WIDTH * fabs(all->before))
    nf_text_add(out,
                "The intervals have no width, since the estimated parameters do not move this "
                "change.\nThey leave out any doubt about the constants and the formula.\n");
  if (stretched)
    nf_text_add(
        out,
        "An interval that ends at its change was stretched to hold it, since this forecast lies\n"
        "outside its replicates. `--estimator iv` gives the change under the estimated "
        "parameters.\n");
}
