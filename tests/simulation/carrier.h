/* What carries files between each machine's copy of a shared folder, as badly as any real one. */
#pragma once

#include <glib.h>

/*
 * Brings @to closer to @from in the files below @folder. Each file that differs arrives, or goes,
 * with the chance @share. Below 1, some also arrive cut short, or with a stray file beside them, or
 * are set aside to turn up again after they have been deleted.
 */
void carrier_deliver(GRand *random, const char *from, const char *to, const char *folder,
		     double share);
