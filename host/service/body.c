#include "service/body.h"

#include <stdlib.h>
#include <strings.h>

/* All bodies in memory together may have this many times the limit of one. Small ones are not
 * counted, so that uploads cannot crowd out a poll. */
enum { BODIES_IN_BUDGET = 4, UNCOUNTED = 64 << 10, GZIP_WINDOW = 16 + MAX_WBITS };

static bool too_large(const nf_body *body, nf_fault *fault) {
  return nf_refuse(fault, NF_RESOURCE_EXHAUSTED, "the request is larger than the limit of %d MiB",
                   body->service->settings.body_mib);
}

bool nf_body_start(nf_body *body, const char *encoding, const char *length, nf_fault *fault) {
  if (length && strtoull(length, NULL, 10) > nf_body_limit(body->service))
    return too_large(body, fault);
  if (!encoding || !*encoding || strcasecmp(encoding, "identity") == 0) return true;
  if (strcasecmp(encoding, "gzip") != 0) {
    return nf_refuse(fault, NF_UNIMPLEMENTED,
                     "the encoding '%.40s' is not supported; there are gzip and identity",
                     encoding);
  }
  body->gzipped = inflateInit2(&body->inflater, GZIP_WINDOW) == Z_OK;
  return body->gzipped || nf_refuse(fault, NF_RESOURCE_EXHAUSTED, "out of memory");
}

static bool keep(nf_body *body, const void *bytes, size_t size, nf_fault *fault) {
  size_t limit = nf_body_limit(body->service);
  if (size > limit - body->text.size) return too_large(body, fault);
  if (body->text.size + size > UNCOUNTED) {
    body->charged += size;
    if (atomic_fetch_add(&body->service->buffered_bytes, size) + size > BODIES_IN_BUDGET * limit) {
      return nf_refuse(fault, NF_UNAVAILABLE,
                       "too many large requests are arriving at once; try again");
    }
  }
  nf_text_bytes(&body->text, bytes, size);
  return !body->text.failure || nf_refuse(fault, NF_RESOURCE_EXHAUSTED, "out of memory");
}

bool nf_body_add(nf_body *body, const char *bytes, size_t size, nf_fault *fault) {
  if (body->received > nf_body_limit(body->service)) return too_large(body, fault);
  if (!body->gzipped) return keep(body, bytes, size, fault);
  z_stream *stream = &body->inflater;
  unsigned char chunk[1 << 14];
  stream->next_in = (unsigned char *)bytes;
  stream->avail_in = (unsigned)size;
  do {
    if (body->ended) (void)inflateReset(stream); /* gzip members may follow one another */
    stream->next_out = chunk;
    stream->avail_out = sizeof chunk;
    int status = inflate(stream, Z_NO_FLUSH);
    body->ended = status == Z_STREAM_END;
    if (status != Z_OK && status != Z_BUF_ERROR && !body->ended)
      return nf_refuse(fault, NF_INVALID_ARGUMENT, "the body is not sound gzip");
    if (!keep(body, chunk, sizeof chunk - stream->avail_out, fault)) return false;
  } while (stream->avail_in > 0 || (stream->avail_out == 0 && !body->ended));
  return true;
}

bool nf_body_finish(const nf_body *body, nf_fault *fault) {
  return !body->gzipped || body->ended || body->received == 0 ||
         nf_refuse(fault, NF_INVALID_ARGUMENT, "the gzip body is cut short");
}

void nf_body_free(nf_body *body) {
  if (body->gzipped) (void)inflateEnd(&body->inflater);
  body->service->buffered_bytes -= body->charged;
  body->gzipped = false;
  body->charged = 0;
  nf_text_free(&body->text);
}
