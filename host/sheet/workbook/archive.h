/* The XML parts of a workbook's zip file, read as streams. */
#ifndef NF_SHEET_WORKBOOK_ARCHIVE_H
#define NF_SHEET_WORKBOOK_ARCHIVE_H

#include <zip.h>

#include "base/error.h"

typedef struct {
  const char *name;
  zip_t *zip;
  size_t unpacked; /* bytes, over all parts and passes */
  nf_error *error;
} nf_archive;

/* Refuses one whose parts are larger than the limit. Close it whatever this returns. */
bool nf_archive_open(const nashfit_file *file, nf_archive *archive, nf_error *error);
void nf_archive_close(nf_archive *archive);
bool nf_archive_has(const nf_archive *archive, const char *part);

typedef enum {
  NF_XML_GO_ON,
  NF_XML_DONE,
  NF_XML_FAILED /* with the archive's error set */
} nf_xml_verdict;

/* Names come without their prefixes. Any handler but the first may be NULL. */
typedef struct {
  nf_xml_verdict (*start)(void *context, const char *name, const char **attributes);
  nf_xml_verdict (*end)(void *context, const char *name);
  void (*text)(void *context, const char *text, size_t size);
} nf_xml_handlers;

/* A part with a document type is refused, so no entity is ever declared or loaded. */
bool nf_archive_parse(nf_archive *archive, const char *part, nf_xml_handlers handlers,
                      void *context);

/* Its value, or NULL. */
const char *nf_xml_attribute(const char **attributes, const char *name);
/* The same as a whole number, or `otherwise`. */
size_t nf_xml_count(const char **attributes, const char *name, size_t otherwise);
bool nf_xml_flag(const char **attributes, const char *name);

/* Sets the error, and gives NF_XML_FAILED. */
nf_xml_verdict nf_archive_damaged(const nf_archive *archive, const char *cause);

#endif
