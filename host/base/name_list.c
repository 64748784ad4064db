#include "base/name_list.h"

#include <string.h>

enum { MOST_NAMED = 6 };

void nf_name_list_add(nf_name_list *list, const char *name, const char *owner) {
  if (list->count++ >= MOST_NAMED) return;
  if (owner && strcmp(owner, "(all)") == 0) owner = NULL;
  nf_error_append(&list->text, "%s%.40s%s%.40s", list->count > 1 ? ", " : "", name,
                  owner ? " of " : "", owner ? owner : "");
}

const char *nf_name_list_text(nf_name_list *list) {
  if (list->count > MOST_NAMED)
    nf_error_append(&list->text, " and %zu more", list->count - MOST_NAMED);
  return list->text.message;
}
