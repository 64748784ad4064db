#include "report/answer.h"

#include <string.h>

#include "base/confidence.h"
#include "base/decode.h"
#include "base/limits.h"
#include "base/output.h"
#include "base/unicode.h"
#include "message/json_write.h"
#include "report/design_report.h"
#include "report/what_if_report.h"
#include "sheet/typed.h"

enum { MOST_FILES = 6 };

static bool split(char *const *items, size_t count, nf_arena *arena, nf_pairs *pairs,
                  nf_error *error) {
  const char **list = NF_NEW(arena, const char *, count + 1);
  for (size_t i = 0; list && i < count; i++) list[i] = items[i];
  return nf_arena_ok(arena, error) && nf_split_pairs(list, arena, pairs, error);
}

static const nashfit_file *view_of(const pb_file *file, const char *unnamed, nf_arena *arena) {
  nashfit_file *view = file ? NF_NEW(arena, nashfit_file, 1) : NULL;
  if (view)
    *view = (nashfit_file){file->name && *file->name ? file->name : unnamed,
                           file->content.len ? (const void *)file->content.data : "",
                           file->content.len};
  return view;
}

bool nf_question_unfold(const pb_question *asked, const pb_result *result, nf_arena *arena,
                        nf_question *question, nf_error *error) {
  const nashfit_file *data = view_of(asked->data, "data", arena);
  *question = (nf_question){.result = result,
                            .data = data ? *data : (nashfit_file){0},
                            .after = view_of(asked->after, "the table after", arena),
                            .network = view_of(asked->network, "the network", arena),
                            .estimator = asked->estimator,
                            .shocks = asked->shocks,
                            .lags = asked->lags,
                            .grouping = asked->by,
                            .confidence = asked->confidence,
                            .replicates = asked->has_replicates ? asked->replicates
                                          : asked->goal         ? NF_USUAL_DESIGN_REPLICATES
                                                                : NF_USUAL_FORECAST_REPLICATES};
  return (!asked->keep_residuals || nf_keep_shocks(&question->shocks, error)) &&
         split(asked->changes, asked->n_changes, arena, &question->changes, error) &&
         split(asked->baseline, asked->n_baseline, arena, &question->baseline, error) &&
         split(asked->pins, asked->n_pins, arena, &question->pins, error) &&
         split(asked->keys, asked->n_keys, arena, &question->keys, error);
}

bool nf_goal_unfold(const pb_goal *goal, nf_arena *arena, nf_design *design, nf_error *error) {
  nf_pairs levers;
  if (!split(goal->levers, goal->n_levers, arena, &levers, error)) return false;
  if (!goal->maximize == !goal->minimize || levers.count == 0)
    return nf_reject(error, "design needs a --lever, and one of --maximize and --minimize");
  *design =
      (nf_design){.objective = nf_composed(arena, goal->maximize ? goal->maximize : goal->minimize),
                  .maximise = goal->maximize,
                  .cautious = goal->worst_decile};
  bool ok = nf_arena_ok(arena, error);
  for (size_t i = 0; ok && i < levers.count; i++)
    ok = nf_design_add_lever(design, levers.items[i], error);
  return ok;
}

bool nf_question_admit(pb_question *asked, nf_arena *arena, nf_error *error) {
  if (asked->format_version > NF_QUESTION_FORMAT)
    return nf_reject(error, "the question has format %u, and this release reads up to %d",
                     asked->format_version, NF_QUESTION_FORMAT);
  NF_SET(asked, format_version, NF_QUESTION_FORMAT);
  if (asked->has_confidence && !nf_is_confidence(asked->confidence))
    return nf_reject(error, "--confidence " NF_CONFIDENCE_RANGE);
  pb_file *files[] = {asked->data, asked->after, asked->network};
  for (size_t i = 0; i < sizeof files / sizeof(pb_file *); i++) {
    if (!files[i]) continue;
    if (!nf_flatten_typed(&files[i]->table, &files[i]->has_content, &files[i]->content, arena,
                          error))
      return false;
    if (files[i]->content.len > NF_MAX_DATA_BYTES)
      return nf_reject(error, "a table is larger than the limit of %d MiB",
                       NF_MAX_DATA_BYTES >> 20);
  }
  nf_question question;
  nf_design design;
  return nf_question_unfold(asked, NULL, arena, &question, error) &&
         (!asked->goal || nf_goal_unfold(asked->goal, arena, &design, error));
}

