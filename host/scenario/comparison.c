#include "scenario/comparison.h"

#include <math.h>
#include <stdio.h>

#include "base/confidence.h"
#include "base/grid.h"
#include "base/number.h"
#include "base/wrap.h"
#include "kernels/common/shared.h"
#include "message/csv.h"
#include "result/naming.h"
#include "scenario/owners.h"

#define NO_WIDTH 1e-7 /* as a share of the mean decision */
static const char everyone[] = "(all)";
enum { MOST_SHOWN = 40, MOST_PLAYERS_SHOWN = 16, DIGITS = 4 };

/* What a group's rows add to its figures. */
typedef struct {
  double weight, utility_change, utility_size;
  nf_status status;
} tally;

static void add_row(tally *own, const nf_outcomes *outcomes, double weight, size_t row) {
  double before = outcomes->utility[NF_BEFORE][row];
  double share = weight / (own->weight += weight);
  own->utility_change += share * (outcomes->utility[NF_AFTER][row] - before - own->utility_change);
  own->utility_size += share * (fabs(before) - own->utility_size);
  for (size_t side = 0; side < NF_SIDES; side++) {
    nf_status status = outcomes->status[side][row];
    if (own->status == NF_OK && status != NF_PINNED && status != NF_UNIDENTIFIED)
      own->status = status;
  }
}

/* How far a probe moves one side's mean, or with NF_SIDES the change. */
static double moved(const nf_figure *figure, size_t probe, size_t side) {
  if (side == NF_SIDES) return moved(figure, probe, NF_AFTER) - moved(figure, probe, NF_BEFORE);
  return figure->probes[probe][side] - figure->probes[NF_STILL_PROBE][side];
}

static double size_of(const nf_figure *figure) {
  return fabs(figure->estimate[NF_BEFORE]) + fabs(figure->estimate[NF_AFTER]);
}

/* The same for its interval. Among so few replicates, the order statistics at alpha/2 of one more
 * than their count leave out alpha. */
static void find_range(const nf_figure *figure, size_t side, size_t count, double alpha,
                       double range[2]) {
  double values[NF_PAIRED_DRAWS];
  for (size_t j = 0; j < count; j++)
    values[j] = side < NF_SIDES
                    ? figure->replicates[side][j]
                    : figure->replicates[NF_AFTER][j] - figure->replicates[NF_BEFORE][j];
  if (nf_follows_probe(moved(figure, NF_UNMEASURED_PROBE, side), size_of(figure))) count = 0;
  double tail = count > 1 ? fmax(alpha / 2 * (double)(count + 1) - 1, 0) / (double)(count - 1) : 0;
  nf_replicate_range(values, count, tail, range);
}

