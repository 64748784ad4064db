/* One form for messages that mean the same. */
#ifndef NF_MESSAGE_CANONICAL_H
#define NF_MESSAGE_CANONICAL_H

#include "base/arena.h"

/* Composes every string to NFC. False if memory ran out. */
bool nf_message_compose(nf_arena *arena, void *message);

/* Whether two are the same, once defaults are written out and maps are in order. If memory runs out
 * the arena says so. */
bool nf_messages_agree(nf_arena *arena, const void *one, const void *other);

#endif
