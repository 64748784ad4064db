/* The files of a job that has succeeded. */
#ifndef NF_SERVICE_FILES_H
#define NF_SERVICE_FILES_H

#include "service/store.h"

bool nf_get_files(nf_store *store, const pb_files_request *request, nf_arena *arena,
                  pb_file_list *list, nf_fault *fault);

#endif
