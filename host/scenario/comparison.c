#include "scenario/comparison.h"

#include <math.h>
#include <stdio.h>

#include "base/grid.h"
#include "base/number.h"
#include "kernels/common/shared.h"
#include "message/csv.h"
#include "numerics/quantile.h"
#include "scenario/owners.h"

#define NO_WIDTH 1e-7 /* as a share of the mean decision */
enum { MOST_SHOWN = 40, DIGITS = 4 };

/* What a group's rows add to its figures. */
typedef struct {
  double rows, utility_change, utility_size;
  nf_status status;
  bool unmeasured;
} tally;

static void add_row(tally *own, size_t d, const nf_outcomes *before, const nf_outcomes *after,
                    size_t row) {
  own->rows++;
  own->utility_change +=
      (after->utility[row] - before->utility[row] - own->utility_change) / own->rows;
  own->utility_size += (fabs(before->utility[row]) - own->utility_size) / own->rows;
  own->unmeasured |= isnan(after->lower[row * d]) != 0;
  for (size_t i = 0; i < 2; i++) {
    nf_status status = (i ? before : after)->status[row];
    if (own->status == NF_OK && status != NF_PINNED && status != NF_UNIDENTIFIED)
      own->status = status;
  }
}

static double change_of(const nf_outcomes *before, const nf_outcomes *after, size_t draw,
                        size_t figure, size_t group) {
  return nf_mean_of(after, draw, figure, group) -
         nf_mean_of(before, before->draws > 1 ? draw : 0, figure, group);
}

static bool is_unidentified(const nf_outcomes *before, const nf_outcomes *after, size_t figure,
                            size_t group) {
  double moves[NF_PROBES][2];
  for (size_t i = 0; i < 2 * (size_t)NF_PROBES; i++) {
    const nf_outcomes *own = i % 2 ? after : before;
    moves[i / 2][i % 2] =
        nf_mean_of(own, own->paired + i / 2, figure, group) - nf_mean_of(own, 0, figure, group);
  }
  return nf_moves_freely(
      moves[0][1] - moves[0][0], fabs(moves[1][1] - moves[1][0]),
      fabs(nf_mean_of(before, 0, figure, group)) + fabs(nf_mean_of(after, 0, figure, group)));
}

