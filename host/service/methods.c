#include "service/methods.h"

#include <stdlib.h>
#include <string.h>

#include "api/job.h"
#include "api/result.h"
#include "engine/engine.h"
#include "message/json_read.h"
#include "message/json_write.h"
#include "service/files.h"
#include "service/quick.h"
#include "service/slots.h"

enum {
  USUAL_PAGE = 100,
  LARGEST_PAGE = 1000,
  LONGEST_LABEL = 200,
  SMALL_BODY = 16 << 10,
  MOST_JSON_VALUES = 200000
};

typedef struct {
  nf_service *service;
  nf_arena arena;
  void *request, *response;
  nf_fault *fault;
  bool is_decoding; /* it holds the service's mutex of that name */
} call;

static void stop_decoding(call *c) {
  if (c->is_decoding) (void)pthread_mutex_unlock(&c->service->decoding);
  c->is_decoding = false;
}

/* For the library's errors, which are already in the fault. */
static bool classify(const call *c) {
  c->fault->code =
      c->fault->error.code == NASHFIT_BAD_INPUT ? NF_INVALID_ARGUMENT : NF_RESOURCE_EXHAUSTED;
  return false;
}

static bool submit_job(call *c) {
  const pb_submission *request = c->request;
  const char *request_id = request->request_id && *request->request_id ? request->request_id : NULL;
  if (c->service->draining)
    return nf_refuse(c->fault, NF_UNAVAILABLE, "the server is shutting down");
  if (!request->job == !request->question)
    return nf_refuse(c->fault, NF_INVALID_ARGUMENT, "the request has %s",
                     request->job ? "both a job and a question" : "no job");
  if (request->question && !request->question->fit)
    return nf_refuse(c->fault, NF_INVALID_ARGUMENT, "the question names no fit");
  if ((request_id && strlen(request_id) > LONGEST_LABEL) ||
      (request->name && strlen(request->name) > LONGEST_LABEL)) {
    return nf_refuse(c->fault, NF_INVALID_ARGUMENT,
                     "a request id or name may have at most %d bytes", LONGEST_LABEL);
  }
  if (!(request->job ? nf_job_admit(request->job, "the job", &c->arena, &c->fault->error)
                     : nf_question_admit(request->question, &c->arena, &c->fault->error)))
    return classify(c);
  nf_text packed = {0};
  nf_message_pack(request->job ? (void *)request->job : request->question, &packed);
  nf_new_job job = {request_id,   request->name,     &packed,
                    request->job, request->question, (size_t)c->service->settings.queue};
  bool ok = packed.failure ? nf_refuse(c->fault, NF_RESOURCE_EXHAUSTED, "out of memory")
                           : nf_store_submit(c->service->store, job, &c->arena,
                                             nf_sole_field(c->response), c->fault);
  nf_text_free(&packed);
  if (ok) nf_slots_wake(c->service);
  return ok;
}

static bool read_id(const call *c, const char **id) {
  *id = *(char **)nf_sole_field(c->request);
  return (*id && **id) || nf_refuse(c->fault, NF_INVALID_ARGUMENT, "the request has no id");
}

static bool get_job(call *c) {
  const char *id = NULL;
  pb_job_info **info = nf_sole_field(c->response);
  if (!read_id(c, &id) || !nf_store_get(c->service->store, id, &c->arena, info, c->fault))
    return false;
  nf_slots_add_progress(c->service, &c->arena, *info);
  return true;
}

static bool list_jobs(call *c) {
  const pb_list_request *request = c->request;
  pb_job_list *list = c->response;
  char *end = "";
  long long after = request->page_token ? strtoll(request->page_token, &end, 10) : 0;
  if (*end || after < 0)
    return nf_refuse(c->fault, NF_INVALID_ARGUMENT, "this page token is not one of ours");
  size_t count = request->page_size == 0             ? USUAL_PAGE
                 : request->page_size < LARGEST_PAGE ? request->page_size
                                                     : LARGEST_PAGE;
  if (!nf_store_list(c->service->store, request->has_state ? request->state : 0,
                     request->newest_first, count, &after, &c->arena, list, c->fault))
    return false;
  for (size_t i = 0; i < list->n_jobs; i++)
    nf_slots_add_progress(c->service, &c->arena, list->jobs[i]);
  if (after > 0) list->next_page_token = nf_arena_printf(&c->arena, "%lld", after);
  return true;
}

static bool cancel_job(call *c) {
  const char *id = NULL;
  if (!read_id(c, &id) || !nf_store_cancel(c->service->store, id, c->fault) || !get_job(c))
    return false;
  if ((*(pb_job_info **)nf_sole_field(c->response))->state == NF_STATE(cancelled))
    nf_slots_interrupt(c->service, id);
  return true;
}

static bool get_result(call *c) {
  const char *id = NULL;
  nashfit_file packed = {.name = "the stored result"};
  nf_job_kind kind = NF_KIND(fit);
  if (!read_id(c, &id) ||
      !nf_store_result(c->service->store, id, &c->arena, &packed, &kind, c->fault))
    return false;
  if (kind != NF_KIND(fit))
    return nf_refuse(c->fault, NF_FAILED_PRECONDITION,
                     "job %s is not a fit; GetFiles gives its answer", id);
  pb_result **result = nf_sole_field(c->response);
  *result = nf_message_unpack(&packed, NF_TYPE(result), &c->arena, &c->fault->error);
  c->fault->code = *result ? NF_RPC_OK : NF_INTERNAL;
  return *result;
}

static bool delete_job(call *c) {
  const char *id = NULL;
  return read_id(c, &id) && nf_store_delete(c->service->store, id, c->fault);
}

