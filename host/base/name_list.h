/* "a, b of c and 4 more", for a message. A zeroed list is empty. */
#ifndef NF_BASE_NAME_LIST_H
#define NF_BASE_NAME_LIST_H

#include "base/error.h"

typedef struct {
  nf_error text;
  size_t count;
} nf_name_list;

/* `owner` may be NULL, and is not named where it is everyone. */
void nf_name_list_add(nf_name_list *list, const char *name, const char *owner);
/* Ends the list. */
const char *nf_name_list_text(nf_name_list *list);

#endif
