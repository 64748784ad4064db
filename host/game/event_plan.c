#include "game/event_plan.h"

#include <math.h>

#include "base/ascii.h"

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

bool nf_read_event_plan(const nf_compiled_model *compiled, bool dated, nf_event_plan *plan,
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
