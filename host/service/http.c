#include "service/http.h"

#include <microhttpd.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/parallel.h"
#include "message/json_write.h"
#include "service/access.h"
#include "service/assets.h"
#include "service/body.h"
#include "service/methods.h"
#include "service/metrics.h"

#define LINGER_SECONDS 5.0
/* A report in the page's frame inherits this too. */
#define POLICY                                                                                   \
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " \
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
/* Past the limit this many more connections are told why; any further ones are closed at once. */
enum {
  REFUSED_POLITELY = 32,
  LINGER_IDLE_MILLISECONDS = 250,
  MOST_DISCARDED = 256 << 20,
  STACK_BYTES = 2 << 20
};

typedef struct {
  const ProtobufCMethodDescriptor *method;
  bool json, left_unread;
  nf_body body;
  nf_fault fault;
  unsigned status; /* if HTTP has a closer one than the fault's code */
} request;

static const char *header(struct MHD_Connection *connection, const char *name) {
  return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

/* Takes over the text. */
static enum MHD_Result respond(struct MHD_Connection *connection, unsigned status, const char *type,
                               nf_text *text) {
  struct MHD_Response *response =
      text->failure
          ? NULL
          : MHD_create_response_from_buffer(text->size, text->bytes, MHD_RESPMEM_MUST_FREE);
  if (!response) {
    nf_text_free(text);
    return MHD_NO;
  }
  (void)MHD_add_response_header(response, "Content-Type", type);
  (void)MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
  (void)MHD_add_response_header(response, "Content-Security-Policy", POLICY);
  (void)MHD_add_response_header(response, "Referrer-Policy", "same-origin");
  (void)MHD_add_response_header(response, "Cache-Control", "no-store");
  if (status == MHD_HTTP_UNAUTHORIZED)
    (void)MHD_add_response_header(response, "WWW-Authenticate", "Bearer");
  if (status == MHD_HTTP_METHOD_NOT_ALLOWED)
    (void)MHD_add_response_header(response, "Allow", "POST");
  if (status == MHD_HTTP_UNSUPPORTED_MEDIA_TYPE)
    (void)MHD_add_response_header(response, "Accept-Post", "application/json, application/proto");
  enum MHD_Result queued = MHD_queue_response(connection, status, response);
  MHD_destroy_response(response);
  return queued;
}

static enum MHD_Result respond_with_fault(struct MHD_Connection *connection, const request *r) {
  nf_rpc_meaning meaning = nf_rpc_meaning_of(r->fault.code);
  nf_text text = {0};
  r->body.service->responses[r->fault.code]++;
  nf_text_printf(&text, "{\"code\": \"%s\", \"message\": ", meaning.name);
  nf_json_write_string(r->fault.error.message, &text);
  nf_text_add(&text, "}\n");
  return respond(connection, r->status ? r->status : meaning.http_status, "application/json",
                 &text);
}

static bool has_type(const char *content_type, const char *type) {
  return content_type && strncasecmp(content_type, type, strlen(type)) == 0 &&
         strchr("; ", content_type[strlen(type)]);
}

static bool admit_call(struct MHD_Connection *connection, const char *path, const char *verb,
                       request *r) {
  const char *type = header(connection, "Content-Type");
  const char *version = header(connection, "Connect-Protocol-Version");
  const char *timeout = header(connection, "Connect-Timeout-Ms");
  if (!nf_token_accepted(&r->body.service->settings, header(connection, "Authorization"),
                         &r->fault))
    return false;
  r->method = nf_method_at(path);
  r->json = has_type(type, "application/json");
  r->status = !r->method                                         ? MHD_HTTP_NOT_FOUND
              : strcmp(verb, "POST") != 0                        ? MHD_HTTP_METHOD_NOT_ALLOWED
              : !r->json && !has_type(type, "application/proto") ? MHD_HTTP_UNSUPPORTED_MEDIA_TYPE
                                                                 : 0;
  if (r->status)
    return nf_refuse(&r->fault, NF_UNIMPLEMENTED,
                     "POST application/json or application/proto to " NF_SERVICE_PATH "METHOD");
  if (version && strcmp(version, "1") != 0)
    return nf_refuse(&r->fault, NF_INVALID_ARGUMENT, "Connect-Protocol-Version must be 1");
  if (timeout && (!*timeout || strlen(timeout) > 10 || timeout[strspn(timeout, "0123456789")])) {
    return nf_refuse(&r->fault, NF_INVALID_ARGUMENT,
                     "Connect-Timeout-Ms must have one to ten digits");
  }
  return nf_body_start(&r->body, header(connection, "Content-Encoding"),
                       header(connection, "Content-Length"), &r->fault);
}

/* All that the headers alone can settle. */
static bool admit(struct MHD_Connection *connection, const char *path, const char *verb,
                  request *r) {
  const nf_service *service = r->body.service;
  const union MHD_ConnectionInfo *info =
      MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT);
  if (info && info->socket_context) {
    return nf_refuse(&r->fault, NF_UNAVAILABLE, "the server is at its limit of %d connections",
                     service->settings.connections);
  }
  if (!nf_host_allowed(&service->settings, header(connection, "Host"), header(connection, "Origin"),
                       &r->fault))
    return false;
  bool reads = strcmp(verb, "GET") == 0 || strcmp(verb, "HEAD") == 0;
  return (reads && (strcmp(path, "/healthz") == 0 || strcmp(path, "/metrics") == 0 ||
                    nf_asset_type(path))) ||
         admit_call(connection, path, verb, r);
}

