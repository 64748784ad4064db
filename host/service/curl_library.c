#include "service/curl_library.h"

#include <dlfcn.h>
#include <string.h>

static bool find(void *library, const char *name, void *slot) {
  void *symbol = dlsym(library, name);
  memcpy(slot, &symbol, sizeof symbol);
  return symbol;
}

/* The comparison is never evaluated; it has the compiler check our prototype against curl's. */
#define FIND(name) \
  ((void)sizeof(curl->name == curl_##name), find(library, "curl_" #name, &curl->name))

bool nf_load_curl(nf_curl_library *curl, nf_error *error) {
  void *library = dlopen("libcurl.so.4", RTLD_LAZY | RTLD_LOCAL);
  /* The wheel brings one, by way of an empty library that needs it. */
  if (!library) library = dlopen("$ORIGIN/libnashfit_curl.so", RTLD_LAZY | RTLD_LOCAL);
  bool found = library && FIND(easy_init) && FIND(easy_setopt) && FIND(easy_perform) &&
               FIND(easy_getinfo) && FIND(easy_strerror) && FIND(easy_cleanup) &&
               FIND(slist_append) && FIND(slist_free_all);
  return found || nf_fail(error, "this command needs libcurl.so.4, of version 7.85 or later");
}
