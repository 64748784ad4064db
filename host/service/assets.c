#include "service/assets.h"

#include <string.h>

#include "report/page.h"

#define STYLE_PATH "/report.css"
#define SETUP_PATH "/setup.json"

static const nf_asset *find(const char *path) {
  const nf_asset *asset = nf_assets;
  while (asset->path && strcmp(asset->path, strcmp(path, "/") == 0 ? "/index.html" : path) != 0)
    asset++;
  return asset->path ? asset : NULL;
}

const char *nf_asset_type(const char *path) {
  static const char *const types[][2] = {{".html", "text/html; charset=utf-8"},
                                         {".css", "text/css; charset=utf-8"},
                                         {".js", "text/javascript; charset=utf-8"},
                                         {".json", "application/json"}};
  const nf_asset *asset = find(path);
  if (!asset && strcmp(path, STYLE_PATH) != 0 && strcmp(path, SETUP_PATH) != 0) return NULL;
  const char *ending = strrchr(asset ? asset->path : path, '.');
  for (size_t i = 0; ending && i < sizeof types / sizeof *types; i++) {
    if (strcmp(ending, types[i][0]) == 0) return types[i][1];
  }
  return "text/plain; charset=utf-8";
}

void nf_asset_write(const char *path, bool needs_token, nf_text *out) {
  const nf_asset *asset = find(path);
  if (asset) {
    nf_text_bytes(out, (const char *)asset->bytes, asset->size);
  } else if (strcmp(path, STYLE_PATH) == 0) {
    nf_text_add(out, nf_report_style);
  } else {
    nf_text_printf(out, "{\"needs_token\": %s, \"files\": [", needs_token ? "true" : "false");
    for (asset = nf_assets; asset->path; asset++)
      nf_text_printf(out, "%s\"%s\"", asset > nf_assets ? ", " : "", asset->path);
    nf_text_add(out, "]}\n");
  }
}
