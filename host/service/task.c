#include "service/task.h"

#include "api/fit.h"
#include "api/job.h"
#include "api/options.h"
#include "api/result.h"
#include "base/unicode.h"
#include "report/answer.h"

static bool fit(nashfit_job *job, const nashfit_options *options, const nf_gpu_queue *queue,
                nf_text *out, nf_error *error) {
  nf_engine engine;
  nashfit_result *result = NULL;
  bool ok = nf_engine_named(options->backend, &engine, error);
  engine.queue = queue;
  ok = ok && nf_job_run(job->message, &job->arena, options, &engine, &result, error);
  if (ok) nf_message_pack(result->message, out);
  nashfit_result_free(result);
  return ok;
}

static bool ask(const nf_worker_task *task, nf_arena *spent, const nashfit_options *options,
                nf_text *out, nf_error *error) {
  nf_arena arena = {0};
  nashfit_result *result = NULL;
  nashfit_job *job = NULL;
  nf_question question;
  pb_question *asked = nf_message_unpack(&task->parts[0], NF_TYPE(question), &arena, error);
  bool ok = asked && nf_question_admit(asked, &arena, error) &&
            nf_result_unpack(&task->parts[1], &result, error) &&
            (asked->data || nf_job_unpack(&task->parts[2], &job, error)) &&
            nf_question_unfold(asked, result->message, &arena, &question, error);
  nf_arena_free(spent);
  if (ok && job)
    question.data =
        (nashfit_file){job->message->data_name, job->message->data.data, job->message->data.len};
  question.has_fitted_data = job;
  question.parallel = nf_parallel_of(options);
  ok = ok && nf_answer_pack(&question, asked->goal, out, error);
  nashfit_job_free(job);
  nashfit_result_free(result);
  nf_arena_free(&arena);
  return ok;
}

static bool draft(const nf_worker_task *task, nf_arena *arena, char **model, nf_error *error) {
  pb_file *file = nf_message_unpack(task->parts, NF_TYPE(file), arena, error);
  if (file && file->name) nf_make_printable(file->name);
  return file &&
         nashfit_starting_model(&(nashfit_file){file->name ? file->name : "data",
                                                file->content.len ? (void *)file->content.data : "",
                                                file->content.len},
                                model, error) == NASHFIT_OK;
}

bool nf_task_run(const nf_worker_task *task, nf_arena *spent, const nashfit_options *options,
                 const nf_gpu_queue *queue, nf_text *out, nf_error *error) {
  nashfit_job *job = NULL;
  char *text = NULL;
  bool ok = false;
  if (task->kind == NF_QUESTION_TASK) {
    ok = ask(task, spent, options, out, error);
  } else if (task->kind == NF_DRAFT_TASK) {
    ok = draft(task, spent, &text, error);
  } else if (nf_job_unpack(task->parts, &job, error)) {
    nf_arena_free(spent);
    ok = task->kind == NF_FIT_TASK ? fit(job, options, queue, out, error)
                                   : nashfit_job_check(job, &text, error) == NASHFIT_OK;
  }
  if (text) nf_text_add(out, text);
  nashfit_free(text);
  nashfit_job_free(job);
  return ok && (!out->failure || nf_out_of_memory(error));
}
