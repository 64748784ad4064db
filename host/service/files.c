#include "service/files.h"

#include <string.h>

#include "api/result.h"
#include "report/summary.h"

enum { MOST_NAMES = 12 };

static bool write_summary(const nashfit_result *result, nf_text *out, nf_error *error) {
  char *summary = NULL;
  if (nashfit_result_summary(result, &summary, error) != NASHFIT_OK) return false;
  nf_text_add(out, summary);
  nashfit_free(summary);
  (void)nf_list_warnings(result->message, false, out);
  return !out->failure || nf_out_of_memory(error);
}

static bool make_file(const nashfit_result *result, char *name, nf_arena *arena, pb_file_list *list,
                      nf_error *error) {
  nf_text text = {0};
  bool ok = strcmp(name, "summary.txt") == 0
                ? write_summary(result, &text, error)
                : nashfit_result_file(result, name, &text.bytes, &text.size, error) == NASHFIT_OK;
  uint8_t *bytes = text.bytes ? nf_arena_adopt(arena, text.bytes) : NULL;
  pb_file *file = ok ? NF_APPEND(arena, list, files, file) : NULL;
  if (!ok || !nf_arena_ok(arena, error)) return false;
  file->name = name;
  NF_SET(file, content, ((ProtobufCBinaryData){text.size, bytes}));
  return true;
}

static bool get_from_fit(const nashfit_file *packed, const pb_files_request *request,
                         nf_arena *arena, pb_file_list *list, nf_fault *fault) {
  nashfit_result *result = NULL;
  if (request->n_names == 0)
    return nf_refuse(fault, NF_INVALID_ARGUMENT, "name the fit's files, such as estimates.csv");
  bool ok = nf_result_unpack(packed, &result, &fault->error);
  for (size_t i = 0; ok && i < request->n_names; i++)
    ok = make_file(result, request->names[i], arena, list, &fault->error);
  if (!ok)
    fault->code = !result                                  ? NF_INTERNAL
                  : fault->error.code == NASHFIT_BAD_INPUT ? NF_NOT_FOUND
                                                           : NF_RESOURCE_EXHAUSTED;
  nashfit_result_free(result);
  return ok;
}

static bool get_from_answer(const nashfit_file *packed, const pb_files_request *request,
                            nf_arena *arena, pb_file_list *list, nf_fault *fault) {
  const pb_answer *answer = nf_message_unpack(packed, NF_TYPE(answer), arena, &fault->error);
  if (!answer) fault->code = NF_INTERNAL;
  if (!answer) return false;
  list->n_files = request->n_names ? request->n_names : answer->n_files;
  list->files = request->n_names ? NF_NEW(arena, pb_file *, request->n_names) : answer->files;
  if (arena->failed) return nf_refuse(fault, NF_RESOURCE_EXHAUSTED, "out of memory");
  for (size_t i = 0; i < request->n_names; i++) {
    list->files[i] = (pb_file *)nf_find_file(answer->files, answer->n_files, request->names[i]);
    if (!list->files[i])
      return nf_refuse(fault, NF_NOT_FOUND, "the answer has no file '%.60s'", request->names[i]);
  }
  return true;
}

bool nf_get_files(nf_store *store, const pb_files_request *request, nf_arena *arena,
                  pb_file_list *list, nf_fault *fault) {
  nashfit_file packed = {.name = "the stored result"};
  nf_job_kind kind = NF_KIND(fit);
  bool repeated = request->n_names > MOST_NAMES;
  for (size_t i = 0; !repeated && i < request->n_names; i++) {
    for (size_t j = 0; j < i; j++) repeated |= strcmp(request->names[i], request->names[j]) == 0;
  }
  if (repeated) return nf_refuse(fault, NF_INVALID_ARGUMENT, "name each file once");
  return nf_store_result(store, request->id, arena, &packed, &kind, fault) &&
         (kind == NF_KIND(fit) ? get_from_fit : get_from_answer)(&packed, request, arena, list,
                                                                 fault);
}
