#include "base/host.h"

osw_host osw_host_leave(locale_t locale) {
    osw_host host = {.locale = uselocale(locale)};
    fegetenv(&host.floating);
    fesetenv(FE_DFL_ENV);
    return host;
}

locale_t osw_host_return(const osw_host *host) {
    fesetenv(&host->floating);
    return uselocale(host->locale);
}
