#include "base/map.h"

#include <string.h>

struct osw_map_entry {
    uint64_t key;
    uint32_t value;
    bool used;
};

static struct osw_map_entry *entry_for(const osw_map *map, uint64_t key) {
    size_t at = osw_hash_mix(0, key) & (map->capacity - 1);
    while (map->entries[at].used && map->entries[at].key != key)
        at = (at + 1) & (map->capacity - 1);
    return &map->entries[at];
}

uint32_t osw_map_get(const osw_map *map, uint64_t key) {
    if (!map->capacity)
        return OSW_ABSENT;
    const struct osw_map_entry *entry = entry_for(map, key);
    return entry->used ? entry->value : OSW_ABSENT;
}

static void grow(osw_map *map) {
    osw_map old = *map;
    size_t capacity = osw_max(16, 2 * old.capacity);
    map->entries = OSW_NEW(map->arena, struct osw_map_entry, capacity);
    map->capacity = capacity;
    for (size_t i = 0; i < old.capacity; i++)
        if (old.entries[i].used)
            *entry_for(map, old.entries[i].key) = old.entries[i];
    osw_release(old.entries);
}

void osw_map_put(osw_map *map, uint64_t key, uint32_t value) {
    if (3 * map->count >= 2 * map->capacity)
        grow(map);
    struct osw_map_entry *entry = entry_for(map, key);
    map->count += !entry->used;
    *entry = (struct osw_map_entry){key, value, true};
}

uint32_t osw_map_find(const osw_map *map, uint64_t *hash, bool (*matches)(const void *wanted, uint32_t index),
                      const void *wanted) {
    for (;; ++*hash) {
        uint32_t index = osw_map_get(map, *hash);
        if (index == OSW_ABSENT || matches(wanted, index))
            return index;
    }
}

typedef struct {
    const osw_names *names;
    const char *name;
} wanted_name;

static bool name_matches(const void *context, uint32_t index) {
    const wanted_name *wanted = context;
    return strcmp(wanted->names->names[index], wanted->name) == 0;
}

static uint32_t find_name(const osw_names *names, const char *name, uint64_t *hash) {
    *hash = osw_hash_bytes(0, name, strlen(name));
    return osw_map_find(&names->map, hash, name_matches, &(wanted_name){names, name});
}

uint32_t osw_names_find(const osw_names *names, const char *name) {
    uint64_t hash;
    return find_name(names, name, &hash);
}

uint32_t osw_names_add(osw_names *names, const char *name) {
    uint64_t hash;
    uint32_t index = find_name(names, name, &hash);
    if (index == OSW_ABSENT) {
        index = (uint32_t)names->count;
        OSW_PUSH(names->map.arena, names->names, names->count, name);
        osw_map_put(&names->map, hash, index);
    }
    return index;
}

uint64_t osw_hash_bytes(uint64_t hash, const void *bytes, size_t length) {
    for (size_t at = 0; at < length; at += sizeof(uint64_t)) {
        uint64_t word = 0;
        memcpy(&word, (const char *)bytes + at, osw_min(sizeof word, length - at));
        hash = osw_hash_mix(hash, word);
    }
    return osw_hash_mix(hash, length);
}
