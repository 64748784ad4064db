#include "sheet/workbook/archive.h"

#include <expat.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/limits.h"

/* Expat holds a whole tag, and scans it anew for each piece. */
enum { PIECE = 1 << 16, LONGEST_TAG = 1 << 22, DEEPEST = 100, MOST_PASSES = 6 };

nf_xml_verdict nf_archive_damaged(const nf_archive *archive, const char *cause) {
  nf_error_set(archive->error, NASHFIT_BAD_INPUT,
               "%s is an Excel workbook or a zip archive that is cut short or damaged (%s); save "
               "or copy it again",
               archive->name, cause);
  return NF_XML_FAILED;
}

static bool damaged(const nf_archive *archive, const char *cause) {
  return nf_archive_damaged(archive, cause) != NF_XML_FAILED;
}

static bool refuse_size(const nf_archive *archive) {
  return nf_reject(archive->error, "%s is larger than the limit of %d MiB once it is unpacked",
                   archive->name, NF_MAX_DATA_BYTES >> 20);
}

bool nf_archive_open(const nashfit_file *file, nf_archive *archive, nf_error *error) {
  zip_error_t fault;
  zip_error_init(&fault);
  *archive = (nf_archive){file->name, .error = error};
  zip_source_t *source = zip_source_buffer_create(file->bytes, file->size, 0, &fault);
  archive->zip = source ? zip_open_from_source(source, ZIP_RDONLY, &fault) : NULL;
  if (!archive->zip) zip_source_free(source);
  bool ok = archive->zip || (zip_error_code_zip(&fault) == ZIP_ER_MEMORY
                                 ? nf_out_of_memory(error)
                                 : damaged(archive, "its list of parts cannot be read"));
  zip_error_fini(&fault);
  zip_uint64_t total = 0;
  for (zip_int64_t i = 0, count = ok ? zip_get_num_entries(archive->zip, 0) : 0; ok && i < count;
       i++) {
    zip_stat_t part;
    ok = zip_stat_index(archive->zip, (zip_uint64_t)i, 0, &part) == 0 ||
         damaged(archive, "a part has no size");
    ok = ok && (part.size <= NF_MAX_DATA_BYTES - total || refuse_size(archive));
    total += ok ? part.size : 0;
  }
  return ok;
}

void nf_archive_close(nf_archive *archive) {
  if (archive->zip) zip_discard(archive->zip);
  archive->zip = NULL;
}

bool nf_archive_has(const nf_archive *archive, const char *part) {
  return zip_name_locate(archive->zip, part, ZIP_FL_NOCASE) >= 0;
}

static const char *local_name(const char *name) {
  for (const char *at = name; *at; at++) name = *at == ':' ? at + 1 : name;
  return name;
}

const char *nf_xml_attribute(const char **attributes, const char *name) {
  while (*attributes && strcmp(local_name(*attributes), name) != 0) attributes += 2;
  return *attributes ? attributes[1] : NULL;
}

size_t nf_xml_count(const char **attributes, const char *name, size_t otherwise) {
  const char *text = nf_xml_attribute(attributes, name);
  return text && nf_is_digit(*text) ? strtoul(text, NULL, 10) : otherwise;
}

bool nf_xml_flag(const char **attributes, const char *name) {
  const char *text = nf_xml_attribute(attributes, name);
  return text && (*text == '1' || *text == 't');
}

typedef struct {
  const nf_archive *archive;
  XML_Parser parser;
  nf_xml_handlers handlers;
  void *context;
  nf_xml_verdict verdict;
  size_t depth, since_tag; /* elements open; bytes since the last began or ended */
} stream;

static void settle(stream *s, nf_xml_verdict verdict) {
  s->since_tag = 0;
  s->verdict = verdict;
  if (verdict != NF_XML_GO_ON) (void)XML_StopParser(s->parser, XML_FALSE);
}

static void start_element(void *opaque, const char *name, const char **attributes) {
  stream *s = opaque;
  if (s->verdict != NF_XML_GO_ON) return;
  settle(s, ++s->depth > DEEPEST ? nf_archive_damaged(s->archive, "its XML is nested too deeply")
                                 : s->handlers.start(s->context, local_name(name), attributes));
}

static void end_element(void *opaque, const char *name) {
  stream *s = opaque;
  s->depth--;
  if (s->verdict == NF_XML_GO_ON)
    settle(s, s->handlers.end ? s->handlers.end(s->context, local_name(name)) : NF_XML_GO_ON);
}

static void take_text(void *opaque, const char *text, int size) {
  stream *s = opaque;
  if (s->verdict == NF_XML_GO_ON && s->handlers.text)
    s->handlers.text(s->context, text, (size_t)size);
}

static void refuse_document_type(void *opaque, const char *name, const char *system,
                                 const char *public, int has_subset) {
  (void)name, (void)system, (void)public, (void)has_subset;
  stream *s = opaque;
  settle(s, nf_archive_damaged(s->archive, "it declares a document type, which no workbook does"));
}

/* `left` is the size that the archive states, which the part may belie. */
static bool feed(nf_archive *archive, zip_file_t *part, zip_uint64_t left, stream *s) {
  for (zip_int64_t size = 1; size > 0;) {
    void *buffer = XML_GetBuffer(s->parser, PIECE);
    if (!buffer) return nf_out_of_memory(archive->error);
    size = zip_fread(part, buffer, PIECE);
    if (size < 0 || (zip_uint64_t)size > left) return damaged(archive, "a part cannot be unpacked");
    left -= (zip_uint64_t)size;
    archive->unpacked += (size_t)size;
    s->since_tag += (size_t)size;
    if (archive->unpacked > (size_t)MOST_PASSES * NF_MAX_DATA_BYTES) return refuse_size(archive);
    if (s->since_tag > LONGEST_TAG) return damaged(archive, "a tag or a text is too long");
    bool parsed = XML_ParseBuffer(s->parser, (int)size, size == 0) == XML_STATUS_OK;
    if (s->verdict != NF_XML_GO_ON) return s->verdict == NF_XML_DONE;
    if (!parsed) return damaged(archive, XML_ErrorString(XML_GetErrorCode(s->parser)));
  }
  return true;
}

bool nf_archive_parse(nf_archive *archive, const char *part, nf_xml_handlers handlers,
                      void *context) {
  zip_stat_t facts;
  if (zip_stat(archive->zip, part, ZIP_FL_NOCASE, &facts) != 0)
    return damaged(archive, "a part is missing");
  zip_file_t *file = zip_fopen_index(archive->zip, facts.index, 0);
  if (!file) return damaged(archive, "a part cannot be unpacked");
  stream s = {archive, XML_ParserCreate(NULL), handlers, context, NF_XML_GO_ON, 0, 0};
  bool ok = s.parser || nf_out_of_memory(archive->error);
  if (ok) {
    XML_SetUserData(s.parser, &s);
    XML_SetElementHandler(s.parser, start_element, end_element);
    XML_SetCharacterDataHandler(s.parser, take_text);
    XML_SetStartDoctypeDeclHandler(s.parser, refuse_document_type);
    ok = feed(archive, file, facts.size, &s);
    XML_ParserFree(s.parser);
  }
  (void)zip_fclose(file);
  return ok;
}