const pb_file *nf_find_file(pb_file *const *files, size_t count, const char *name) {
  for (size_t i = 0; i < count; i++) {
    if (files[i]->name && strcmp(files[i]->name, name) == 0) return files[i];
  }
  return NULL;
}

static void write_named(const pb_answer *answer, const char *name, nf_text *out) {
  const pb_file *file = nf_find_file(answer->files, answer->n_files, name);
  if (file && file->content.len > 0)
    nf_text_bytes(out, (const char *)file->content.data, file->content.len);
}

/* A folder takes these names alone, whatever a server sent. */
#define WRITER(function, name)                             \
  static void function(const void *answer, nf_text *out) { \
    write_named(answer, name, out);                        \
  }
WRITER(write_forecast, "forecast.csv")
WRITER(write_changes, "summary.csv")
WRITER(write_report, "report.html")
WRITER(write_setting, "design.csv")
WRITER(write_response, "response.csv")
WRITER(write_page, "design.html")

enum { SAVED = 3 };
static const nf_folder_entry saved[2][SAVED] = {
    {{"forecast.csv", write_forecast},
     {"summary.csv", write_changes},
     {"report.html", write_report}},
    {{"design.csv", write_setting}, {"response.csv", write_response}, {"design.html", write_page}}};

bool nf_answer_folder_usable(const char *folder, bool is_design, nf_error *error) {
  return nf_folder_usable(folder, saved[is_design], SAVED, error);
}

bool nf_answer_save(const pb_answer *answer, bool is_design, const char *folder, nf_error *error) {
  bool compares = is_design || nf_find_file(answer->files, answer->n_files, "report.html");
  return nf_folder_write(folder, saved[is_design], SAVED, compares ? SAVED : 1, answer, 1, error);
}

/* The texts are those of the saved files, and then the others. Empty ones are left out. */
static bool pack_files(bool is_design, const nf_text *texts, nf_text *packed, nf_error *error) {
  static const char *const others[] = {"summary.txt", "notes.txt", "columns.json"};
  pb_file files[MOST_FILES];
  pb_file *list[MOST_FILES];
  pb_answer answer = NASHFIT__V1__ANSWER__INIT;
  NF_SET(&answer, format_version, NF_ANSWER_FORMAT);
  answer.files = list;
  for (size_t i = 0; i < MOST_FILES; i++) {
    if (texts[i].failure) return nf_out_of_memory(error);
    if (texts[i].size == 0) continue;
    if (i == SAVED || i == SAVED + 1) nf_make_printable(texts[i].bytes);
    files[i] = (pb_file)NASHFIT__V1__FILE__INIT;
    files[i].name = (char *)(i < SAVED ? saved[is_design][i].name : others[i - SAVED]);
    NF_SET(&files[i], content, ((ProtobufCBinaryData){texts[i].size, (uint8_t *)texts[i].bytes}));
    list[answer.n_files++] = &files[i];
  }
  nf_message_pack(&answer, packed);
  return !packed->failure || nf_out_of_memory(error);
}

static bool pack_design(const nf_question *question, const pb_goal *goal, nf_text *packed,
                        nf_error *error) {
  nf_arena arena = {0};
  nf_design design;
  nf_text texts[MOST_FILES] = {{0}};
  bool ok =
      nf_goal_unfold(goal, &arena, &design, error) && nf_design_find(*question, &design, error);
  if (ok) nf_design_files(&design, texts);
  if (ok) nf_design_summary(&design, &texts[SAVED]);
  ok = ok && pack_files(true, texts, packed, error);
  for (size_t i = 0; i < MOST_FILES; i++) nf_text_free(&texts[i]);
  nf_arena_free(&arena);
  return ok;
}

bool nf_answer_pack(const nf_question *question, const pb_goal *goal, nf_text *packed,
                    nf_error *error) {
  if (goal) return pack_design(question, goal, packed, error);
  nf_prediction found = {0};
  nf_text report = {0};
  nf_text columns = {0};
  nf_json_write(question->result->model->columns, &columns);
  bool ok = nf_predict(question, true, &found, error);
  if (ok) nf_write_what_if_report(&found, &report);
  ok = ok && pack_files(false,
                        (nf_text[]){found.table, found.summary_csv, report, found.summary,
                                    found.notes, columns},
                        packed, error);
  nf_text_free(&report);
  nf_text_free(&columns);
  nf_prediction_free(&found);
  return ok;
}
