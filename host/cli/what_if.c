/* forecast and design. */
#include <string.h>

#include "api/options.h"
#include "api/result.h"
#include "base/unicode.h"
#include "cli/commands.h"
#include "cli/inputs.h"
#include "cli/question.h"
#include "cli/terminal.h"
#include "report/design_report.h"
#include "report/what_if_report.h"
#include "scenario/changes.h"
#include "scenario/prediction.h"

typedef struct {
  nf_arena arena;
  nashfit_result *result;
  nf_progress_bar bar;
  nf_question question;
  const pb_question *asked;
  nf_prediction prediction;
  nf_text out;
} sitting;

static bool read_question(const nf_arguments *arguments, bool is_design, sitting *s,
                          nf_error *error) {
  nashfit_options given;
  nashfit_options options;
  if (!nf_read_run_options(arguments, &given, error) || !nf_read_options(&given, &options, error) ||
      !(s->asked = nf_question_from_options(arguments, is_design, &s->arena, error)) ||
      nashfit_result_load(arguments->operands[0], &s->result, error) != NASHFIT_OK ||
      !nf_question_unfold(s->asked, s->result->message, &s->arena, &s->question, error))
    return false;
  s->question.parallel =
      (nf_parallel){.threads = options.threads, .progress = nf_progress_draw, .context = &s->bar};
  return true;
}

static bool forecast(const nf_arguments *arguments, sitting *s, nf_error *error) {
  const char *path = nf_option_value(arguments, "out");
  const char *summary_path = nf_option_value(arguments, "summary");
  const char *report_path = nf_option_value(arguments, "report");
  nf_prediction *found = &s->prediction;
  if (!nf_can_deliver_text(path, error) || !nf_can_deliver_text(summary_path, error) ||
      !nf_can_deliver_text(report_path, error) || !read_question(arguments, false, s, error))
    return false;
  if ((summary_path || report_path) && !nf_changes_anything(&s->question) && !s->question.grouping)
    return nf_reject(error, "--%s needs a change: --set, --pin, --network or --after",
                     summary_path ? "summary" : "report");
  if (!nf_predict(&s->question, true, found, error)) return false;
  nf_progress_clear(&s->bar);
  if (report_path) nf_write_what_if_report(found, &s->out);
  if (!nf_deliver_text(&found->table, path, error) ||
      (report_path && !nf_deliver_text(&s->out, report_path, error)) ||
      (summary_path && !nf_deliver_text(&found->summary_csv, summary_path, error)))
    return false;
  /* Standard output holds nothing but the table, wherever that goes there. */
  bool table_shown = !path || strncmp(path, "/dev/", 5) == 0 || strcmp(path, "-") == 0;
  nf_text *texts[] = {&found->summary, &found->notes};
  for (size_t i = 0; i < 2; i++) {
    if (texts[i]->size == 0) continue;
    nf_make_printable(texts[i]->bytes);
    (void)fputs(texts[i]->bytes, i == 0 && !table_shown ? stdout : stderr);
    (void)fflush(stdout);
  }
  return true;
}

static bool design(const nf_arguments *arguments, sitting *s, nf_error *error) {
  const char *folder = nf_option_value(arguments, "out");
  nf_design plan;
  if ((folder && !nf_design_folder_usable(folder, error)) ||
      !read_question(arguments, true, s, error) ||
      !nf_goal_unfold(s->asked->goal, &s->arena, &plan, error) ||
      !nf_design_find(s->question, &plan, error))
    return false;
  nf_progress_clear(&s->bar);
  nf_hold_interrupts(true);
  bool saved = !folder || nf_design_save(&plan, folder, error);
  nf_hold_interrupts(false);
  nf_design_summary(&plan, &s->out);
  return saved && nf_deliver_text(&s->out, NULL, error);
}

static bool run(const nf_arguments *arguments, nf_error *error) {
  sitting s = {.bar = nf_progress_start()};
  bool ok = (arguments->command == &nf_design_command ? design : forecast)(arguments, &s, error);
  nf_progress_clear(&s.bar);
  nf_text_free(&s.out);
  nf_prediction_free(&s.prediction);
  nashfit_result_free(s.result);
  nf_arena_free(&s.arena);
  return ok;
}

static const nf_option forecast_options[] = {
    {"out", "FILE", "where to write the table (default: standard output)"},
    {"summary", "FILE", "also write the summary of a change as CSV"},
    {"report", "FILE", "and as an HTML page, with figures"},
    {"threads", "T", "CPU threads (default: every core)"},
    {0}};
static const nf_option design_options[] = {
    {"out", "DIR", "write design.csv, response.csv and design.html"},
    {"threads", "T", "CPU threads (default: every core)"},
    {0}};

const nf_command nf_forecast_command = {
    "forecast",
    "DIR DATA [--out FILE] [options]",
    "Solve a stored fit's game for new rounds, as they are or with changes.\nDATA is laid out as "
    "the fit's was, but needs decisions only in its fixed rows.",
    "nashfit forecast out/lighting examples/lighting/data.csv --set rho=200 --out out/what-if.csv",
    2,
    2,
    {nf_question_options, nf_what_if_options, forecast_options},
    run};

const nf_command nf_design_command = {
    "design",
    "DIR DATA --lever NAME=LOW:HIGH (--maximize | --minimize) FORMULA [options]",
    "Find the lever setting that best serves a planner's objective.\nDATA holds the rounds to plan "
    "for.",
    "nashfit design out/lighting examples/lighting/data.csv --lever rho=20:400 \\\n    --minimize "
    "'mean(vote) + 0.03 * rho' --out out/design",
    2,
    2,
    {nf_goal_options, nf_question_options, design_options},
    run};
