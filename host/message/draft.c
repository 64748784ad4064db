#include "message/draft.h"

#include <string.h>

void nf_draft_warn(const nf_draft *draft, const char *format, ...) {
  pb_result *result = draft->result;
  nf_error line = {0};
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(&line, format, arguments);
  va_end(arguments);
  char **list = nf_arena_grow(draft->arena, result->warnings, result->n_warnings, sizeof *list);
  char *text = nf_arena_string(draft->arena, line.message);
  if (!list || !text) return;
  result->warnings = list;
  list[result->n_warnings++] = text;
}

void nf_draft_mark_minor(const nf_draft *draft) {
  pb_result *result = draft->result;
  uint32_t *list =
      nf_arena_grow(draft->arena, result->minor_warnings, result->n_minor_warnings, sizeof *list);
  if (!list || draft->arena->failed) return;
  result->minor_warnings = list;
  list[result->n_minor_warnings++] = (uint32_t)result->n_warnings - 1;
}

void nf_draft_time(const nf_draft *draft, const char *stage, double seconds) {
  pb_run *run = draft->result->run;
  size_t i = 0;
  while (i < run->n_timings && strcmp(run->timings[i]->stage, stage) != 0) i++;
  pb_timing *timing =
      i < run->n_timings ? run->timings[i] : NF_APPEND(draft->arena, run, timings, timing);
  if (!timing) return;
  timing->stage = (char *)stage;
  NF_SET(timing, seconds, timing->seconds + seconds);
}
