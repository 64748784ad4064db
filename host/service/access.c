#include "service/access.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

/* From HOST[:PORT] or [HOST][:PORT]. */
typedef struct {
  char host[256];
  const char *port; /* "" if there is none; NULL if what follows the host is no port */
} address;

static address split_address(const char *text) {
  address parts;
  bool bracketed = *text == '[';
  const char *end = strchrnul(text, bracketed ? ']' : ':');
  (void)snprintf(parts.host, sizeof parts.host, "%.*s", (int)(end - text) - bracketed,
                 text + bracketed);
  end += bracketed && *end;
  parts.port = !*end ? "" : *end == ':' && !end[1 + strspn(end + 1, "0123456789")] ? end + 1 : NULL;
  return parts;
}

static bool names_loopback(const char *host) {
  struct in_addr four;
  struct in6_addr six;
  return strcasecmp(host, "localhost") == 0 ||
         (inet_pton(AF_INET, host, &four) == 1 && ntohl(four.s_addr) >> 24 == 127) ||
         (inet_pton(AF_INET6, host, &six) == 1 && IN6_IS_ADDR_LOOPBACK(&six));
}

bool nf_url_is_local(const char *url) {
  const char *start = strstr(url, "://") ? strstr(url, "://") + 3 : url;
  const char *end = start + strcspn(start, "/?#");
  const char *user = memrchr(start, '@', (size_t)(end - start));
  char authority[sizeof(address)];
  start = user ? user + 1 : start;
  (void)snprintf(authority, sizeof authority, "%.*s", (int)(end - start), start);
  address parts = split_address(authority);
  size_t length = strlen(parts.host);
  if (length > 0 && parts.host[length - 1] == '.') parts.host[length - 1] = '\0';
  const char *domain = strrchr(parts.host, '.');
  if (names_loopback(domain ? domain + 1 : parts.host)) return true;
  struct in_addr four;
  struct in6_addr six;
  if (inet_pton(AF_INET6, parts.host, &six) == 1) {
    if (!IN6_IS_ADDR_V4MAPPED(&six)) return IN6_IS_ADDR_UNSPECIFIED(&six);
    memcpy(&four, &six.s6_addr[12], sizeof four);
  } else if (!inet_aton(parts.host, &four)) {
    return false;
  }
  return four.s_addr == INADDR_ANY || ntohl(four.s_addr) >> 24 == 127;
}

/* Without a token, a web page could otherwise reach the service through the user's browser. */
bool nf_host_allowed(const nf_service_settings *settings, const char *host, const char *origin,
                     nf_fault *fault) {
  if (settings->token) return true;
  address parts = split_address(host ? host : "");
  if (!host || !parts.port || !names_loopback(parts.host)) {
    return nf_refuse(fault, NF_PERMISSION_DENIED,
                     "without a token, the Host header must name this machine's loopback");
  }
  const char *scheme = settings->certificate ? "https://" : "http://";
  return !origin ||
         (strncasecmp(origin, scheme, strlen(scheme)) == 0 &&
          strcasecmp(origin + strlen(scheme), host) == 0) ||
         nf_refuse(fault, NF_PERMISSION_DENIED,
                   "without a token, requests from another origin are refused");
}

/* The time depends only on the length of what was offered. */
static bool same_secret(const char *offered, const char *secret) {
  size_t length = strlen(offered);
  size_t secret_length = strlen(secret);
  volatile size_t difference = length ^ secret_length;
  for (size_t i = 0; i < length; i++)
    difference |= (unsigned char)(offered[i] ^ secret[i % secret_length]);
  return difference == 0;
}

bool nf_token_accepted(const nf_service_settings *settings, const char *authorization,
                       nf_fault *fault) {
  static const char scheme[] = "Bearer ";
  if (!settings->token) return true;
  if (!authorization || strncasecmp(authorization, scheme, strlen(scheme)) != 0) {
    return nf_refuse(fault, NF_UNAUTHENTICATED, "this server needs a bearer token");
  }
  return same_secret(authorization + strlen(scheme), settings->token) ||
         nf_refuse(fault, NF_UNAUTHENTICATED, "the token is wrong");
}

static bool numeric_name(const struct sockaddr *socket_address, socklen_t size,
                         char host[NI_MAXHOST], char port[NI_MAXSERV]) {
  return getnameinfo(socket_address, size, host, NI_MAXHOST, port, NI_MAXSERV,
                     NI_NUMERICHOST | NI_NUMERICSERV) == 0;
}

static bool bind_to(const nf_service_settings *settings, const struct addrinfo *found, int *file,
                    nf_text *url, nf_error *error) {
  char host[NI_MAXHOST] = "";
  char port[NI_MAXSERV] = "";
  if (!settings->token &&
      (!numeric_name(found->ai_addr, found->ai_addrlen, host, port) || !names_loopback(host))) {
    return nf_reject(
        error,
        "%s is not loopback, so it needs a token: give --token-file or set " NF_TOKEN_VARIABLE,
        settings->listen);
  }
  const int on = 1;
  struct sockaddr_storage bound;
  socklen_t size = sizeof bound;
  *file = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (*file < 0 || setsockopt(*file, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      bind(*file, found->ai_addr, found->ai_addrlen) != 0 || listen(*file, SOMAXCONN) != 0 ||
      getsockname(*file, (struct sockaddr *)&bound, &size) != 0 ||
      !numeric_name((struct sockaddr *)&bound, size, host, port)) {
    nf_error_set(error, NASHFIT_FAILED, "cannot listen on %s: %s", settings->listen,
                 strerror(errno));
    if (*file >= 0) (void)close(*file);
    return false;
  }
  bool six = found->ai_family == AF_INET6;
  nf_text_printf(url, "http%s://%s%s%s:%s", settings->certificate ? "s" : "", six ? "[" : "", host,
                 six ? "]" : "", port);
  return true;
}

bool nf_listen(const nf_service_settings *settings, int *socket_file, nf_text *url,
               nf_error *error) {
  address parts = split_address(settings->listen);
  if (!parts.host[0] || !parts.port || !*parts.port || strtoul(parts.port, NULL, 10) > UINT16_MAX) {
    return nf_reject(error, "--listen takes HOST:PORT, such as " NF_DEFAULT_ADDRESS ", not '%.80s'",
                     settings->listen);
  }
  struct addrinfo *found = NULL;
  int status =
      getaddrinfo(parts.host, parts.port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
  if (status != 0)
    return nf_reject(error, "cannot listen on %s: %s", settings->listen, gai_strerror(status));
  bool ok = bind_to(settings, found, socket_file, url, error);
  freeaddrinfo(found);
  return ok;
}
