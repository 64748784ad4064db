/* libcurl, loaded when a client command needs it. Linked, it and the two dozen libraries behind it
 * would more than double the start of every command and every worker. */
#ifndef NF_SERVICE_CURL_LIBRARY_H
#define NF_SERVICE_CURL_LIBRARY_H

#include <curl/curl.h>

#include "base/error.h"

typedef struct {
  CURL *(*easy_init)(void);
  CURLcode (*easy_setopt)(CURL *, CURLoption, ...);
  CURLcode (*easy_perform)(CURL *);
  CURLcode (*easy_getinfo)(CURL *, CURLINFO, ...);
  const char *(*easy_strerror)(CURLcode);
  void (*easy_cleanup)(CURL *);
  struct curl_slist *(*slist_append)(struct curl_slist *, const char *);
  void (*slist_free_all)(struct curl_slist *);
} nf_curl_library;

/* It stays loaded. */
bool nf_load_curl(nf_curl_library *curl, nf_error *error);

#endif