static bool get_files(call *c) {
  const char *id = NULL;
  return read_id(c, &id) &&
         nf_get_files(c->service->store, c->request, &c->arena, c->response, c->fault);
}

/* Other large requests need not wait for the worker. */
static bool run_quickly(call *c, nf_task_kind kind, char **text, char **mistake) {
  const void *input = *(void **)nf_sole_field(c->request);
  if (!input) return nf_refuse(c->fault, NF_INVALID_ARGUMENT, "the request is empty");
  nf_text packed = {0};
  nf_message_pack(input, &packed);
  stop_decoding(c);
  nf_worker_task task = {kind, {{.bytes = packed.bytes, .size = packed.size}}};
  bool ok = packed.failure ? nf_refuse(c->fault, NF_RESOURCE_EXHAUSTED, "out of memory")
                           : nf_quick_run(c->service, &task, &c->arena, text, mistake, c->fault);
  nf_text_free(&packed);
  return ok;
}

static bool check_job(call *c) {
  Nashfit__V1__CheckJobResponse *response = c->response;
  return run_quickly(c, NF_CHECK_TASK, &response->description, &response->mistake);
}

static bool draft_model(call *c) {
  Nashfit__V1__DraftModelResponse *response = c->response;
  return run_quickly(c, NF_DRAFT_TASK, &response->model, &response->mistake);
}

static bool get_server(call *c) {
  const nf_service_settings *settings = &c->service->settings;
  Nashfit__V1__GetServerResponse *response = c->response;
  response->version = (char *)nashfit_version();
  response->backend = (char *)settings->backend;
  response->cpu = nf_cpu_backend(NF_CPU_AVX512) ? "avx512"
                  : nf_cpu_backend(NF_CPU_AVX2) ? "avx2"
                                                : "portable";
  NF_SET(response, gpus, (uint32_t)settings->gpus);
  NF_SET(response, workers, (uint32_t)settings->workers);
  NF_SET(response, max_body_mib, (uint32_t)settings->body_mib);
  return true;
}

/* In the order of service.proto. */
static bool (*const handlers[])(call *) = {submit_job,  get_job,    list_jobs, cancel_job,
                                           get_result,  delete_job, get_files, check_job,
                                           draft_model, get_server};

const ProtobufCMethodDescriptor *nf_method_at(const char *path) {
  if (strncmp(path, NF_SERVICE_PATH, strlen(NF_SERVICE_PATH)) != 0) return NULL;
  return protobuf_c_service_descriptor_get_method_by_name(NF_TYPE(job_service),
                                                          path + strlen(NF_SERVICE_PATH));
}

/* Jansson has no budget, and a value costs it far more than the two bytes that can ask for one. */
static bool has_few_values(const nf_text *body) {
  size_t values = 0;
  bool quoted = false;
  for (size_t i = 0; i < body->size; i++) {
    char character = body->bytes[i];
    i += quoted && character == '\\';
    quoted ^= character == '"';
    values += !quoted && (character == ',' || character == '[' || character == '{');
  }
  return values <= MOST_JSON_VALUES;
}

static bool decode(call *c, const nf_message_type *type, bool json, const nf_text *body) {
  nashfit_file file = {"the request", body->size ? body->bytes : "", body->size};
  nf_error *error = &c->fault->error;
  if (!json) {
    c->request = nf_message_unpack(&file, type, &c->arena, error);
    if (c->arena.failed) error->code = NASHFIT_FAILED;
    return (c->request && nf_message_all_known(c->request, file.name, error)) || classify(c);
  }
  if (!has_few_values(body))
    return nf_refuse(c->fault, NF_RESOURCE_EXHAUSTED, "the request has more than %d JSON values",
                     MOST_JSON_VALUES);
  json_error_t cause = {0};
  json_t *root =
      file.size ? json_loadb(file.bytes, file.size, JSON_REJECT_DUPLICATES, &cause) : json_object();
  if (!root)
    return nf_refuse(c->fault, NF_INVALID_ARGUMENT,
                     "the request is not JSON: line %d, column %d: %s", cause.line, cause.column,
                     cause.text);
  c->request = nf_message_new(&c->arena, type);
  bool ok = nf_arena_ok(&c->arena, error) &&
            nf_json_bind(root, &(nf_source){file.name, NULL}, &c->arena, c->request, error);
  json_decref(root);
  return ok || classify(c);
}

bool nf_call(nf_service *service, const ProtobufCMethodDescriptor *method, bool json,
             const nf_text *body, nf_text *reply, nf_fault *fault) {
  call c = {.service = service, .fault = fault};
  bool (*handler)(call *) = handlers[method - NF_TYPE(job_service)->methods];
  bool quick = handler == check_job || handler == draft_model;
  if (quick && !nf_quick_enter(service, fault)) return false;
  c.is_decoding = body->size > SMALL_BODY || handler == get_result || handler == get_files;
  if (c.is_decoding) (void)pthread_mutex_lock(&service->decoding);
  c.response = nf_message_new(&c.arena, method->output);
  bool ok = (nf_arena_ok(&c.arena, &fault->error) || classify(&c)) &&
            decode(&c, method->input, json, body) && handler(&c);
  if (ok) (json ? nf_json_write : nf_message_pack)(c.response, reply);
  if (ok && (reply->failure || c.arena.failed))
    ok = nf_refuse(fault, NF_RESOURCE_EXHAUSTED, "out of memory");
  nf_arena_free(&c.arena);
  stop_decoding(&c);
  if (quick) nf_quick_leave(service);
  return ok;
}
