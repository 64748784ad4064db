/* submit, jobs, result, cancel and delete. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/result.h"
#include "base/grid.h"
#include "base/token.h"
#include "base/unicode.h"
#include "cli/inputs.h"
#include "cli/question.h"
#include "cli/terminal.h"
#include "report/folder.h"
#include "service/client.h"
#include "service/commands.h"
#include "service/serve_command.h"

#define SERVER_VARIABLE "NASHFIT_SERVER"
enum {
  FIRST_POLL_MICROSECONDS = 10000,
  SLOWEST_POLL_MICROSECONDS = 1000000,
  PROGRESS_STEPS = 1000
};

typedef struct {
  const nf_arguments *arguments;
  nf_client client;
  nf_arena arena;
  nashfit_job *job;
} session;

static bool with_session(const nf_arguments *arguments, bool (*act)(session *, nf_error *),
                         nf_error *error) {
  const char *server = nf_option_value(arguments, "server");
  if (!server) server = getenv(SERVER_VARIABLE);
  session s = {.arguments = arguments,
               .client = {.server = server ? server : "http://" NF_DEFAULT_ADDRESS,
                          .authority_file = nf_option_value(arguments, "ca-file")}};
  bool ok = nf_read_token(arguments, &s.arena, &s.client.token, error) && act(&s, error);
  nashfit_job_free(s.job);
  nf_client_close(&s.client);
  nf_arena_free(&s.arena);
  return ok;
}

static pb_job_info *info_in(void *response, nf_error *error) {
  pb_job_info *info = response ? *(pb_job_info **)nf_sole_field(response) : NULL;
  if (info && info->id) return info;
  if (response) nf_error_set(error, NASHFIT_FAILED, "the server's answer names no job");
  return NULL;
}

static bool print_line(const char *text) {
  nf_error line;
  nf_error_set(&line, NASHFIT_OK, "%s", text);
  return puts(line.message) >= 0;
}

static bool send_job(session *s, pb_submission request, const char *usual_name, nf_error *error) {
  char request_id[NF_JOB_ID_SIZE];
  if (!nf_random_token(request_id, sizeof request_id))
    return nf_fail(error, "no random numbers for a request id");
  const char *given_id = nf_option_value(s->arguments, "request-id");
  const char *name = nf_option_value(s->arguments, "name");
  request.request_id = given_id ? (char *)given_id : request_id;
  request.name = (char *)(name ? name : usual_name);
  const pb_job_info *info =
      info_in(nf_client_call(&s->client, "SubmitJob", &request, &s->arena, error), error);
  return info && print_line(info->id);
}

static bool submit(session *s, nf_error *error) {
  char *description = NULL;
  if (!nf_read_job(s->arguments, &s->job, error) ||
      nashfit_job_check(s->job, &description, error) != NASHFIT_OK)
    return false;
  nashfit_free(description);
  pb_submission request = NASHFIT__V1__SUBMIT_JOB_REQUEST__INIT;
  request.job = s->job->message;
  return send_job(s, request, basename(request.job->data_name), error);
}

static bool submit_question(session *s, nf_error *error) {
  pb_submission request = NASHFIT__V1__SUBMIT_JOB_REQUEST__INIT;
  pb_question *asked = request.question = nf_question_from_options(
      s->arguments, s->arguments->command == &nf_submit_design_command, &s->arena, error);
  if (!asked) return false;
  asked->fit = s->arguments->operands[0];
  return send_job(s, request, asked->goal ? "design" : "what-if", error);
}

static void add_job(const pb_job_info *info, nf_arena *arena, nf_grid *grid) {
  const char *cells[] = {
      info->id, nf_state_name(info->state), info->submitted_at, info->name,
      info->stage ? nf_arena_printf(arena, "%s, %.0f%%", info->stage, 100 * info->progress)
                  : info->error};
  for (size_t i = 0; i < sizeof cells / sizeof *cells; i++)
    nf_grid_text(grid, cells[i] ? cells[i] : "");
}

static bool list(session *s, nf_error *error) {
  pb_list_request request = NASHFIT__V1__LIST_JOBS_REQUEST__INIT;
  const char *state = nf_option_value(s->arguments, "state");
  const ProtobufCEnumValue *value =
      state ? protobuf_c_enum_descriptor_get_value_by_name(NF_TYPE(job_info__state), state) : NULL;
  if (state && !value)
    return nf_reject(error, "--state takes queued, running, succeeded, failed or cancelled");
  if (value) NF_SET(&request, state, (nf_job_state)value->value);
  nf_grid grid = {.alignment = "lllll"};
  nf_grid_row(&grid, "id\tstate\tsubmitted\tname\t");
  const pb_job_list *page = NULL;
  do {
    page = nf_client_call(&s->client, "ListJobs", &request, &s->arena, error);
    for (size_t i = 0; page && i < page->n_jobs; i++) add_job(page->jobs[i], &s->arena, &grid);
    request.page_token = page ? page->next_page_token : NULL;
  } while (request.page_token && *request.page_token);
  nf_text out = {0};
  nf_grid_write(&grid, &out);
  bool ok = page && nf_deliver_text(&out, NULL, error);
  nf_text_free(&out);
  return ok;
}

/* False unless the job has succeeded. */
static bool await_success(session *s, const char *id, bool patient, nf_error *error) {
  nf_progress_bar bar = nf_progress_start();
  nf_arena scratch = {0};
  const pb_job_info *info = NULL;
  for (unsigned pause = FIRST_POLL_MICROSECONDS;;
       pause += pause < SLOWEST_POLL_MICROSECONDS ? pause / 2 : 0) {
    nf_arena_free(&scratch);
    info = info_in(nf_client_call_on(&s->client, "GetJob", id, &scratch, error), error);
    if (!info || info->state > NF_STATE(running) || !patient) break;
    size_t done =
        info->progress > 0 && info->progress <= 1 ? (size_t)(info->progress * PROGRESS_STEPS) : 0;
    (void)nf_progress_draw(&bar, info->stage ? info->stage : "queued", done, PROGRESS_STEPS);
    (void)usleep(pause);
  }
  nf_progress_clear(&bar);
  bool ok = info && info->state == NF_STATE(succeeded);
  if (info && info->error) {
    nf_error_set(error, info->bad_input ? NASHFIT_BAD_INPUT : NASHFIT_FAILED, "job %s failed: %s",
                 id, info->error);
  } else if (info && !ok) {
    nf_error_set(error, NASHFIT_FAILED, "job %s is %s%s", id, nf_state_name(info->state),
                 info->state > NF_STATE(running) ? "" : "; --wait waits for it");
  }
  nf_arena_free(&scratch);
  return ok;
}