/* Of the change. Without replicates, the state before is the data. */
static void find_interval(const nf_outcomes *before, const nf_outcomes *after, size_t figure,
                          size_t group, size_t draws, nf_mean_change *own) {
  double changes[NF_PAIRED_DRAWS];
  size_t count = 0;
  for (size_t draw = 1; draw < draws; draw++) {
    changes[count] = change_of(before, after, draw, figure, group);
    count += isfinite(changes[count]) != 0;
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

static const char *name_of(const nf_what_if *w, size_t figure) {
  size_t d = (size_t)w->base.compiled.decision_count;
  return figure < d ? w->base.compiled.columns.items[figure]
                    : w->model->quantities[figure - d]->key;
}

bool nf_compare(const nf_what_if *w, const nf_outcomes *before, const nf_outcomes *after,
                nf_arena *arena, nf_comparison *c, nf_error *error) {
  const nf_levels *groups = after->groups;
  size_t d = (size_t)w->base.compiled.decision_count;
  int owner = nf_total_by_owner(w, arena, before->utility, after->utility);
  tally *tallies = NF_NEW(arena, tally, 1 + groups->count);
  *c = (nf_comparison){w->question.grouping ? w->question.grouping : "player",
                       owner < 0 ? NULL : w->base.compiled.columns.items[owner], 0,
                       NF_NEW(arena, nf_mean_change, (1 + groups->count) * after->figures)};
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t row = 0; row < w->panel.rows; row++) {
    if (!w->base.game.chooses[row]) continue;
    add_row(tallies, d, before, after, row);
    add_row(tallies + 1 + groups->of[row], d, before, after, row);
  }
  for (size_t g = 0; g <= groups->count; g++) {
    const tally *sum = &tallies[g];
    for (size_t i = 0; sum->rows > 0 && i < (g == 0 || w->question.grouping ? after->figures : d);
         i++) {
      nf_mean_change *own = &c->items[c->count++];
      bool is_free = w->probes && is_unidentified(before, after, i, g);
      *own = (nf_mean_change){
          g ? nf_alias_of(w->aliases, w->base.compiled.summary_column, groups->names[g - 1])
            : "(all)",
          name_of(w, i),
          is_free                           ? NF_UNIDENTIFIED
          : sum->status == NF_OK && w->weak ? NF_WEAK
                                            : sum->status,
          i == 0,
          (size_t)after->counts[i * (1 + groups->count) + g],
          nf_mean_of(before, 0, i, g),
          nf_mean_of(after, 0, i, g),
          .utility_change = i < d ? sum->utility_change : NAN,
          sum->utility_size};
      find_interval(before, after, i, g, is_free || sum->unmeasured ? 0 : after->paired, own);
    }
  }
  return true;
}

void nf_comparison_csv(const nf_comparison *c, nf_text *out) {
  nf_text_add(out, "group,decision,rows,before,after,change,lower,upper,utility_change,status\n");
  for (const nf_mean_change *own = c->items; own < c->items + c->count; own++) {
    nf_csv_text(own->group, ',', out);
    nf_csv_text(own->name, ',', out);
    const double numbers[] = {(double)own->rows,        own->before, own->after,
                              own->after - own->before, own->lower,  own->upper};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
      nf_csv_number(numbers[i], ',', out);
    nf_csv_number(own->utility_change, ',', out);
    nf_csv_text(nf_status_name(own->status), '\n', out);
  }
}

/* The solver's rounding is not shown as a change. */
static double tidy(double change, double level) {
  return fabs(change) < 1e-11 * fabs(level) ? 0 : change;
}

void nf_comparison_text(const nf_comparison *c, nf_text *out) {
  nf_grid grid = {.alignment = "llrrrrrrl"};
  nf_grid_text(&grid, c->grouping);
  nf_grid_row(&grid, "mean of\tbefore\tafter\tchange\t\t95% interval\tchange in utility\t");
  size_t count = 0;
  bool stretched = false;
  for (const nf_mean_change *own = c->items; own < c->items + c->count; own++) {
    if (count++ > MOST_SHOWN) continue;
    double change = tidy(own->after - own->before, own->before);
    stretched |= own->stretched && own->status == NF_OK;
    char share[40] = "";
    char interval[2 * sizeof(nf_digits) + 8] = "";
    if (own->before > 0 && own->after >= 0)
      (void)snprintf(share, sizeof share, "%+.3g%%", 100 * change / own->before);
    if (!isnan(own->lower))
      (void)snprintf(interval, sizeof interval, "%s to %s",
                     nf_format_rounded(tidy(own->lower, own->before), DIGITS).text,
                     nf_format_rounded(tidy(own->upper, own->before), DIGITS).text);
    nf_grid_text(&grid, own->group);
    nf_grid_text(&grid, own->name);
    nf_grid_number(&grid, own->before, DIGITS);
    nf_grid_number(&grid, own->after, DIGITS);
    nf_grid_number(&grid, change, DIGITS);
    nf_grid_text(&grid, share);
    nf_grid_text(&grid, interval);
    nf_grid_number(&grid, own->leads ? tidy(own->utility_change, own->utility_size) : NAN, DIGITS);
    nf_grid_text(&grid, own->status == NF_OK ? "" : nf_status_name(own->status));
  }
  nf_grid_write(&grid, out);
  if (count > MOST_SHOWN + 1)
    nf_text_printf(out, "and %zu more; --by groups them, and --summary writes them all\n",
                   count - MOST_SHOWN - 1);
  if (c->count == 0) return;
  if (c->owner)
    nf_text_printf(out,
                   "Utility is the total of each %s and of those that the change joins to it, "
                   "before and after.\n",
                   c->owner);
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
        "outside its replicates. `--estimator structural` gives the change under the estimated "
        "parameters.\n");
}
