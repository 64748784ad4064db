#include "cli/question.h"

#include <limits.h>

#include "base/file.h"
#include "base/limits.h"
#include "base/unicode.h"
#include "cli/inputs.h"

const nf_option nf_question_options[] = {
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
    {"with", "KEY=VALUE",
     "how to read DATA: `where`, `left_out`, `events.until`, or a key under `format`"},
    {"estimator", "NAME", "(default: structural for a change or a design, and else best)"},
    {0}};
const nf_option nf_what_if_options[] = {
    {"by", "COLUMN", "group the summary of a change by this column (default: by player)"},
    {"replicates", "N", "stored replicates behind the intervals (default: 500)"},
    {"confidence", "SHARE", "of the intervals (default: the fit's)"},
    {0}};
const nf_option nf_goal_options[] = {
    {"lever", "NAME=LOW:HIGH",
     "any name that --set takes; a decision for the level of the fixed rows"},
    {"maximize", "FORMULA", "a formula or a quantity; its mean is taken over players and rounds"},
    {"minimize", "FORMULA", "the same, to be made small"},
    {"worst-decile", NULL, "judge by the worst decile of the replicates, not their mean"},
    {"replicates", "N", "stored replicates to judge by (default: 100)"},
    {0}};

static char **list_of(const nf_arguments *arguments, const char *name, nf_arena *arena,
                      size_t *count) {
  const char *const *items = nf_option_list(arguments, name, arena);
  while (items && items[*count]) ++*count;
  return (char **)items;
}

static bool read_file(const char *path, nf_arena *arena, pb_file **file, nf_error *error) {
  nashfit_file content;
  if (!path) return true;
  *file = nf_message_new(arena, NF_TYPE(file));
  if (!nf_arena_ok(arena, error) || !nf_file_read(path, NF_MAX_DATA_BYTES, arena, &content, error))
    return false;
  (*file)->name = nf_arena_string(arena, content.name);
  NF_SET(*file, content, ((ProtobufCBinaryData){content.size, (uint8_t *)content.bytes}));
  if ((*file)->name) nf_make_printable((*file)->name);
  return nf_arena_ok(arena, error);
}

pb_question *nf_question_from_options(const nf_arguments *arguments, bool is_design,
                                      nf_arena *arena, nf_error *error) {
  pb_question *asked = nf_message_new(arena, NF_TYPE(question));
  pb_goal *goal = is_design ? nf_message_new(arena, NF_TYPE(goal)) : NULL;
  int replicates = -1;
  if (!nf_arena_ok(arena, error) ||
      !nf_option_integer(arguments, "replicates", 0, INT_MAX, &replicates, error) ||
      !nf_read_confidence(arguments, &asked->confidence, error))
    return NULL;
  asked->has_confidence = asked->confidence > 0;
  if (replicates >= 0) NF_SET(asked, replicates, (uint32_t)replicates);
  asked->changes = list_of(arguments, "set", arena, &asked->n_changes);
  asked->baseline = list_of(arguments, "baseline", arena, &asked->n_baseline);
  asked->pins = list_of(arguments, "pin", arena, &asked->n_pins);
  asked->keys = list_of(arguments, "with", arena, &asked->n_keys);
  asked->estimator = (char *)nf_option_value(arguments, "estimator");
  const char *shocks = nf_option_value(arguments, "shocks");
  if (nf_option_value(arguments, "keep-residuals") && !nf_keep_shocks(&shocks, error)) return NULL;
  asked->shocks = (char *)shocks;
  asked->lags = (char *)nf_option_value(arguments, "lags");
  asked->by = (char *)nf_option_value(arguments, "by");
  asked->goal = goal;
  if (goal) {
    goal->levers = list_of(arguments, "lever", arena, &goal->n_levers);
    goal->maximize = (char *)nf_option_value(arguments, "maximize");
    goal->minimize = (char *)nf_option_value(arguments, "minimize");
    if (nf_option_value(arguments, "worst-decile")) NF_SET(goal, worst_decile, true);
  }
  bool ok = nf_question_admit(asked, arena, error) &&
            read_file(arguments->operand_count > 1 ? arguments->operands[1] : NULL, arena,
                      &asked->data, error) &&
            read_file(nf_option_value(arguments, "network"), arena, &asked->network, error) &&
            read_file(nf_option_value(arguments, "after"), arena, &asked->after, error);
  return ok ? asked : NULL;
}