static enum MHD_Result answer(struct MHD_Connection *connection, const char *path, request *r) {
  nf_service *service = r->body.service;
  nf_text reply = {0};
  const char *type = "text/plain; version=0.0.4";
  bool ok = r->fault.code == NF_RPC_OK && nf_body_finish(&r->body, &r->fault);
  if (ok && r->method) {
    type = r->json ? "application/json" : "application/proto";
    ok = nf_call(service, r->method, r->json, &r->body.text, &reply, &r->fault);
  } else if (ok && strcmp(path, "/metrics") == 0) {
    ok = nf_write_metrics(service, &reply, &r->fault);
  } else if (ok && nf_asset_type(path)) {
    type = nf_asset_type(path);
    nf_asset_write(path, service->settings.token, &reply);
  } else if (ok) {
    nf_text_add(&reply, "ok\n");
    ok = !service->draining || nf_refuse(&r->fault, NF_UNAVAILABLE, "the server is shutting down");
  }
  nf_body_free(&r->body);
  if (!ok) {
    nf_text_free(&reply);
    return respond_with_fault(connection, r);
  }
  service->responses[NF_RPC_OK]++;
  return respond(connection, MHD_HTTP_OK, type, &reply);
}

/* Called with the headers, then with each piece of the body, and once more at its end. A response
 * is possible only at the first and last, so a body that goes wrong midway is discarded. */
static enum MHD_Result handle(void *service, struct MHD_Connection *connection, const char *path,
                              const char *verb, const char *version, const char *bytes,
                              size_t *size, void **state) {
  (void)version;
  request *r = *state;
  if (!r) {
    r = *state = calloc(1, sizeof *r);
    if (!r) return MHD_NO;
    r->body.service = service;
    if (admit(connection, path, verb, r)) return MHD_YES;
    r->left_unread = true;
    return respond_with_fault(connection, r);
  }
  if (*size == 0) return answer(connection, path, r);
  r->body.received += *size;
  if (r->fault.code == NF_RPC_OK && r->method && !nf_body_add(&r->body, bytes, *size, &r->fault))
    nf_body_free(&r->body);
  *size = 0;
  return r->body.received <= nf_body_limit(service) + MOST_DISCARDED ? MHD_YES : MHD_NO;
}

/* Closing a socket with unread data resets it, and a client that is still sending would never see
 * why it was refused. */
static void linger(struct MHD_Connection *connection) {
  const union MHD_ConnectionInfo *info =
      MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD);
  char discarded[1 << 16];
  for (double deadline = nf_now() + LINGER_SECONDS; info && nf_now() < deadline;) {
    if (poll(&(struct pollfd){.fd = info->connect_fd, .events = POLLIN}, 1,
             LINGER_IDLE_MILLISECONDS) <= 0 ||
        read(info->connect_fd, discarded, sizeof discarded) <= 0) {
      break;
    }
  }
}

static void end_request(void *unused, struct MHD_Connection *connection, void **state,
                        enum MHD_RequestTerminationCode why) {
  (void)unused;
  request *r = *state;
  if (!r) return;
  nf_body_free(&r->body);
  if (r->left_unread && why == MHD_REQUEST_TERMINATED_COMPLETED_OK) linger(connection);
  free(r);
  *state = NULL;
}

/* A connection past the limit is marked by a context that is not NULL. */
static void count_connection(void *context, struct MHD_Connection *connection, void **mark,
                             enum MHD_ConnectionNotificationCode event) {
  (void)connection;
  nf_service *service = context;
  if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
    service->connections--;
  } else {
    *mark = ++service->connections > service->settings.connections ? service : NULL;
  }
}

static enum MHD_Result may_connect(void *context, const struct sockaddr *from, socklen_t size) {
  (void)from;
  (void)size;
  const nf_service *service = context;
  return service->connections < service->settings.connections + REFUSED_POLITELY ? MHD_YES : MHD_NO;
}

struct MHD_Daemon *nf_http_start(nf_service *service, int socket_file, nf_error *error) {
  const nf_service_settings *settings = &service->settings;
  struct MHD_OptionItem tls[] = {
      {settings->certificate ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0,
       (void *)settings->certificate},
      {MHD_OPTION_HTTPS_MEM_KEY, 0, (void *)settings->key},
      {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"},
      {MHD_OPTION_END, 0, NULL}};
  unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC |
                   (settings->certificate ? MHD_USE_TLS : 0U);
  struct MHD_Daemon *daemon = MHD_start_daemon(
      flags, 0, may_connect, service, handle, service, MHD_OPTION_LISTEN_SOCKET, socket_file,
      MHD_OPTION_CONNECTION_LIMIT, (unsigned)(settings->connections + 2 * REFUSED_POLITELY),
      MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)settings->idle_seconds, MHD_OPTION_THREAD_STACK_SIZE,
      (size_t)STACK_BYTES, MHD_OPTION_NOTIFY_COMPLETED, end_request, NULL,
      MHD_OPTION_NOTIFY_CONNECTION, count_connection, service, MHD_OPTION_ARRAY, tls,
      MHD_OPTION_END);
  if (!daemon) {
    nf_error_set(error, NASHFIT_FAILED, "cannot start the HTTP server%s",
                 settings->certificate ? "; are the certificate and key PEM, and a pair?" : "");
  }
  return daemon;
}

void nf_http_stop(struct MHD_Daemon *daemon) {
  if (daemon) MHD_stop_daemon(daemon);
}
