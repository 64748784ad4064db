#include "service/store.h"
#include <limits.h>
#include <string.h>
#include "api/job.h"
#include "base/limits.h"
#include "base/token.h"

#define INFO                                                                                    \
  "SELECT id, name, state, error, bad_input, attempts, submitted_at, started_at, finished_at, " \
  "sequence, kind, fit_id FROM jobs "
enum { SEQUENCE_COLUMN = 9, KIND_COLUMN, FIT_COLUMN };

#define STATE(name) ((long long)NF_STATE(name))

static char *text_column(const nf_transaction *t, int column, nf_arena *arena) {
  const char *text = (const char *)sqlite3_column_text(t->statement, column);
  return text ? nf_arena_string(arena, text) : NULL;
}

static bool have_memory(nf_transaction *t, const nf_arena *arena) {
  return !arena->failed || nf_refuse(t->fault, NF_RESOURCE_EXHAUSTED, "out of memory");
}

static void read_info(nf_transaction *t, nf_arena *arena, pb_job_info *info) {
  if (info) {
    info->id = text_column(t, 0, arena);
    info->name = text_column(t, 1, arena);
    NF_SET(info, state, (nf_job_state)sqlite3_column_int(t->statement, 2));
    info->error = text_column(t, 3, arena);
    if (info->error) NF_SET(info, bad_input, sqlite3_column_int(t->statement, 4));
    NF_SET(info, attempts, (uint32_t)sqlite3_column_int(t->statement, 5));
    info->submitted_at = text_column(t, 6, arena);
    info->started_at = text_column(t, 7, arena);
    info->finished_at = text_column(t, 8, arena);
    NF_SET(info, kind, (nf_job_kind)sqlite3_column_int(t->statement, KIND_COLUMN));
    info->fit_id = text_column(t, FIT_COLUMN, arena);
  }
  (void)have_memory(t, arena);
}

static void read_blob(nf_transaction *t, int column, nf_arena *arena, nashfit_file *file) {
  const void *bytes = sqlite3_column_blob(t->statement, column);
  file->size = (size_t)sqlite3_column_bytes(t->statement, column);
  file->bytes = bytes ? nf_arena_copy(arena, bytes, file->size) : NULL;
  arena->failed |= !bytes;
  (void)have_memory(t, arena);
}

/* Leaves the statement on the job's row. */
static bool find(nf_transaction *t, const char *id) {
  return nf_query(t, INFO "WHERE id = ?", "s", id) ||
         (t->fault->code == NF_RPC_OK &&
          nf_refuse(t->fault, NF_NOT_FOUND, "there is no job '%.64s'", id));
}

static size_t count_in(nf_transaction *t, long long state) {
  return nf_query(t, "SELECT count(*) FROM jobs WHERE state = ?", "i", state)
             ? (size_t)sqlite3_column_int64(t->statement, 0)
             : 0;
}

static nf_job_kind kind_of(nf_new_job job) {
  return !job.question ? NF_KIND(fit) : job.question->goal ? NF_KIND(design) : NF_KIND(what_if);
}

static bool is_same_fit(nf_transaction *t, const nashfit_file *stored, const pb_job *job) {
  nashfit_job *earlier = NULL;
  if (!nf_job_unpack(stored, &earlier, &t->fault->error)) {
    t->fault->code = NF_INTERNAL;
    return false;
  }
  bool same = nf_jobs_agree(job, earlier->message, &earlier->arena);
  (void)have_memory(t, &earlier->arena);
  nashfit_job_free(earlier);
  return same;
}

/* As with fits, the files' names do not count. */
static void pack_unnamed(const pb_question *question, nf_text *packed) {
  pb_question bare = *question;
  pb_file **places[] = {&bare.data, &bare.after, &bare.network};
  pb_file files[3];
  for (size_t i = 0; i < 3; i++) {
    if (!*places[i]) continue;
    files[i] = **places[i];
    files[i].name = NULL;
    *places[i] = &files[i];
  }
  nf_message_pack(&bare, packed);
}

static bool is_same_question(nf_transaction *t, const nashfit_file *stored,
                             const pb_question *question) {
  nf_arena scratch = {0};
  nf_text both[2] = {{0}};
  const pb_question *earlier =
      nf_message_unpack(stored, NF_TYPE(question), &scratch, &t->fault->error);
  if (earlier) pack_unnamed(earlier, &both[0]);
  if (!earlier) t->fault->code = NF_INTERNAL;
  pack_unnamed(question, &both[1]);
  scratch.failed |= both[0].failure || both[1].failure;
  bool same = have_memory(t, &scratch) && both[0].size == both[1].size &&
              memcmp(both[0].bytes, both[1].bytes, both[1].size) == 0;
  nf_text_free(&both[0]);
  nf_text_free(&both[1]);
  nf_arena_free(&scratch);
  return same;
}

