#include "game/event_log.h"

#include <math.h>

#include "base/ascii.h"
#include "game/left_out.h"
#include "sheet/cells.h"

#define refuse(path, ...) \
  nf_source_reject(&compiled->source, nf_place_at("%s", path), error, __VA_ARGS__)

static bool read_period(const nf_compiled_model *compiled, bool dated, nf_event_plan *plan,
                        nf_error *error) {
  static const struct {
    const char *name;
    double days, origin_days; /* 1970 began on a Thursday, and weeks begin on Mondays */
  } units[] = {{"minute", 1.0 / 1440, 0},
               {"hour", 1.0 / 24, 0},
               {"day", 1, 0},
               {"week", 7, 4},
               {"month", 30.436875, 0}};
  const char *every = compiled->model->events->every;
  if (plan->form == NF_DYNAMIC)
    return !every ||
           refuse("events.every", "the dynamic form has a round at each change, and no periods");
  for (size_t i = 0; dated && every && i < sizeof units / sizeof *units; i++) {
    if (!nf_same_ignoring_case(every, units[i].name)) continue;
    plan->length = round(units[i].days * NF_DAY_SECONDS);
    plan->origin = units[i].origin_days * NF_DAY_SECONDS;
    plan->monthly = units[i].days > 7;
    return true;
  }
  return (!dated && every && nf_parse_number(every, &plan->length) && plan->length > 0) ||
         refuse("events.every", "%s",
                dated ? "the times are dates, so this must be minute, hour, day, week or month"
                      : "the times are numbers, so this must be a positive number");
}

static bool read_time(const nf_compiled_model *compiled, const char *text, const char *path,
                      bool dated, double *time, nf_error *error) {
  double other = 0;
  if (!text) return true;
  bool read = dated ? nf_parse_date(text, NF_DAY_FIRST, time) &&
                          nf_parse_date(text, NF_MONTH_FIRST, &other) && other == *time
                    : nf_parse_number(text, time);
  return read ||
         refuse(path, "'%.40s' is not %s", text, dated ? "a date such as 2020-03-31" : "a number");
}

static bool read_plan(const nf_compiled_model *compiled, bool dated, nf_event_plan *plan,
                      nf_error *error) {
  const Nashfit__V1__Events *events = compiled->model->events;
  *plan =
      (nf_event_plan){.form = events->form == NASHFIT__V1__EVENTS__FORM__dynamic    ? NF_DYNAMIC
                              : events->form == NASHFIT__V1__EVENTS__FORM__averaged ? NF_AVERAGED
                                                                                    : NF_SNAPSHOTS,
                      .since = -INFINITY,
                      .until = INFINITY,
                      .decision_count = (size_t)compiled->decision_count,
                      .kinds = compiled->column_kinds};
  return read_period(compiled, dated, plan, error) &&
         read_time(compiled, events->since, "events.since", dated, &plan->since, error) &&
         read_time(compiled, events->until, "events.until", dated, &plan->until, error);
}

/* An empty decision is an exit. This is the column of one that is NA or the like, or NF_NO_COLUMN.
 */
static int find_unsaid(const nf_table *table, const nf_layout *layout, size_t row) {
  for (size_t a = 0; a < layout->decision_count; a++) {
    int column = layout->values[a];
    const char *cell = column < 0 ? "" : nf_table_cell(table, row, (size_t)column);
    if (*cell && nf_cell_is_missing(cell)) return column;
  }
  return NF_NO_COLUMN;
}

static bool has_values(const nf_panel *log, size_t row, size_t first_column, size_t end_column) {
  bool any = false;
  for (size_t c = first_column; c < end_column; c++) any |= !isnan(log->columns[c].values[row]);
  return any;
}

/* The first row after the last time with a decision. */
static size_t find_future(const nf_panel *log, size_t decisions) {
  for (size_t round = log->rounds; round > 0; round--) {
    for (size_t row = log->round_start[round - 1]; row < log->round_start[round]; row++) {
      if (has_values(log, row, 0, decisions)) return log->round_start[round];
    }
  }
  return 0;
}

/* In a forecast, a row after the last decision asks for one if it says NA. In a log that has none
 * at all, every row does, but for one whose other cells are empty too. */
static bool settle_unsaid(const nf_compiled_model *compiled, const nf_table *table,
                          const nf_layout *layout, nf_reading *reading, bool *dropped,
                          nf_panel *log, nf_error *error) {
  size_t d = layout->decision_count;
  size_t future = reading->decisions_optional ? find_future(log, d) : log->rows;
  nf_drop_rule rule = nf_drop_rule_of(compiled->model);
  for (size_t row = 0; row < log->rows; row++) {
    int unsaid = find_unsaid(table, layout, layout->origins[row]);
    bool asks =
        unsaid >= 0 ||
        (future == 0 && (log->column_count == d || has_values(log, row, d, log->column_count)));
    for (size_t a = 0; asks && row >= future && a < d; a++)
      log->columns[a].values[row] = NF_UNKNOWN_DECISION;
    dropped[row] = unsaid >= 0 && row < future;
    if (dropped[row] && rule == NF_DROP_NOTHING)
      return nf_table_reject(table, layout->origins[row], (size_t)unsaid, error,
                             NF_MISSING ". For an exit, leave the cell empty");
  }
  size_t rows = log->rows;
  if (!nf_panel_drop(log, dropped, rule, error)) return false;
  reading->dropped_rows += rows - log->rows;
  reading->events = log->rows;
  return true;
}

bool nf_replay_log(const nf_compiled_model *compiled, const nf_table *table,
                   const nf_layout *layout, nf_reading *reading, nf_arena *arena, nf_panel *panel,
                   nf_error *error) {
  nf_panel log = *panel;
  nf_event_plan plan;
  bool *dropped = NF_NEW(arena, bool, log.rows);
  if (!nf_arena_ok(arena, error) || !read_plan(compiled, log.dated, &plan, error) ||
      !settle_unsaid(compiled, table, layout, reading, dropped, &log, error))
    return false;
  /* The end of the fit's rounds is no limit on those that are asked for after it. */
  for (size_t row = log.rows, round = log.rounds; reading->stored && row-- > 0;) {
    round -= row < log.round_start[round];
    if (log.columns->values[row] == NF_UNKNOWN_DECISION && log.times[round] > plan.until)
      plan.until = INFINITY;
  }
  return nf_rounds_from_events(&log, &plan, arena, panel, error);
}
