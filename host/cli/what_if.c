/* forecast and design. */
#include <limits.h>
#include <string.h>

#include "api/options.h"
#include "api/result.h"
#include "base/file.h"
#include "base/unicode.h"
#include "cli/commands.h"
#include "cli/inputs.h"
#include "cli/terminal.h"
#include "report/design_report.h"
#include "scenario/changes.h"
#include "scenario/prediction.h"

typedef struct {
  nf_arena arena;
  nashfit_result *result;
  nf_progress_bar bar;
  nf_question question;
  nashfit_file network, after;
  nf_prediction prediction;
  nf_text out;
} sitting;

static bool read_question(const nf_arguments *arguments, int replicates, sitting *s,
                          nf_error *error) {
  nashfit_options asked;
  nashfit_options options;
  nf_question *question = &s->question;
  if (!nf_read_run_options(arguments, &asked, error) || !nf_read_options(&asked, &options, error) ||
      !nf_option_integer(arguments, "replicates", 0, INT_MAX, &replicates, error) ||
      !nf_option_pairs(arguments, "set", &s->arena, &question->changes, error) ||
      !nf_option_pairs(arguments, "baseline", &s->arena, &question->baseline, error) ||
      !nf_option_pairs(arguments, "pin", &s->arena, &question->pins, error) ||
      !nf_option_pairs(arguments, "with", &s->arena, &question->keys, error) ||
      nashfit_result_load(arguments->operands[0], &s->result, error) != NASHFIT_OK ||
      !nf_file_read(arguments->operands[1], NF_MAX_DATA_BYTES, &s->arena, &question->data, error)) {
    return false;
  }
  const char *links = nf_option_value(arguments, "network");
  if (links && !nf_file_read(links, NF_MAX_DATA_BYTES, &s->arena, &s->network, error)) return false;
  question->network = links ? &s->network : NULL;
  const char *after = nf_option_value(arguments, "after");
  if (after && !nf_file_read(after, NF_MAX_DATA_BYTES, &s->arena, &s->after, error)) return false;
  question->after = after ? &s->after : NULL;
  question->shocks = nf_option_value(arguments, "shocks");
  question->lags = nf_option_value(arguments, "lags");
  question->grouping = nf_option_value(arguments, "by");
  question->result = s->result->message;
  question->estimator = nf_option_value(arguments, "estimator");
  question->keep_residuals = nf_option_value(arguments, "keep-residuals");
  question->replicates = (size_t)replicates;
  question->parallel =
      (nf_parallel){.threads = options.threads, .progress = nf_progress_draw, .context = &s->bar};
  return true;
}

static bool forecast(const nf_arguments *arguments, sitting *s, nf_error *error) {
  const char *path = nf_option_value(arguments, "out");
  const char *summary_path = nf_option_value(arguments, "summary");
  nf_prediction *found = &s->prediction;
  if (!nf_can_deliver_text(path, error) || !nf_can_deliver_text(summary_path, error) ||
      !read_question(arguments, NF_USUAL_FORECAST_REPLICATES, s, error))
    return false;
  if (summary_path && !nf_changes_anything(&s->question) && !s->question.grouping)
    return nf_reject(error, "--summary needs a change: --set, --pin, --network or --after");
  if (!nf_predict(&s->question, true, found, error)) return false;
  nf_progress_clear(&s->bar);
  if (!nf_deliver_text(&found->table, path, error) ||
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
  const char *most = nf_option_value(arguments, "maximize");
  const char *least = nf_option_value(arguments, "minimize");
  const char *folder = nf_option_value(arguments, "out");
  nf_design plan = {.objective = most ? most : least,
                    .maximise = most,
                    .cautious = nf_option_value(arguments, "worst-decile")};
  nf_pairs levers;
  if (!nf_option_pairs(arguments, "lever", &s->arena, &levers, error)) return false;
  if (!most == !least || levers.count == 0)
    return nf_reject(error, "design needs a --lever, and one of --maximize and --minimize");
  for (size_t i = 0; i < levers.count; i++) {
    if (!nf_design_add_lever(&plan, levers.items[i], error)) return false;
  }
  if ((folder && !nf_design_folder_usable(folder, error)) ||
      !read_question(arguments, NF_USUAL_DESIGN_REPLICATES, s, error) ||
      !nf_design_find(s->question, &plan, error)) {
    return false;
  }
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

static const nf_option shared_options[] = {
    {"set", "NAME=FORMULA",
     "change a constant, column, parameter, definition or shock; also NAME+=V and NAME*=V"},
    {"baseline", "NAME=FORMULA", "the same, both before and after"},
    {"after", "FILE", "DATA's rows as they are after a change"},
    {"network", "FILE", "other links than the fit's"},
    {"pin", "PLAYER=VALUE", "hold a player at a decision"},
    {"shocks", "draw|keep|zero",
     "average over them (default for structural), keep each row's, or hold them at 0"},
    {"keep-residuals", NULL, "the same as --shocks keep: changing nothing gives back the data"},
    {"lags", "simulated|observed",
     "whether a change carries on through lag() (default for structural: simulated)"},
    {"with", "KEY=VALUE", "how to read DATA: `where`, or a key under `format`"},
    {"estimator", "NAME", "(default: structural for a change or a design, and else best)"},
    {"threads", "T", "CPU threads (default: every core)"},
    {0}};
static const nf_option forecast_options[] = {
    {"out", "FILE", "where to write the table (default: standard output)"},
    {"by", "COLUMN", "group the summary of a change by this column (default: by player)"},
    {"summary", "FILE", "also write that summary as CSV"},
    {"replicates", "N", "stored replicates behind the intervals (default: 500)"},
    {0}};
static const nf_option design_options[] = {
    {"lever", "NAME=LOW:HIGH",
     "any name that --set takes; a decision for the level of the fixed rows"},
    {"maximize", "FORMULA", "a formula or a quantity; its mean is taken over players and rounds"},
    {"minimize", "FORMULA", "the same, to be made small"},
    {"worst-decile", NULL, "judge by the worst decile of the replicates, not their mean"},
    {"out", "DIR", "write design.csv, response.csv and design.html"},
    {"replicates", "N", "stored replicates to judge by (default: 100)"},
    {0}};

const nf_command nf_forecast_command = {
    "forecast",
    "DIR DATA [--out FILE] [options]",
    "Solve a stored fit's game for new rounds, as they are or with changes.\nDATA is laid out as "
    "the fit's was, but needs decisions only in its fixed rows.",
    "nashfit forecast out/lighting examples/lighting/data.csv --set rho=200 --out out/what-if.csv",
    2,
    2,
    {forecast_options, shared_options},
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
    {design_options, shared_options},
    run};