/* With the statement on an earlier job's id, bytes and kind. */
static bool repeats(nf_transaction *t, nf_new_job job) {
  nashfit_file stored = {"the stored job", sqlite3_column_blob(t->statement, 1),
                         (size_t)sqlite3_column_bytes(t->statement, 1)};
  bool same = sqlite3_column_int(t->statement, 2) == (int)kind_of(job) &&
              (job.question ? is_same_question(t, &stored, job.question)
                            : is_same_fit(t, &stored, job.message));
  return same ||
         (t->fault->code == NF_RPC_OK &&
          nf_refuse(t->fault, NF_ALREADY_EXISTS, "this request id was used for a different job, %s",
                    (const char *)sqlite3_column_text(t->statement, 0)));
}

static bool can_be_asked(nf_transaction *t, const char *id) {
  if (!find(t, id)) return false;
  nf_job_state state = (nf_job_state)sqlite3_column_int(t->statement, 2);
  if (sqlite3_column_int(t->statement, KIND_COLUMN) != NF_KIND(fit))
    return nf_refuse(t->fault, NF_FAILED_PRECONDITION, "job %s is not a fit", id);
  return state == NF_STATE(succeeded) ||
         nf_refuse(t->fault, NF_FAILED_PRECONDITION, "the fit %s has no result: its state is %s",
                   id, nf_state_name(state));
}

static bool insert(nf_transaction *t, nf_new_job job, char id[NF_JOB_ID_SIZE]) {
  if (nf_query(t,
               "SELECT id, job, kind FROM jobs JOIN payloads USING (sequence) WHERE request_id = ?",
               "s", job.request_id)) {
    (void)snprintf(id, NF_JOB_ID_SIZE, "%s", (const char *)sqlite3_column_text(t->statement, 0));
    return repeats(t, job);
  }
  if (job.question && !can_be_asked(t, job.question->fit)) return false;
  if (count_in(t, STATE(queued)) >= job.longest_queue) {
    return nf_refuse(t->fault, NF_RESOURCE_EXHAUSTED,
                     "the queue is at its limit of %zu jobs; try again later", job.longest_queue);
  }
  if (!nf_random_token(id, NF_JOB_ID_SIZE))
    return nf_refuse(t->fault, NF_INTERNAL, "no random numbers for an id");
  (void)nf_query(t,
                 "INSERT INTO jobs (id, request_id, name, state, kind, fit_id, submitted_at) "
                 "VALUES (?, ?, ?, ?, ?, ?, " NF_NOW ")",
                 "sssiis", id, job.request_id, job.name, STATE(queued), (long long)kind_of(job),
                 job.question ? job.question->fit : NULL);
  (void)nf_query(t, "INSERT INTO payloads VALUES (last_insert_rowid(), ?)", "b", job.job->bytes,
                 job.job->size);
  return true;
}

bool nf_store_submit(nf_store *store, nf_new_job job, nf_arena *arena, pb_job_info **info,
                     nf_fault *fault) {
  char id[NF_JOB_ID_SIZE];
  nf_transaction t = nf_begin(store, fault);
  if (insert(&t, job, id) && find(&t, id))
    read_info(&t, arena, *info = nf_message_new(arena, NF_TYPE(job_info)));
  return nf_end(&t);
}

bool nf_store_get(nf_store *store, const char *id, nf_arena *arena, pb_job_info **info,
                  nf_fault *fault) {
  nf_transaction t = nf_begin_reading(store, fault);
  if (find(&t, id)) read_info(&t, arena, *info = nf_message_new(arena, NF_TYPE(job_info)));
  return nf_end(&t);
}

bool nf_store_list(nf_store *store, nf_job_state state, bool newest_first, size_t count,
                   long long *after, nf_arena *arena, pb_job_list *list, nf_fault *fault) {
  nf_transaction t = nf_begin_reading(store, fault);
  bool more =
      nf_query(&t,
               newest_first ? INFO "WHERE sequence < ?1 AND ?2 IN (0, state) ORDER BY sequence DESC"
                            : INFO "WHERE sequence > ?1 AND ?2 IN (0, state) ORDER BY sequence",
               "ii", newest_first && *after == 0 ? LLONG_MAX : *after, (long long)state);
  for (; more && list->n_jobs < count; more = nf_next_row(&t)) {
    *after = sqlite3_column_int64(t.statement, SEQUENCE_COLUMN);
    read_info(&t, arena, NF_APPEND(arena, list, jobs, job_info));
  }
  if (!more) *after = 0;
  return nf_end(&t);
}

bool nf_store_cancel(nf_store *store, const char *id, nf_fault *fault) {
  nf_transaction t = nf_begin(store, fault);
  (void)nf_query(&t,
                 "UPDATE jobs SET state = ?, finished_at = " NF_NOW " WHERE id = ? AND state <= ?",
                 "isi", STATE(cancelled), id, STATE(running));
  return nf_end(&t);
}

