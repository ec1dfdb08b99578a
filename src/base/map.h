/* Hashing, and a map from 64-bit keys to indices. */
#ifndef OSW_BASE_MAP_H
#define OSW_BASE_MAP_H

#include "base/arena.h"

#include <stdint.h>

#define OSW_ABSENT UINT32_MAX

typedef struct {
    osw_arena *arena;
    struct osw_map_entry *entries;
    size_t capacity, count;
} osw_map;

/* OSW_ABSENT if the key is not there. */
uint32_t osw_map_get(const osw_map *map, uint64_t key);
void osw_map_put(osw_map *map, uint64_t key, uint32_t value);

/* For items kept elsewhere and filed under their hash: the index of the one that `matches`, or OSW_ABSENT. In that
 * case `*hash` becomes the key to put a new item under. */
uint32_t osw_map_find(const osw_map *map, uint64_t *hash, bool (*matches)(const void *wanted, uint32_t index),
                      const void *wanted);

/* A map from strings, which must outlive it. */
typedef struct {
    osw_map map;
    const char **names;
    size_t count;
} osw_names;
uint32_t osw_names_find(const osw_names *names, const char *name);
/* Names are numbered in the order added. */
uint32_t osw_names_add(osw_names *names, const char *name);

/* The finaliser of SplitMix64 over a running hash. */
static inline uint64_t osw_hash_mix(uint64_t hash, uint64_t value) {
    hash = (hash ^ value) + 0x9e3779b97f4a7c15U;
    hash = (hash ^ (hash >> 30)) * 0xbf58476d1ce4e5b9U;
    hash = (hash ^ (hash >> 27)) * 0x94d049bb133111ebU;
    return hash ^ (hash >> 31);
}

uint64_t osw_hash_bytes(uint64_t hash, const void *bytes, size_t length);

#endif