static bool print_file(const pb_file_list *list, const char *name, FILE *stream, nf_arena *arena) {
  const pb_file *file = nf_find_file(list->files, list->n_files, name);
  char *text = file && file->content.len
                   ? nf_arena_copy(arena, file->content.data, file->content.len)
                   : NULL;
  if (!text) return false;
  nf_make_printable(text);
  return fputs(text, stream) >= 0 && fflush(stream) == 0;
}

/* A forecast that compares nothing and has no folder is printed as its table. */
static bool fetch_answer(session *s, bool is_design, const char *folder, nf_error *error) {
  pb_files_request request = NASHFIT__V1__GET_FILES_REQUEST__INIT;
  request.id = s->arguments->operands[0];
  const pb_file_list *list = nf_client_call(&s->client, "GetFiles", &request, &s->arena, error);
  if (!list) return false;
  pb_answer answer = NASHFIT__V1__ANSWER__INIT;
  answer.files = list->files;
  answer.n_files = list->n_files;
  nf_hold_interrupts(true);
  bool saved = !folder || nf_answer_save(&answer, is_design, folder, error);
  nf_hold_interrupts(false);
  if (saved && !print_file(list, "summary.txt", stdout, &s->arena) && !folder)
    (void)print_file(list, "forecast.csv", stdout, &s->arena);
  if (saved) (void)print_file(list, "notes.txt", stderr, &s->arena);
  return saved && nf_arena_ok(&s->arena, error);
}

static bool fetch_result(session *s, nf_error *error) {
  const char *id = s->arguments->operands[0];
  const char *folder = nf_option_value(s->arguments, "out");
  const pb_job_info *info =
      info_in(nf_client_call_on(&s->client, "GetJob", id, &s->arena, error), error);
  if (!info) return false;
  bool is_design = info->kind == NF_KIND(design);
  bool is_question = is_design || info->kind == NF_KIND(what_if);
  if ((folder && !(is_question ? nf_answer_folder_usable(folder, is_design, error)
                               : nf_output_folder_usable(folder, error))) ||
      !await_success(s, id, nf_option_value(s->arguments, "wait"), error))
    return false;
  if (is_question) return fetch_answer(s, is_design, folder, error);
  void *response = nf_client_call_on(&s->client, "GetResult", id, &s->arena, error);
  nashfit_result result = {.message = response ? *(pb_result **)nf_sole_field(response) : NULL};
  return response && nf_result_admit(result.message, "the server's answer", &s->arena, error) &&
         nf_deliver(&result, folder, nf_option_value(s->arguments, "verbose"), error);
}

