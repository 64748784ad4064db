#include "service/client.h"

#include <jansson.h>
#include <string.h>
#include <unistd.h>

#include "base/limits.h"
#include "service/access.h"

enum { TRIES = 5, FIRST_PAUSE_MICROSECONDS = 200000, CONNECT_SECONDS = 10, STALLED_SECONDS = 120 };

static size_t receive(char *bytes, size_t size, size_t count, void *context) {
  nf_text *reply = context;
  nf_text_bytes(reply, bytes, size * count);
  return reply->failure || reply->size > NF_MAX_MESSAGE_BYTES ? 0 : size * count;
}

static bool configure(const nf_client *client, const char *url, const nf_text *body,
                      struct curl_slist *headers, nf_text *reply) {
  CURL *handle = client->handle;
  CURLcode (*set)(CURL *, CURLoption, ...) = client->curl.easy_setopt;
  return !set(handle, CURLOPT_URL, url) && !set(handle, CURLOPT_PROTOCOLS_STR, "http,https") &&
         (!nf_url_is_local(url) || !set(handle, CURLOPT_PROXY, "")) &&
         !set(handle, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2) &&
         !set(handle, CURLOPT_HTTPHEADER, headers) &&
         !set(handle, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)body->size) &&
         !set(handle, CURLOPT_POSTFIELDS, body->size ? body->bytes : "") &&
         !set(handle, CURLOPT_WRITEFUNCTION, receive) && !set(handle, CURLOPT_WRITEDATA, reply) &&
         !set(handle, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS) &&
         !set(handle, CURLOPT_LOW_SPEED_LIMIT, 1L) &&
         !set(handle, CURLOPT_LOW_SPEED_TIME, (long)STALLED_SECONDS) &&
         (!client->authority_file || !set(handle, CURLOPT_CAINFO, client->authority_file)) &&
         (!client->token || (!set(handle, CURLOPT_HTTPAUTH, CURLAUTH_BEARER) &&
                             !set(handle, CURLOPT_XOAUTH2_BEARER, client->token)));
}

static bool report_fault(const nf_client *client, long status, const nf_text *reply,
                         nf_error *error) {
  json_t *root = reply->size ? json_loadb(reply->bytes, reply->size, 0, NULL) : NULL;
  const char *code = json_string_value(json_object_get(root, "code"));
  const char *message = json_string_value(json_object_get(root, "message"));
  if (code && message) {
    bool ours = strcmp(code, "invalid_argument") == 0 || strcmp(code, "not_found") == 0 ||
                strcmp(code, "already_exists") == 0;
    nf_error_set(error, ours ? NASHFIT_BAD_INPUT : NASHFIT_FAILED, "%s (%s)", message, code);
  } else {
    nf_error_set(error, NASHFIT_FAILED, "%s answered with HTTP status %ld", client->server, status);
  }
  json_decref(root);
  return false;
}

static bool perform(const nf_client *client, nf_text *reply, nf_error *error) {
  CURLcode outcome = CURLE_OK;
  long status = 0;
  for (unsigned attempt = 0; attempt < TRIES; attempt++) {
    if (attempt > 0) (void)usleep((unsigned)FIRST_PAUSE_MICROSECONDS << (attempt - 1));
    reply->size = 0;
    outcome = client->curl.easy_perform(client->handle);
    (void)client->curl.easy_getinfo(client->handle, CURLINFO_RESPONSE_CODE, &status);
    bool away = outcome == CURLE_COULDNT_CONNECT || outcome == CURLE_GOT_NOTHING ||
                outcome == CURLE_SEND_ERROR || outcome == CURLE_RECV_ERROR ||
                outcome == CURLE_PARTIAL_FILE || status == 503;
    if (!away) break;
  }
  if (outcome != CURLE_OK)
    return nf_fail(error, "cannot reach %s: %s", client->server,
                   client->curl.easy_strerror(outcome));
  return status == 200 || report_fault(client, status, reply, error);
}

void *nf_client_call(nf_client *client, const char *method, const void *request, nf_arena *arena,
                     nf_error *error) {
  if (!client->handle && !nf_load_curl(&client->curl, error)) return NULL;
  size_t length = strlen(client->server);
  while (length > 0 && client->server[length - 1] == '/') length--;
  const char *url =
      nf_arena_printf(arena, "%.*s" NF_SERVICE_PATH "%s", (int)length, client->server, method);
  struct curl_slist *headers = client->curl.slist_append(NULL, "Content-Type: application/proto");
  nf_text body = {0};
  nf_text reply = {0};
  nf_message_pack(request, &body);
  if (!client->handle) client->handle = client->curl.easy_init();
  bool ready = url && !body.failure && client->handle && headers &&
               client->curl.slist_append(headers, "Connect-Protocol-Version: 1") &&
               configure(client, url, &body, headers, &reply);
  void *response = NULL;
  if (ready ? perform(client, &reply, error)
            : nf_fail(error, "cannot prepare a request to %s", client->server)) {
    const nf_message_type *type =
        protobuf_c_service_descriptor_get_method_by_name(NF_TYPE(job_service), method)->output;
    response = nf_message_unpack(&(nashfit_file){"the server's answer", reply.bytes, reply.size},
                                 type, arena, error);
  }
  client->curl.slist_free_all(headers);
  nf_text_free(&body);
  nf_text_free(&reply);
  return response;
}

void *nf_client_call_on(nf_client *client, const char *method, const char *id, nf_arena *arena,
                        nf_error *error) {
  void *request = nf_message_new(
      arena, protobuf_c_service_descriptor_get_method_by_name(NF_TYPE(job_service), method)->input);
  if (!nf_arena_ok(arena, error)) return NULL;
  *(const char **)nf_sole_field(request) = id;
  return nf_client_call(client, method, request, arena, error);
}

void nf_client_close(nf_client *client) {
  if (client->handle) client->curl.easy_cleanup(client->handle);
}
