#include "sweep/portions.h"

#include "store/checksum.h"

/* As it is stored, before the moments' numbers. */
typedef struct {
    uint64_t seal; /* the checksum of all that follows */
    uint64_t count, samples_checksum;
    uint64_t status, ending, method, is_unstable, plain_floors;
    double error, end_time, stop_time;
} header;

_Static_assert(sizeof(header) == OSW_PORTION_HEADER_WORDS * sizeof(int64_t), "the layout leaves room for it");

static uint64_t place_of(osw_portion portion) {
    return (portion.instance * portion.group->portion_count + portion.index) *
           (OSW_PORTION_HEADER_WORDS + osw_group_moments(portion.group));
}

static uint64_t seal_of(osw_portion portion, header unsealed, const osw_moments *moments) {
    const osw_dataset *dataset = osw_portions(portion.group);
    unsealed.seal = osw_checksum_of(dataset, 0, moments->numbers, osw_group_moments(portion.group) * sizeof(double));
    return osw_checksum_of(dataset, place_of(portion), &unsealed, sizeof unsealed);
}

static bool write_header(osw_portion portion, const header *h, osw_error *error) {
    return osw_layout_write(portion.layout, osw_portions(portion.group), place_of(portion), OSW_PORTION_HEADER_WORDS, h,
                            error);
}

static bool read_header(osw_portion portion, header *h, osw_error *error) {
    return osw_layout_read(portion.layout, osw_portions(portion.group), place_of(portion), OSW_PORTION_HEADER_WORDS, h,
                           error);
}

bool osw_portion_write(osw_portion portion, const osw_moments *moments, osw_error *error) {
    const osw_verdict *v = &moments->verdict;
    header h = {0,           (uint64_t)moments->count, moments->checksum, v->status, v->ending,
                v->method,   v->is_unstable,           v->plain_floors,   v->error,  v->end_time,
                v->stop_time};
    h.seal = seal_of(portion, h, moments);
    return osw_layout_write(portion.layout, osw_portions(portion.group), place_of(portion) + OSW_PORTION_HEADER_WORDS,
                            osw_group_moments(portion.group), moments->numbers, error) &&
           write_header(portion, &h, error);
}

bool osw_portion_read(osw_portion portion, osw_moments *moments, osw_error *error) {
    header h;
    if (!read_header(portion, &h, error) ||
        !osw_layout_read(portion.layout, osw_portions(portion.group), place_of(portion) + OSW_PORTION_HEADER_WORDS,
                         osw_group_moments(portion.group), moments->numbers, error))
        return false;
    bool is_whole = h.seal == seal_of(portion, h, moments) && h.status <= OSW_STATUS_STOPPED &&
                    h.ending < OSW_ENDING_COUNT && h.method < OSW_METHOD_COUNT;
    moments->count = is_whole ? (double)h.count : 0;
    moments->checksum = h.samples_checksum;
    moments->verdict = (osw_verdict){
        (osw_status)h.status, (osw_ending)h.ending, (osw_method_kind)h.method, h.is_unstable != 0, h.error, h.end_time,
        h.stop_time,          h.plain_floors};
    return true;
}

bool osw_portion_is_stored(osw_portion portion, bool *is_stored, osw_error *error) {
    header h = {0};
    bool was_read = read_header(portion, &h, error);
    *is_stored = h.count > 0;
    return was_read;
}

bool osw_portion_forget(osw_portion portion, osw_error *error) {
    return write_header(portion, &(header){0}, error);
}