static bool cancel(session *s, nf_error *error) {
  const pb_job_info *info = info_in(
      nf_client_call_on(&s->client, "CancelJob", s->arguments->operands[0], &s->arena, error),
      error);
  return info && print_line(nf_state_name(info->state));
}

static bool delete_job(session *s, nf_error *error) {
  return nf_client_call_on(&s->client, "DeleteJob", s->arguments->operands[0], &s->arena, error);
}

static bool run(const nf_arguments *arguments, nf_error *error) {
  const nf_command *command = arguments->command;
  return with_session(
      arguments,
      command == &nf_submit_command ? submit
      : command == &nf_submit_forecast_command || command == &nf_submit_design_command
          ? submit_question
      : command == &nf_jobs_command   ? list
      : command == &nf_result_command ? fetch_result
      : command == &nf_cancel_command ? cancel
                                      : delete_job,
      error);
}

static const nf_option server_options[] = {
    {"server", "URL", "(default: $" SERVER_VARIABLE ", or http://" NF_DEFAULT_ADDRESS ")"},
    {"token-file", "FILE", "the bearer token (default: $" NF_TOKEN_VARIABLE ")"},
    {"ca-file", "FILE", "trust this PEM certificate for HTTPS"},
    {0}};
static const nf_option submit_options[] = {
    {"name", "TEXT", "a label (default: the data's file name, or the kind of question)"},
    {"request-id", "TEXT", "submitting again with the same one returns the same job"},
    {0}};
static const nf_option jobs_options[] = {
    {"state", "STATE", "queued, running, succeeded, failed or cancelled"}, {0}};
static const nf_option result_options[] = {{"out", "DIR", "the output folder"},
                                           {"wait", NULL, "wait for the job to end"},
                                           NF_VERBOSE_OPTION,
                                           {0}};

const nf_command nf_submit_command = {
    "submit",
    "(MODEL DATA | JOB.pb) [options]",
    "Check a job, send it to a server, and print its id.",
    "nashfit submit examples/lighting/model.yaml examples/lighting/data.csv",
    1,
    2,
    {server_options, submit_options, nf_model_options},
    run};
const nf_command nf_submit_forecast_command = {
    "submit-forecast",
    "ID [DATA] [options]",
    "Ask a server for a forecast or a what-if, and print its id.\nID is a finished fit. Without "
    "DATA, the fit's own rounds are solved.",
    "nashfit submit-forecast \"$id\" --set rho=200",
    1,
    2,
    {nf_question_options, nf_what_if_options, server_options, submit_options},
    run};
const nf_command nf_submit_design_command = {
    "submit-design",
    "ID [DATA] --lever NAME=LOW:HIGH (--maximize | --minimize) FORMULA",
    "Ask a server for a design, and print its id.",
    "nashfit submit-design \"$id\" --lever rho=20:400 --minimize 'mean(vote) + 0.03 * rho'",
    1,
    2,
    {nf_goal_options, nf_question_options, server_options, submit_options},
    run};
const nf_command nf_jobs_command = {
    "jobs", "[options]", "List a server's jobs.",        "nashfit jobs --state queued",
    0,      0,           {server_options, jobs_options}, run};
const nf_command nf_result_command = {"result",
                                      "ID [--wait] [--out DIR] [options]",
                                      "Fetch a job's result from a server.",
                                      "nashfit result \"$id\" --wait --out out/lighting",
                                      1,
                                      1,
                                      {result_options, server_options},
                                      run};
const nf_command nf_cancel_command = {"cancel",
                                      "ID [options]",
                                      "Stop a job on a server, and print its state.",
                                      "nashfit cancel \"$id\"",
                                      1,
                                      1,
                                      {server_options},
                                      run};
const nf_command nf_delete_command = {"delete",
                                      "ID [options]",
                                      "Remove an ended job and its result from a server.",
                                      "nashfit delete \"$id\"",
                                      1,
                                      1,
                                      {server_options},
                                      run};
