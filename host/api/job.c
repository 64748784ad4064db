/* Making, changing and storing jobs. */
#include "api/job.h"

#include <stdlib.h>
#include <string.h>

#include "api/migration.h"
#include "base/decode.h"
#include "base/file.h"
#include "base/limits.h"
#include "base/output.h"
#include "base/unicode.h"
#include "message/canonical.h"
#include "message/json_read.h"
#include "message/keys.h"
#include "message/yaml.h"
#include "sheet/typed.h"

const char *nashfit_version(void) {
  return NF_VERSION;
}

void nashfit_free(void *memory) {
  free(memory);
}

void nashfit_job_free(nashfit_job *job) {
  if (job) nf_arena_free(&job->arena);
  free(job);
}

/* Frees the job unless all went well. */
static bool hand_over(bool ok, nashfit_job **job) {
  if (ok) return true;
  nashfit_job_free(*job);
  *job = NULL;
  return false;
}

static char *printable_name(nf_arena *arena, const char *name, const char *otherwise) {
  char *copy = nf_arena_string(arena, name ? name : otherwise);
  if (copy) nf_make_printable(copy);
  return copy;
}

static bool bind_yaml(const nf_source *source, nf_arena *arena, pb_model *model, nf_error *error) {
  json_t *root = nf_yaml_parse(source, error);
  bool ok = root && (json_is_null(root) ? nf_reject(error, "%s is empty", source->name)
                                        : nf_json_bind(root, source, arena, model, error));
  json_decref(root);
  return ok && (nf_message_compose(arena, model) || nf_out_of_memory(error));
}

static bool read_model(pb_job *job, const void *bytes, size_t size, nf_arena *arena,
                       nf_error *error) {
  nf_decoded decoded;
  job->model = nf_message_new(arena, NF_TYPE(model));
  if (!nf_arena_ok(arena, error) ||
      !nf_decode(&(nashfit_file){job->model_name, bytes, size}, NULL, NULL, arena, &decoded, error))
    return false;
  if (decoded.invalid_line)
    return nf_reject(error, "%s, line %zu: this is not %s text; save the model as UTF-8",
                     job->model_name, decoded.invalid_line, decoded.encoding);
  job->model_text = decoded.text;
  return bind_yaml(&(nf_source){job->model_name, decoded.text}, arena, job->model, error);
}

/* The data's bytes must already belong to the job. */
static bool fill(nashfit_job *job, const nashfit_file *model, const nashfit_file *data,
                 nf_error *error) {
  nf_arena *arena = &job->arena;
  pb_job *message = job->message = nf_message_new(arena, NF_TYPE(job));
  if (!message) return nf_out_of_memory(error);
  NF_SET(message, format_version, NF_JOB_FORMAT);
  NF_SET(message, data, ((ProtobufCBinaryData){data->size, (uint8_t *)data->bytes}));
  message->model_name = printable_name(arena, model->name, "model");
  message->data_name = printable_name(arena, data->name, "data");
  return nf_arena_ok(arena, error) && read_model(message, model->bytes, model->size, arena, error);
}

static bool create(nashfit_job **job, nf_error *error) {
  *job = calloc(1, sizeof **job);
  return *job || nf_out_of_memory(error);
}

nashfit_code nashfit_job_create(const nashfit_file *model, const nashfit_file *data,
                                nashfit_job **job, nashfit_error *error) {
  nf_error failure;
  bool ok = create(job, &failure);
  if (ok && (model->size > NF_MAX_MODEL_BYTES || data->size > NF_MAX_DATA_BYTES)) {
    ok = nf_reject(&failure, "a model may have %d MiB and its data %d MiB",
                   NF_MAX_MODEL_BYTES >> 20, NF_MAX_DATA_BYTES >> 20);
  }
  if (ok) {
    nashfit_file copy = {data->name, nf_arena_copy(&(*job)->arena, data->bytes, data->size),
                         data->size};
    ok = fill(*job, model, &copy, &failure);
  }
  return nf_finish(hand_over(ok, job), &failure, error);
}

nashfit_code nashfit_job_read(const char *model_path, const char *data_path, nashfit_job **job,
                              nashfit_error *error) {
  nf_error failure;
  nashfit_file model;
  nashfit_file data;
  bool ok = create(job, &failure) &&
            nf_file_read(model_path, NF_MAX_MODEL_BYTES, &(*job)->arena, &model, &failure) &&
            nf_file_read(data_path, NF_MAX_DATA_BYTES, &(*job)->arena, &data, &failure) &&
            fill(*job, &model, &data, &failure);
  return nf_finish(hand_over(ok, job), &failure, error);
}

nashfit_code nashfit_job_set(nashfit_job *job, const char *key, const char *value,
                             nashfit_error *error) {
  nf_error failure;
  return nf_finish(nf_set_key(&job->message->model, key, value, &job->arena, &failure), &failure,
                   error);
}

static nashfit_code copy_table(nashfit_job *job, const nashfit_file *file, const char *role,
                               ProtobufCBinaryData *bytes, char **name, nashfit_error *error) {
  nf_error failure;
  if (file->size > NF_MAX_DATA_BYTES)
    return nf_finish(nf_reject(&failure, "the %s may have %d MiB", role, NF_MAX_DATA_BYTES >> 20),
                     &failure, error);
  char *copy = nf_arena_copy(&job->arena, file->bytes, file->size);
  *name = printable_name(&job->arena, file->name, role);
  if (copy) *bytes = (ProtobufCBinaryData){file->size, (uint8_t *)copy};
  return nf_finish(nf_arena_ok(&job->arena, &failure), &failure, error);
}