static void find_intervals(const nf_figure *figure, size_t count, double alpha,
                           nf_mean_change *own) {
  double range[2];
  find_range(figure, NF_BEFORE, count, alpha, own->levels[0]);
  find_range(figure, NF_AFTER, count, alpha, own->levels[1]);
  find_range(figure, NF_SIDES, count, alpha, range);
  double change = own->after - own->before;
  own->lower = isnan(range[0]) ? NAN : fmin(range[0], change);
  own->upper = isnan(range[1]) ? NAN : fmax(range[1], change);
  own->stretched = fmax(range[0] - change, change - range[1]) > NO_WIDTH * fabs(own->before);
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

static nf_status status_of(const nf_what_if *w, const nf_figure *figure, nf_status of_rows) {
  nf_status own = nf_status_of_mean(size_of(figure), figure->coverage);
  if (own != NF_OK) return of_rows == NF_NOT_CONVERGED || of_rows == NF_NOT_MAXIMUM ? of_rows : own;
  if (nf_moves_freely(moved(figure, NF_FREE_PROBE, NF_SIDES),
                      moved(figure, NF_OTHER_PROBE, NF_SIDES), size_of(figure)))
    return NF_UNIDENTIFIED;
  return of_rows == NF_OK ? w->doubt : of_rows;
}

static nf_mean_change compare_one(const nf_means *means, const tally *rows, size_t index,
                                  size_t group) {
  const nf_what_if *w = means->what_if;
  nf_figure figure;
  nf_means_read(means, index, group, &figure);
  size_t counted = (size_t)lround(figure.coverage.valued + figure.coverage.undefined);
  size_t undefined = (size_t)ceil(figure.coverage.undefined - 1e-6);
  bool is_decision = index < (size_t)w->base.compiled.decision_count;
  nf_mean_change own = {group ? nf_alias_of(w->aliases, w->base.compiled.summary_column,
                                            means->groups->names[group - 1])
                              : everyone,
                        name_of(w, index),
                        status_of(w, &figure, rows->status),
                        index == 0,
                        counted - undefined,
                        undefined,
                        figure.estimate[NF_BEFORE],
                        figure.estimate[NF_AFTER],
                        .utility_change = is_decision ? rows->utility_change : NAN,
                        rows->utility_size};
  bool is_known = own.status != NF_UNIDENTIFIED && isfinite(size_of(&figure));
  find_intervals(&figure, is_known ? means->paired - 1 : 0, nf_alpha(w->question.confidence), &own);
  if (!isfinite(size_of(&figure))) own.before = own.after = NAN;
  return own;
}

bool nf_compare(const nf_what_if *w, const nf_outcomes *outcomes, const nf_means *means,
                nf_arena *arena, nf_comparison *c, nf_error *error) {
  const nf_levels *groups = means->groups;
  size_t d = (size_t)w->base.compiled.decision_count;
  int owner =
      nf_total_by_owner(w, arena, outcomes->utility[NF_BEFORE], outcomes->utility[NF_AFTER]);
  tally *tallies = NF_NEW(arena, tally, 1 + groups->count);
  *c = (nf_comparison){w->question.grouping ? w->question.grouping : nf_player_column(w->model),
                       !w->question.grouping,
                       w->question.confidence,
                       owner < 0 ? NULL : w->base.compiled.columns.items[owner],
                       0,
                       NF_NEW(arena, nf_mean_change, means->first[means->figures])};
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t row = 0; row < w->panel.rows; row++) {
    if (!(w->weights[row] > 0)) continue;
    add_row(tallies, outcomes, w->weights[row], row);
    add_row(tallies + 1 + groups->of[row], outcomes, w->weights[row], row);
  }
  for (size_t g = 0; g <= groups->count; g++) {
    size_t figures = g == 0 || w->question.grouping ? means->figures : d;
    for (size_t i = 0; tallies[g].weight > 0 && i < figures; i++)
      c->items[c->count++] = compare_one(means, &tallies[g], i, g);
  }
  return true;
}

void nf_comparison_csv(const nf_comparison *c, nf_text *out) {
  nf_text_add(
      out,
      "group,decision,rows,before,after,change,lower,upper,utility_change,status,undefined_rows\n");
  for (const nf_mean_change *own = c->items; own < c->items + c->count; own++) {
    nf_csv_text(own->group, ',', out);
    nf_csv_text(own->name, ',', out);
    const double numbers[] = {(double)own->rows,        own->before, own->after,
                              own->after - own->before, own->lower,  own->upper};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
      nf_csv_number(numbers[i], ',', out);
    nf_csv_number(own->utility_change, ',', out);
    nf_csv_text(nf_status_name(own->status), ',', out);
    nf_csv_number((double)own->undefined_rows, '\n', out);
  }
}

/* The groups whose first decision falls and rises most. */
static void find_ends(const nf_comparison *c, const char *ends[2]) {
  double extremes[2] = {INFINITY, INFINITY};
  for (const nf_mean_change *own = c->items + 1; own < c->items + c->count; own++) {
    for (int end = 0; own->leads && end < 2; end++) {
      double change = end ? own->before - own->after : own->after - own->before;
      if (!(change < extremes[end])) continue;
      extremes[end] = change;
      ends[end] = own->group;
    }
  }
}

