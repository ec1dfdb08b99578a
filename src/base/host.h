/* What a calling thread may have set that would change the library's results: its locale, and its floating-point
 * environment of traps, rounding, flush-to-zero and flags. A new thread inherits the latter. */
#ifndef OSW_BASE_HOST_H
#define OSW_BASE_HOST_H

#include <fenv.h>
#include <locale.h>

typedef struct {
    fenv_t floating;
    locale_t locale;
} osw_host;

/* Gives the thread the default environment and this locale, and returns what it had. A locale of 0 changes none. */
osw_host osw_host_leave(locale_t locale);
/* Returns the locale that it replaces. */
locale_t osw_host_return(const osw_host *host);

#endif
