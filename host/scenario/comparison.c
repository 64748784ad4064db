#include "scenario/comparison.h"

#include <math.h>
#include <stdio.h>

#include "base/confidence.h"
#include "base/grid.h"
#include "base/number.h"
#include "base/wrap.h"
#include "kernels/common/shared.h"
#include "message/csv.h"
#include "numerics/quantile.h"
#include "result/naming.h"
#include "scenario/owners.h"

#define NO_WIDTH 1e-7 /* as a share of the mean decision */
enum { MOST_SHOWN = 40, MOST_PLAYERS_SHOWN = 16, DIGITS = 4 };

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

/* Among so few, the order statistics at alpha/2 of one more than their count leave out alpha. */
static void central_range(double *values, size_t count, double alpha, double range[2]) {
  size_t kept = 0;
  for (size_t i = 0; i < count; i++) {
    if (isfinite(values[i])) values[kept++] = values[i];
  }
  double tail = kept > 1 ? fmax(alpha / 2 * (double)(kept + 1) - 1, 0) / (double)(kept - 1) : 0;
  range[0] = kept ? nf_quantile(values, kept, tail) : NAN;
  range[1] = kept ? nf_quantile(values, kept, 1 - tail) : NAN;
}

/* Without replicates, the state before is the data. */
static void find_intervals(const nf_outcomes *before, const nf_outcomes *after, size_t figure,
                           size_t group, size_t draws, double alpha, nf_mean_change *own) {
  double values[3][NF_PAIRED_DRAWS];
  size_t count = 0;
  for (size_t draw = 1; draw < draws; draw++, count++) {
    values[0][count] = nf_mean_of(before, before->draws > 1 ? draw : 0, figure, group);
    values[1][count] = nf_mean_of(after, draw, figure, group);
    values[2][count] = values[1][count] - values[0][count];
  }
  double range[2];
  central_range(values[0], count, alpha, own->levels[0]);
  central_range(values[1], count, alpha, own->levels[1]);
  central_range(values[2], count, alpha, range);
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

bool nf_compare(const nf_what_if *w, const nf_outcomes *before, const nf_outcomes *after,
                nf_arena *arena, nf_comparison *c, nf_error *error) {
  const nf_levels *groups = after->groups;
  const char *everyone = "(all)";
  size_t d = (size_t)w->base.compiled.decision_count;
  int owner = nf_total_by_owner(w, arena, before->utility, after->utility);
  tally *tallies = NF_NEW(arena, tally, 1 + groups->count);
  *c = (nf_comparison){w->question.grouping ? w->question.grouping : nf_player_column(w->model),
                       !w->question.grouping,
                       w->question.confidence,
                       owner < 0 ? NULL : w->base.compiled.columns.items[owner],
                       0,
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
            : everyone,
          name_of(w, i),
          is_free                ? NF_UNIDENTIFIED
          : sum->status == NF_OK ? w->doubt
                                 : sum->status,
          i == 0,
          (size_t)after->counts[i * (1 + groups->count) + g],
          nf_mean_of(before, 0, i, g),
          nf_mean_of(after, 0, i, g),
          .utility_change = i < d ? sum->utility_change : NAN,
          sum->utility_size};
      find_intervals(before, after, i, g, is_free || sum->unmeasured ? 0 : after->paired,
                     nf_alpha(c->confidence), own);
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