void nf_comparison_text(const nf_comparison *c, nf_text *out) {
  nf_grid grid = {.alignment = "llrrrrrrl"};
  nf_grid_text(&grid, c->grouping);
  char header[96];
  (void)snprintf(header, sizeof header,
                 "mean of\tbefore\tafter\tchange\t\t%.8s%% interval\tchange in utility\t",
                 nf_percent(c->confidence).text);
  nf_grid_row(&grid, header);
  const char *ends[2] = {NULL, NULL};
  bool digests = c->by_player && c->count > MOST_PLAYERS_SHOWN;
  if (digests) find_ends(c, ends);
  size_t count = 0;
  for (const nf_mean_change *own = c->items; own < c->items + c->count; own++) {
    if (count > MOST_SHOWN || (digests && own->group != c->items->group && own->group != ends[0] &&
                               own->group != ends[1]))
      continue;
    count++;
    double change = nf_tidy_change(own->after - own->before, own->before);
    char share[40] = "";
    char interval[2 * sizeof(nf_digits) + 8] = "";
    if (own->before > 0 && own->after >= 0)
      (void)snprintf(share, sizeof share, "%+.3g%%", 100 * change / own->before);
    if (!isnan(own->lower))
      (void)snprintf(interval, sizeof interval, "%s to %s",
                     nf_format_rounded(nf_tidy_change(own->lower, own->before), DIGITS).text,
                     nf_format_rounded(nf_tidy_change(own->upper, own->before), DIGITS).text);
    nf_grid_text(&grid, own->group);
    nf_grid_text(&grid, own->name);
    nf_grid_number(&grid, own->before, DIGITS);
    nf_grid_number(&grid, own->after, DIGITS);
    nf_grid_number(&grid, change, DIGITS);
    nf_grid_text(&grid, share);
    nf_grid_text(&grid, interval);
    nf_grid_number(&grid, own->leads ? nf_tidy_change(own->utility_change, own->utility_size) : NAN,
                   DIGITS);
    nf_grid_text(&grid, own->status == NF_OK ? "" : nf_status_name(own->status));
  }
  nf_grid_write(&grid, out);
  if (count < c->count)
    nf_text_printf(out, "%s %zu more; --by groups them, and --summary writes them all\n",
                   digests ? "The lowest and highest change, and" : "and", c->count - count);
  nf_text caveats = {0};
  nf_comparison_caveats(c, &caveats);
  if (caveats.failure) out->failure = caveats.failure;
  if (caveats.size > 0 && !caveats.failure) nf_wrap("", caveats.bytes, out);
  nf_text_free(&caveats);
}

void nf_comparison_caveats(const nf_comparison *c, nf_text *out) {
  if (c->count == 0) return;
  bool stretched = false;
  for (size_t i = 0; i < c->count; i++)
    stretched |= c->items[i].stretched && c->items[i].status == NF_OK;
  for (const nf_mean_change *own = c->items; own < c->items + c->count && own->group == everyone;
       own++) {
    if (own->undefined_rows > 0 && own->rows > 0)
      nf_text_printf(
          out,
          "%s lacks a value before or after in %zu row%s, so both means are over the other %zu.\n",
          own->name, own->undefined_rows, nf_plural(own->undefined_rows), own->rows);
  }
  if (c->owner)
    nf_text_printf(out,
                   "Utility is the total of each %s and of those that the change joins to it, "
                   "before and after.\n",
                   c->owner);
  const nf_mean_change *all = c->items;
  if (nf_tidy_change(all->after - all->before, all->before) != 0 &&
      all->upper - all->lower <= NO_WIDTH * fabs(all->before))
    nf_text_add(out,
                "The intervals have no width, since the estimated parameters do not move this "
                "change.\nThey leave out any doubt about the constants and the formula.\n");
  if (stretched)
    nf_text_add(
        out,
        "An interval that ends at its change was stretched to hold it, since this forecast lies "
        "outside its replicates. --estimator structural gives the change under the estimated "
        "parameters.\n");
}
