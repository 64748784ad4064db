/* The web page's files and the examples, which are built into the program. */
#ifndef NF_SERVICE_ASSETS_H
#define NF_SERVICE_ASSETS_H

#include "base/text.h"

typedef struct {
  const char *path;
  const unsigned char *bytes;
  size_t size;
} nf_asset;

/* From cmake/Embed.cmake. A NULL path ends the list. */
extern const nf_asset nf_assets[];

/* The media type of what a GET of the path gives, or NULL if there is no such file. */
const char *nf_asset_type(const char *path);
void nf_asset_write(const char *path, bool needs_token, nf_text *out);

#endif