bool nf_store_delete(nf_store *store, const char *id, nf_fault *fault) {
  nf_transaction t = nf_begin(store, fault);
  if (find(&t, id) && sqlite3_column_int(t.statement, 2) <= NF_STATE(running)) {
    (void)nf_refuse(fault, NF_FAILED_PRECONDITION, "job %s has not ended; cancel it first", id);
  }
  if (nf_query(&t, "SELECT id FROM jobs WHERE state <= ? AND fit_id = ?", "is", STATE(running), id))
    (void)nf_refuse(fault, NF_FAILED_PRECONDITION,
                    "job %s still needs this fit; wait for it, or cancel it",
                    (const char *)sqlite3_column_text(t.statement, 0));
  (void)nf_query(&t, "DELETE FROM jobs WHERE id = ?", "s", id);
  return nf_end(&t);
}

bool nf_store_result(nf_store *store, const char *id, nf_arena *arena, nashfit_file *result,
                     nf_job_kind *kind, nf_fault *fault) {
  nf_transaction t = nf_begin_reading(store, fault);
  if (nf_query(&t, "SELECT result, kind FROM results JOIN jobs USING (sequence) WHERE id = ?", "s",
               id)) {
    *kind = (nf_job_kind)sqlite3_column_int(t.statement, 1);
    read_blob(&t, 0, arena, result);
  } else if (find(&t, id)) {
    const char *cause = (const char *)sqlite3_column_text(t.statement, 3);
    (void)nf_refuse(fault, NF_FAILED_PRECONDITION, "job %s has no result: its state is %s%s%s", id,
                    nf_state_name((nf_job_state)sqlite3_column_int(t.statement, 2)),
                    cause ? ": " : "", cause ? cause : "");
  }
  return nf_end(&t);
}

bool nf_store_count(nf_store *store, size_t counts[NF_JOB_STATES], nf_fault *fault) {
  nf_transaction t = nf_begin_reading(store, fault);
  for (int state = 0; state < NF_JOB_STATES; state++) counts[state] = count_in(&t, state);
  return nf_end(&t);
}

bool nf_store_claim(nf_store *store, nf_arena *arena, nf_claim *claim, nf_fault *fault) {
  nf_transaction t = nf_begin(store, fault);
  *claim = (nf_claim){.task.kind = NF_FIT_TASK};
  if (nf_query(&t,
               "SELECT id, job, fit_id FROM jobs JOIN payloads USING (sequence) WHERE state = ? "
               "ORDER BY "
               "sequence LIMIT 1",
               "i", STATE(queued))) {
    (void)snprintf(claim->id, sizeof claim->id, "%s",
                   (const char *)sqlite3_column_text(t.statement, 0));
    read_blob(&t, 1, arena, claim->task.parts);
    const char *fit = text_column(&t, 2, arena);
    if (fit) claim->task.kind = NF_QUESTION_TASK;
    if (have_memory(&t, arena) && fit &&
        nf_query(&t,
                 "SELECT result, job FROM jobs JOIN results USING (sequence) JOIN payloads USING "
                 "(sequence) WHERE id = ?",
                 "s", fit)) {
      read_blob(&t, 0, arena, &claim->task.parts[1]);
      read_blob(&t, 1, arena, &claim->task.parts[2]);
    }
    (void)nf_query(&t,
                   "UPDATE jobs SET state = ?, attempts = attempts + 1, started_at = " NF_NOW
                   " WHERE id = ?",
                   "is", STATE(running), claim->id);
    claim->unfinished = count_in(&t, STATE(queued)) + count_in(&t, STATE(running));
  }
  return nf_end(&t);
}

bool nf_store_finish(nf_store *store, const char *id, const nashfit_file *result,
                     const nf_error *failure, nf_fault *fault) {
  nf_transaction t = nf_begin(store, fault);
  size_t most = (size_t)sqlite3_limit(store->database, SQLITE_LIMIT_LENGTH, -1);
  if (result && result->size >= most)
    (void)nf_refuse(fault, NF_RESOURCE_EXHAUSTED,
                    "it has %zu MB, and the store takes less than %zu; " NF_SMALLER_RESULT,
                    result->size / 1000000, most / 1000000);
  if (result) {
    (void)nf_query(&t,
                   "INSERT INTO results SELECT sequence, ? FROM jobs WHERE id = ? AND state = ?",
                   "bsi", result->bytes, result->size, id, STATE(running));
  }
  (void)nf_query(&t,
                 "UPDATE jobs SET state = ?, error = ?, bad_input = ?, finished_at = " NF_NOW
                 " WHERE id = ? AND state = ?",
                 "isisi", result ? STATE(succeeded) : STATE(failed),
                 result ? NULL : failure->message,
                 (long long)(!result && failure->code == NASHFIT_BAD_INPUT), id, STATE(running));
  return nf_end(&t);
}
