#include "scenario/comparison.h"

#include <math.h>
#include <stdio.h>

#include "base/grid.h"
#include "base/number.h"
#include "message/csv.h"

enum { MOST_SHOWN = 40, DIGITS = 4 };

/* A replicate without an equilibrium in some round has the estimate's there. */
static double value_of(const nf_ledger *ledger, size_t draw, size_t cell) {
  double value = ledger->values[(draw < ledger->draws ? draw : 0) * ledger->cells + cell];
  return isnan(value) ? ledger->values[cell] : value;
}

static void add_row(nf_contrast *own, const nf_ledger *before, const nf_ledger *after, size_t row,
                    bool measured) {
  for (size_t a = 0, cell = row * after->decisions; a < after->decisions; a++, cell++) {
    double rows = (double)++own[a].rows;
    own[a].before += (before->values[cell] - own[a].before) / rows;
    own[a].after += (after->values[cell] - own[a].after) / rows;
    own[a].utility_change +=
        (after->utility[row] - before->utility[row] - own[a].utility_change) / rows;
    if (!measured) own[a].lower = NAN;
  }
}

static bool find_intervals(const nf_what_if *w, const nf_ledger *before, const nf_ledger *after,
                           const uint32_t *group, const nf_comparison *c) {
  size_t d = c->decisions;
  size_t count = (w->question.keep_residuals ? after : before)->draws - 1;
  nf_arena scratch = {0};
  double *changes = NF_MATRIX(&scratch, c->count, count);
  double *sums = NF_NEW(&scratch, double, c->count);
  bool ok = !scratch.failed;
  for (size_t draw = 1; ok && draw <= count; draw++) {
    for (size_t row = 0; row < w->panel.rows; row++) {
      for (size_t a = 0; a < d && w->base.game.chooses[row]; a++)
        sums[(1 + group[row]) * d + a] +=
            value_of(after, draw, row * d + a) - value_of(before, draw, row * d + a);
    }
    for (size_t i = c->count; i-- > 0; sums[i] = 0) {
      if (i >= d) sums[i % d] += sums[i];
      changes[i * count + draw - 1] = c->items[i].rows ? sums[i] / (double)c->items[i].rows : 0;
    }
  }
  for (size_t i = 0; ok && i < c->count; i++) {
    nf_contrast *own = &c->items[i];
    nf_replicate_interval(own->after - own->before, changes + i * count,
                          isnan(own->lower) ? 0 : count, NULL, &own->lower, &own->upper);
  }
  nf_arena_free(&scratch);
  return ok;
}

bool nf_compare(const nf_what_if *w, const nf_ledger *before, const nf_ledger *after,
                const bool *measured, nf_arena *arena, nf_comparison *c, nf_error *error) {
  const nf_rules *rules = &w->base.rules;
  size_t d = after->decisions;
  nf_levels groups = {w->panel.players, w->panel.player, w->panel.player_names, 0};
  if (rules->summary_column >= 0 && !nf_levels_of(w->base.game.columns[rules->summary_column],
                                                  w->panel.rows, &w->panel.texts, arena, &groups))
    return nf_out_of_memory(error);
  *c = (nf_comparison){w->question.grouping ? w->question.grouping : "player", d,
                       (1 + groups.count) * d, NF_NEW(arena, nf_contrast, (1 + groups.count) * d)};
  if (!c->items) return nf_out_of_memory(error);
  for (size_t i = 0; i < c->count; i++)
    c->items[i] = (nf_contrast){.group = i < d ? "(all)" : groups.names[i / d - 1],
                                .decision = rules->columns.items[i % d]};
  for (size_t row = 0; row < w->panel.rows; row++) {
    if (!w->base.game.chooses[row]) continue;
    if (rules->summary_column >= 0 && isnan(w->base.game.columns[rules->summary_column][row]))
      return nf_panel_reject(&w->panel, row, rules->summary_column, error,
                             "--by needs a value here");
    add_row(c->items, before, after, row, measured[row]);
    add_row(c->items + (1 + groups.of[row]) * d, before, after, row, measured[row]);
  }
  return find_intervals(w, before, after, groups.of, c) || nf_out_of_memory(error);
}

void nf_comparison_csv(const nf_comparison *c, nf_text *out) {
  nf_text_add(out, "group,decision,rows,before,after,change,lower,upper,utility_change\n");
  for (const nf_contrast *own = c->items; own < c->items + c->count; own++) {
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
  for (const nf_contrast *own = c->items; own < c->items + c->count; own++) {
    if (own->rows == 0 || count++ > MOST_SHOWN) continue;
    double change = tidy(own->after - own->before, own->before);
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
    nf_grid_number(&grid, (size_t)(own - c->items) % c->decisions ? NAN : own->utility_change,
                   DIGITS);
  }
  nf_grid_write(&grid, out);
  if (count > MOST_SHOWN + 1)
    nf_text_printf(out, "and %zu more; --by groups them, and --summary writes them all\n",
                   count - MOST_SHOWN - 1);
}
