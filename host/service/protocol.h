/* What the service and its client share: Connect's error codes, and the messages' short names. */
#ifndef NF_SERVICE_PROTOCOL_H
#define NF_SERVICE_PROTOCOL_H

#include "message/message.h"
#include "nashfit/v1/service.pb-c.h"
#include "report/answer.h"

#define NF_SERVICE_PATH "/nashfit.v1.JobService/"
#define NF_TOKEN_VARIABLE "NASHFIT_TOKEN"
#define NF_DEFAULT_ADDRESS "127.0.0.1:7411"

typedef Nashfit__V1__JobInfo pb_job_info;
typedef Nashfit__V1__JobInfo__State nf_job_state;
typedef Nashfit__V1__JobInfo__Kind nf_job_kind;
typedef Nashfit__V1__GetFilesRequest pb_files_request;
typedef Nashfit__V1__GetFilesResponse pb_file_list;
typedef Nashfit__V1__SubmitJobRequest pb_submission;
typedef Nashfit__V1__ListJobsRequest pb_list_request;
typedef Nashfit__V1__ListJobsResponse pb_job_list;

#define NF_STATE(name) NASHFIT__V1__JOB_INFO__STATE__##name
#define NF_KIND(name) NASHFIT__V1__JOB_INFO__KIND__##name
enum { NF_JOB_STATES = NF_STATE(cancelled) + 1, NF_JOB_ID_SIZE = 33 };

static inline const char *nf_state_name(nf_job_state state) {
  const ProtobufCEnumValue *value =
      protobuf_c_enum_descriptor_get_value(NF_TYPE(job_info__state), (int)state);
  return value ? value->name : "unknown";
}

/* Most requests and responses have one field, a string or a message. This is its address. */
static inline void *nf_sole_field(void *message) {
  return (char *)message + ((ProtobufCMessage *)message)->descriptor->fields[0].offset;
}

typedef enum {
  NF_RPC_OK,
  NF_INVALID_ARGUMENT,
  NF_FAILED_PRECONDITION,
  NF_UNAUTHENTICATED,
  NF_PERMISSION_DENIED,
  NF_NOT_FOUND,
  NF_ALREADY_EXISTS,
  NF_RESOURCE_EXHAUSTED,
  NF_INTERNAL,
  NF_UNIMPLEMENTED,
  NF_UNAVAILABLE,
  NF_RPC_CODES
} nf_rpc_code;

typedef struct {
  const char *name;
  unsigned http_status;
} nf_rpc_meaning;

static inline nf_rpc_meaning nf_rpc_meaning_of(nf_rpc_code code) {
  static const nf_rpc_meaning meanings[NF_RPC_CODES] = {{"ok", 200},
                                                        {"invalid_argument", 400},
                                                        {"failed_precondition", 400},
                                                        {"unauthenticated", 401},
                                                        {"permission_denied", 403},
                                                        {"not_found", 404},
                                                        {"already_exists", 409},
                                                        {"resource_exhausted", 429},
                                                        {"internal", 500},
                                                        {"unimplemented", 501},
                                                        {"unavailable", 503}};
  return meanings[code];
}

typedef struct {
  nf_rpc_code code;
  nf_error error;
} nf_fault;

#define nf_refuse(fault, rpc_code, ...) \
  ((fault)->code = (rpc_code), nf_fail(&(fault)->error, __VA_ARGS__))

#endif
