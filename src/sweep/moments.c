#include "sweep/moments.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct osw_moment_pool {
    pthread_mutex_t lock;
    osw_moments *waiting;
};

/* The numbers of the quantity whose means these are; 0 for any other dataset. */
static size_t numbers_in(const osw_dataset *means) {
    return means->role == OSW_MEANS ? means->per_instance * (osw_dataset_parts(means) + 1) : 0;
}

osw_moments *osw_moments_allocate(const osw_group *group) {
    return calloc(1, sizeof(osw_moments) + osw_group_moments(group) * sizeof(double));
}

/* The worse of two: not finite, then tolerance not met, then stopped. */
static void merge_verdicts(osw_verdict *into, osw_verdict other) {
    osw_verdict first = *into;
    if (other.status != OSW_STATUS_OK && (first.status == OSW_STATUS_OK || other.status < first.status))
        *into = other;
    into->method = first.method > other.method ? first.method : other.method;
    into->plain_floors = first.plain_floors | other.plain_floors;
    into->is_unstable = first.is_unstable || other.is_unstable;
    into->error = fmax(first.error, other.error);
    into->stop_time = fmin(first.stop_time, other.stop_time);
}

/* Two passes, both about the first sample, so that equal samples have exactly their value and no deviation. */
static void take_quantity(const osw_quantity_values *quantity, size_t first, size_t count, double *restrict means,
                          double *restrict squares) {
    size_t width = quantity->length * quantity->parts;
    const double *restrict samples = quantity->values + first * width;
    memset(means, 0, (width + quantity->length) * sizeof *means);
    for (size_t k = 1; k < count; k++)
#pragma omp simd
        for (size_t i = 0; i < width; i++)
            means[i] += samples[k * width + i] - samples[i];
    for (size_t i = 0; i < width; i++)
        means[i] = samples[i] + means[i] / (double)count;
    for (size_t k = 0; k < count; k++) {
        const double *restrict sample = samples + k * width;
        if (quantity->parts == 1) {
#pragma omp simd
            for (size_t i = 0; i < width; i++)
                squares[i] += (sample[i] - means[i]) * (sample[i] - means[i]);
        } else {
            for (size_t i = 0; i < width; i++)
                squares[i / 2] += (sample[i] - means[i]) * (sample[i] - means[i]);
        }
    }
}

void osw_moments_take(osw_moments *moments, const osw_group *group, const osw_block *block, size_t first,
                      size_t count) {
    double *numbers = moments->numbers;
    for (size_t i = 0; i < group->count; numbers += numbers_in(&group->datasets[i++])) {
        if (group->datasets[i].role != OSW_MEANS)
            continue;
        const osw_quantity_values *quantity = &block->quantities[group->datasets[i].quantity];
        take_quantity(quantity, first, count, numbers, numbers + quantity->length * quantity->parts);
    }
    moments->count = (double)count;
    moments->verdict = block->verdicts[first];
    for (size_t k = 1; k < count; k++)
        merge_verdicts(&moments->verdict, block->verdicts[first + k]);
}

void osw_moments_get(const osw_moments *moments, const osw_group *group, const osw_dataset *dataset, double *values) {
    const double *numbers = moments->numbers;
    for (const osw_dataset *earlier = group->datasets; earlier < dataset; earlier++)
        numbers += numbers_in(earlier);
    if (dataset->role == OSW_MEANS) {
        memcpy(values, numbers, dataset->per_instance * osw_dataset_parts(dataset) * sizeof *values);
        return;
    }
    const double *squares = numbers - dataset->per_instance; /* the means come just before, and we are past both */
    for (size_t i = 0; i < dataset->per_instance; i++)
        values[i] = sqrt(squares[i] / moments->count);
}

/* Chan, Golub and LeVeque's update. */
static void merge(osw_moments *left, const osw_moments *right, const osw_group *group) {
    double share = right->count / (left->count + right->count);
    size_t at = 0;
    for (size_t k = 0; k < group->count; at += numbers_in(&group->datasets[k++])) {
        const osw_dataset *means = &group->datasets[k];
        size_t parts = osw_dataset_parts(means), width = means->role == OSW_MEANS ? means->per_instance * parts : 0;
        for (size_t i = 0; i < width; i++) {
            double gap = right->numbers[at + i] - left->numbers[at + i];
            left->numbers[at + i] += share * gap;
            left->numbers[at + width + i / parts] +=
                gap * gap * share * left->count + (i % parts ? 0 : right->numbers[at + width + i / parts]);
        }
    }
    left->count += right->count;
    left->checksum += right->checksum;
    merge_verdicts(&left->verdict, right->verdict);
}

static void empty_pool(void *resource) {
    osw_moment_pool *pool = resource;
    for (osw_moments *next; pool->waiting; pool->waiting = next) {
        next = pool->waiting->next;
        free(pool->waiting);
    }
    pthread_mutex_destroy(&pool->lock);
}

osw_moment_pool *osw_moment_pool_create(osw_arena *arena) {
    osw_moment_pool *pool = osw_allocate_resource(arena, sizeof *pool, empty_pool);
    pthread_mutex_init(&pool->lock, NULL);
    return pool;
}

/* Takes the node's sibling out of the pool; or, if that is not there yet, leaves the node in it. */
static osw_moments *meet_sibling(osw_moment_pool *pool, osw_moments *node) {
    pthread_mutex_lock(&pool->lock);
    osw_moments **link = &pool->waiting;
    while (*link &&
           ((*link)->tree != node->tree || (*link)->level != node->level || (*link)->position != (node->position ^ 1)))
        link = &(*link)->next;
    osw_moments *sibling = *link;
    node->next = NULL;
    *link = sibling ? sibling->next : node;
    pthread_mutex_unlock(&pool->lock);
    return sibling;
}

osw_moments *osw_moment_pool_add(osw_moment_pool *pool, const osw_group *group, osw_moments *moments, osw_leaf leaf) {
    osw_moments *node = moments;
    node->tree = leaf.tree;
    node->level = 0;
    node->position = leaf.position;
    for (uint64_t width = leaf.count; width > 1; width = (width + 1) / 2, node->level++, node->position /= 2) {
        if ((node->position ^ 1) >= width)
            continue;
        osw_moments *sibling = meet_sibling(pool, node);
        if (!sibling)
            return NULL;
        osw_moments *left = node->position % 2 ? sibling : node, *right = node->position % 2 ? node : sibling;
        merge(left, right, group);
        free(right);
        node = left;
    }
    return node;
}