nashfit_code nashfit_job_set_data(nashfit_job *job, const nashfit_file *data,
                                  nashfit_error *error) {
  return copy_table(job, data, "data", &job->message->data, &job->message->data_name, error);
}

nashfit_code nashfit_job_set_network(nashfit_job *job, const nashfit_file *links,
                                     nashfit_error *error) {
  pb_job *message = job->message;
  nashfit_code code =
      copy_table(job, links, "network", &message->network, &message->network_name, error);
  message->has_network |= code == NASHFIT_OK;
  return code;
}

/* Tries the reader on all but the tables, which cost it their own size. */
static bool is_readable(const pb_job *job, nf_error *error) {
  pb_job bare = *job;
  nf_text packed = {0};
  nashfit_job *again = NULL;
  if (protobuf_c_message_get_packed_size(&job->base) > NF_MAX_MESSAGE_BYTES)
    return nf_reject(error, "the job passes protobuf's limit of 2 GiB");
  bare.data.len = bare.network.len = 0;
  nf_message_pack(&bare, &packed);
  bool ok = packed.failure
                ? nf_out_of_memory(error)
                : nf_job_unpack(&(nashfit_file){job->model_name, packed.bytes, packed.size}, &again,
                                error);
  nashfit_job_free(again);
  nf_text_free(&packed);
  return ok;
}

nashfit_code nashfit_job_save(const nashfit_job *job, const char *path, nashfit_error *error) {
  nf_error failure;
  return nf_finish(is_readable(job->message, &failure) &&
                       nf_file_write(path, nf_message_pack, job->message, &failure),
                   &failure, error);
}

nashfit_code nashfit_job_pack(const nashfit_job *job, char **bytes, size_t *size,
                              nashfit_error *error) {
  nf_error failure;
  nf_text packed = {0};
  *bytes = NULL;
  if (!is_readable(job->message, &failure)) return nf_finish(false, &failure, error);
  nf_message_pack(job->message, &packed);
  return nf_finish(nf_text_release(&packed, bytes, size, &failure), &failure, error);
}

bool nf_job_admit(pb_job *job, const char *name, nf_arena *arena, nf_error *error) {
  if (job->format_version > NF_JOB_FORMAT) {
    return nf_reject(error, "%s has job format %u, and this release reads up to %d", name,
                     job->format_version, NF_JOB_FORMAT);
  }
  if (job->model_text && strlen(job->model_text) > 3 * (size_t)NF_MAX_MODEL_BYTES) {
    return nf_reject(error, "%s: the model is larger than the limit of %d MiB", name,
                     NF_MAX_MODEL_BYTES >> 20);
  }
  if (!nf_flatten_typed(&job->table, &job->has_data, &job->data, arena, error) ||
      !nf_flatten_typed(&job->network_table, &job->has_network, &job->network, arena, error))
    return false;
  if ((!job->model && !job->model_text) || !job->has_data)
    return nf_reject(error, "%s is not a job: it needs a model and data", name);
  if (job->data.len > NF_MAX_DATA_BYTES || job->network.len > NF_MAX_DATA_BYTES) {
    return nf_reject(error, "%s: the data is larger than the limit of %d MiB", name,
                     NF_MAX_DATA_BYTES >> 20);
  }
  job->model_name = printable_name(arena, job->model_name, "model");
  job->data_name = printable_name(arena, job->data_name, "data");
  if (job->has_network) job->network_name = printable_name(arena, job->network_name, "network");
  if (!job->model && !read_model(job, job->model_text, strlen(job->model_text), arena, error))
    return false;
  bool ok = nf_message_compose(arena, job->model) && nf_migrate_job(job, arena);
  NF_SET(job, format_version, NF_JOB_FORMAT);
  return ok || nf_out_of_memory(error);
}

static bool same_bytes(ProtobufCBinaryData one, ProtobufCBinaryData other) {
  return one.len == other.len && (one.len == 0 || memcmp(one.data, other.data, one.len) == 0);
}

bool nf_jobs_agree(const pb_job *one, const pb_job *other, nf_arena *arena) {
  return same_bytes(one->data, other->data) && same_bytes(one->network, other->network) &&
         nf_messages_agree(arena, one->model, other->model);
}

bool nf_job_unpack(const nashfit_file *file, nashfit_job **job, nf_error *error) {
  if (!create(job, error)) return false;
  nf_arena *arena = &(*job)->arena;
  pb_job *message = (*job)->message = nf_message_unpack(file, NF_TYPE(job), arena, error);
  return hand_over(message && nf_job_admit(message, file->name, arena, error) &&
                       nf_message_all_known(message, file->name, error),
                   job);
}

nashfit_code nashfit_job_load(const char *path, nashfit_job **job, nashfit_error *error) {
  nf_error failure;
  nf_arena scratch = {0};
  nashfit_file file;
  *job = NULL;
  bool ok = nf_file_read(path, NF_MAX_MESSAGE_BYTES, &scratch, &file, &failure) &&
            nf_job_unpack(&file, job, &failure);
  nf_arena_free(&scratch);
  return nf_finish(ok, &failure, error);
}
