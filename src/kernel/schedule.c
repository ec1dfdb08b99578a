#include "kernel/schedule.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Longer sums are split into chains, so that they do not wait on one accumulator. */
enum { LONGEST_CHAIN = 12, MOST_CHAINS = 4 };
enum { DIVISION_COST = 8, CALL_COST = 40 };

typedef struct {
    osw_arena *arena, *scratch;
    const osw_graph *graph;
    osw_schedule schedule;
    osw_map positions, literals, columns, cosines, sines; /* the last two by argument */
    osw_source *sources;                                  /* by position in the walk */
    uint32_t *uses, *uses_in_sums;
} scheduler;

/* sign * a * b, or sign * a if there is no b. */
typedef struct {
    double sign;
    osw_source a, b;
} addend;

static const osw_source nothing = {OSW_NOWHERE, 0};

static osw_source *source_of(const scheduler *s, osw_node node) {
    return &s->sources[osw_map_get(&s->positions, node)];
}

static osw_source literal(scheduler *s, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    uint32_t index = osw_map_get(&s->literals, bits);
    if (index == OSW_ABSENT) {
        index = (uint32_t)s->schedule.literal_count;
        OSW_PUSH(s->arena, s->schedule.literals, s->schedule.literal_count, value);
        osw_map_put(&s->literals, bits, index);
    }
    return (osw_source){OSW_LITERAL, index};
}

static osw_source column(scheduler *s, osw_node node) {
    uint32_t index = osw_map_get(&s->columns, node);
    osw_entries entries = osw_entries_of(s->graph, node);
    if (index == OSW_ABSENT) {
        osw_map_put(&s->columns, node, index = (uint32_t)s->schedule.literal_count);
        for (size_t i = 0; i <= entries.count; i++)
            OSW_PUSH(s->arena, s->schedule.literals, s->schedule.literal_count,
                     i ? entries.values[i - 1] : (double)entries.count);
    }
    return (osw_source){OSW_LITERAL, index};
}

static osw_source issue(scheduler *s, osw_opcode opcode, unsigned function, osw_source a, osw_source b, osw_source c) {
    osw_schedule *schedule = &s->schedule;
    osw_instruction instruction = {
        (uint16_t)opcode, (uint16_t)function, (uint32_t)schedule->temporary_count, {a, b, c}};
    OSW_PUSH(s->arena, schedule->instructions, schedule->count, instruction);
    schedule->temporary_count += opcode == OSW_DO_SINCOS ? 2 : 1;
    schedule->cost += opcode >= OSW_DO_CALL ? CALL_COST * (function == OSW_POWER          ? 6
                                                           : function == OSW_MOVING_POWER ? 2
                                                                                          : 1)
                      : opcode == OSW_DO_DIVIDE || opcode == OSW_DO_SQRT || opcode == OSW_DO_LOOKUP ? DIVISION_COST
                                                                                                    : 1;
    return (osw_source){OSW_TEMPORARY, instruction.result};
}

static osw_source arithmetic(scheduler *s, osw_opcode opcode, osw_source a, osw_source b, osw_source c) {
    return issue(s, opcode, OSW_CONSTANT, a, b, c);
}

/* Adds one more to a running total, which is an addend too. A sign is carried along rather than paid for. */
static addend accumulate(scheduler *s, addend total, addend next) {
    if (total.a.kind == OSW_NOWHERE)
        return next;
    if (total.b.kind != OSW_NOWHERE && next.b.kind == OSW_NOWHERE)
        return accumulate(s, next, total);
    if (total.b.kind != OSW_NOWHERE)
        total.a = arithmetic(s, OSW_DO_MULTIPLY, total.a, total.b, nothing);
    bool same_sign = total.sign == next.sign;
    osw_source sum;
    if (next.b.kind != OSW_NOWHERE)
        sum = arithmetic(s,
                         same_sign        ? OSW_DO_ADD_PRODUCT
                         : total.sign > 0 ? OSW_DO_SUBTRACT_PRODUCT
                                          : OSW_DO_PRODUCT_MINUS,
                         next.a, next.b, total.a);
    else if (same_sign || total.sign > 0)
        sum = arithmetic(s, same_sign ? OSW_DO_ADD : OSW_DO_SUBTRACT, total.a, next.a, nothing);
    else
        sum = arithmetic(s, OSW_DO_SUBTRACT, next.a, total.a, nothing);
    return (addend){same_sign ? total.sign : 1, sum, nothing};
}

static addend add_up(scheduler *s, const addend *addends, size_t count) {
    addend chains[MOST_CHAINS] = {{0}};
    size_t chain_count = osw_min(MOST_CHAINS, 1 + count / LONGEST_CHAIN), added = 0;
    /* Plain values go first, so that every product finds something to fuse with. */
    for (int products = 0; products < 2; products++)
        for (size_t i = 0; i < count; i++)
            if ((addends[i].b.kind != OSW_NOWHERE) == products) {
                addend *chain = &chains[added++ % chain_count];
                *chain = accumulate(s, *chain, addends[i]);
            }
    for (size_t i = 1; i < chain_count; i++)
        chains[0] = accumulate(s, chains[0], chains[i]);
    return chains[0];
}

static addend multiplied_out(scheduler *s, addend value) {
    if (value.b.kind != OSW_NOWHERE)
        return (addend){value.sign, arithmetic(s, OSW_DO_MULTIPLY, value.a, value.b, nothing), nothing};
    return value;
}

static int by_magnitude(const void *left, const void *right) {
    const osw_term *a = left, *b = right;
    if (fabs(a->factor) != fabs(b->factor))
        return fabs(a->factor) < fabs(b->factor) ? -1 : 1;
    return (a->node > b->node) - (a->node < b->node);
}

static addend addend_of(const scheduler *s, osw_term term) {
    addend result = {copysign(1, term.factor), *source_of(s, term.node), nothing};
    if (result.a.kind == OSW_NOWHERE) { /* a product left for its one sum to fuse */
        result.a = *source_of(s, osw_operand(s->graph, term.node, 0).node);
        result.b = *source_of(s, osw_operand(s->graph, term.node, 1).node);
    }
    return result;
}

/* Terms that share a factor are added up first, and multiplied once. */
static osw_source schedule_sum(scheduler *s, osw_node node) {
    osw_vertex vertex = osw_vertex_of(s->graph, node);
    osw_term *terms = OSW_NEW(s->scratch, osw_term, vertex.count);
    addend *addends = OSW_NEW(s->scratch, addend, vertex.count + 1);
    for (size_t k = 0; k < vertex.count; k++)
        terms[k] = osw_operand(s->graph, node, k);
    qsort(terms, vertex.count, sizeof *terms, by_magnitude);
    size_t count = 0;
    if (vertex.value != 0)
        addends[count++] = (addend){1, literal(s, vertex.value), nothing};
    for (size_t k = 0; k < vertex.count;) {
        double factor = fabs(terms[k].factor);
        size_t first = count;
        do
            addends[count++] = addend_of(s, terms[k++]);
        while (k < vertex.count && fabs(terms[k].factor) == factor);
        if (factor != 1) {
            addend group = multiplied_out(s, add_up(s, addends + first, count - first));
            addends[first] = (addend){1, literal(s, group.sign * factor), group.a};
            count = first + 1;
        }
    }
    addend total = multiplied_out(s, add_up(s, addends, count));
    osw_release(addends);
    osw_release(terms);
    return total.sign > 0 ? total.a : arithmetic(s, OSW_DO_MULTIPLY, literal(s, -1), total.a, nothing);
}

static osw_source schedule_node(scheduler *s, osw_node node) {
    osw_vertex vertex = osw_vertex_of(s->graph, node);
    if (vertex.operation == OSW_CONSTANT)
        return literal(s, vertex.value);
    if (vertex.operation == OSW_INPUT) /* one that the signature forgot must not pass for a number */
        return literal(s, NAN);
    if (vertex.operation == OSW_SUM)
        return schedule_sum(s, node);
    osw_node argument = osw_operand(s->graph, node, 0).node;
    osw_source a = *source_of(s, argument),
               b = vertex.count > 1 ? *source_of(s, osw_operand(s->graph, node, 1).node) : nothing;
    uint32_t position = osw_map_get(&s->positions, node);
    uint32_t sine = osw_map_get(&s->sines, argument), cosine = osw_map_get(&s->cosines, argument);
    switch (vertex.operation) {
    case OSW_PRODUCT:
        return s->uses[position] == 1 && s->uses_in_sums[position] == 1 ? nothing
                                                                        : arithmetic(s, OSW_DO_MULTIPLY, a, b, nothing);
    case OSW_RECIPROCAL: return arithmetic(s, OSW_DO_DIVIDE, literal(s, 1), a, nothing);
    case OSW_MIN: return arithmetic(s, OSW_DO_MIN, a, b, nothing);
    case OSW_MAX: return arithmetic(s, OSW_DO_MAX, a, b, nothing);
    case OSW_SQRT: return arithmetic(s, OSW_DO_SQRT, a, b, nothing);
    case OSW_ABS: return arithmetic(s, OSW_DO_ABS, a, b, nothing);
    case OSW_WHEN: return arithmetic(s, OSW_DO_WHEN, a, b, nothing);
    case OSW_LOOKUP: return arithmetic(s, OSW_DO_LOOKUP, a, column(s, osw_operand(s->graph, node, 1).node), nothing);
    case OSW_QUOTIENT:
        return issue(s, OSW_DO_CALL, OSW_QUOTIENT, arithmetic(s, OSW_DO_DIVIDE, a, b, nothing), nothing, nothing);
    case OSW_POWER:
        return issue(s, OSW_DO_CALL2, osw_moves(s->graph, node) ? OSW_MOVING_POWER : OSW_POWER, a, b, nothing);
    case OSW_KNOT:
    case OSW_SIGN: return arithmetic(s, OSW_DO_SIGN, a, b, nothing);
    default: break;
    }
    if ((position != sine && position != cosine) || sine == OSW_ABSENT || cosine == OSW_ABSENT)
        return issue(s, vertex.count == 1 ? OSW_DO_CALL : OSW_DO_CALL2, vertex.operation, a, b, nothing);
    s->sources[sine] = s->sources[cosine] = issue(s, OSW_DO_SINCOS, OSW_SINE_AND_COSINE, a, b, nothing);
    s->sources[cosine].index++;
    return s->sources[position];
}

static void survey(scheduler *s, osw_nodes order, const osw_map *inputs) {
    for (uint32_t i = 0; i < order.count; i++) {
        osw_node node = order.nodes[i];
        osw_vertex vertex = osw_vertex_of(s->graph, node);
        osw_map_put(&s->positions, node, i);
        if (osw_map_get(inputs, node) != OSW_ABSENT)
            continue;
        for (size_t k = 0; k < vertex.count; k++) {
            uint32_t operand = osw_map_get(&s->positions, osw_operand(s->graph, node, k).node);
            s->uses[operand]++;
            s->uses_in_sums[operand] += vertex.operation == OSW_SUM;
        }
        if (vertex.operation == OSW_SIN || vertex.operation == OSW_COS)
            osw_map_put(vertex.operation == OSW_SIN ? &s->sines : &s->cosines, osw_operand(s->graph, node, 0).node, i);
    }
}

static void assign_slots(scheduler *s) {
    osw_schedule *schedule = &s->schedule;
    size_t *last_use = OSW_NEW(s->scratch, size_t, schedule->temporary_count), free_count = 0;
    uint32_t *free_slots = OSW_NEW(s->scratch, uint32_t, schedule->temporary_count);
    schedule->slots = OSW_NEW(s->arena, uint32_t, schedule->temporary_count);
    for (size_t i = 0; i < schedule->count; i++)
        for (size_t k = 0; k < 3; k++)
            if (schedule->instructions[i].operands[k].kind == OSW_TEMPORARY)
                last_use[schedule->instructions[i].operands[k].index] = i;
    for (size_t i = 0; i < schedule->count; i++) {
        osw_instruction instruction = schedule->instructions[i];
        for (size_t k = 0; k < 3; k++) {
            osw_source operand = instruction.operands[k];
            if (operand.kind == OSW_TEMPORARY && last_use[operand.index] == i) {
                free_slots[free_count++] = schedule->slots[operand.index];
                last_use[operand.index] = SIZE_MAX;
            }
        }
        size_t results = instruction.opcode == OSW_DO_STORE ? 0 : instruction.opcode == OSW_DO_SINCOS ? 2 : 1;
        for (size_t k = 0; k < results; k++)
            schedule->slots[instruction.result + k] =
                free_count ? free_slots[--free_count] : (uint32_t)schedule->slot_count++;
    }
}

osw_schedule osw_schedule_create(osw_arena *arena, const osw_graph *graph, osw_signature signature) {
    osw_arena *scratch = osw_arena_child(arena);
    osw_map empty = {.arena = scratch}, inputs = empty;
    size_t rows = signature.rows.count;
    for (uint32_t i = 0; i < rows + signature.uniforms.count; i++) {
        osw_node node = i < rows ? signature.rows.nodes[i] : signature.uniforms.nodes[i - rows];
        if (!osw_is_constant(graph, node))
            osw_map_put(&inputs, node, i);
    }
    osw_nodes order = osw_reachable(scratch, graph, signature.outputs, &inputs);
    scheduler s = {.arena = arena,
                   .scratch = scratch,
                   .graph = graph,
                   .schedule = {.row_count = rows, .output_count = signature.outputs.count},
                   .positions = empty,
                   .literals = empty,
                   .columns = empty,
                   .cosines = empty,
                   .sines = empty,
                   .sources = OSW_NEW(scratch, osw_source, order.count),
                   .uses = OSW_NEW(scratch, uint32_t, order.count),
                   .uses_in_sums = OSW_NEW(scratch, uint32_t, order.count)};
    survey(&s, order, &inputs);
    for (size_t i = 0; i < signature.outputs.count; i++)
        s.uses[osw_map_get(&s.positions, signature.outputs.nodes[i])]++;
    for (size_t i = 0; i < order.count; i++) {
        uint32_t input = osw_map_get(&inputs, order.nodes[i]);
        if (input != OSW_ABSENT)
            s.sources[i] =
                input < rows ? (osw_source){OSW_ROW, input} : (osw_source){OSW_UNIFORM, input - (uint32_t)rows};
        else if (s.sources[i].kind == OSW_NOWHERE)
            s.sources[i] = schedule_node(&s, order.nodes[i]);
    }
    /* Stores come last, and never read a row, so that an output may overwrite an input. */
    for (size_t i = 0; i < signature.outputs.count; i++) {
        osw_source *source = source_of(&s, signature.outputs.nodes[i]);
        if (source->kind == OSW_ROW)
            *source = arithmetic(&s, OSW_DO_MULTIPLY, *source, literal(&s, 1), nothing);
    }
    for (uint32_t i = 0; i < signature.outputs.count; i++) {
        osw_instruction store = {OSW_DO_STORE, 0, i, {*source_of(&s, signature.outputs.nodes[i]), nothing, nothing}};
        OSW_PUSH(arena, s.schedule.instructions, s.schedule.count, store);
        s.schedule.cost++;
    }
    assign_slots(&s);
    osw_arena_destroy(scratch);
    return s.schedule;
}

double osw_schedule_cost(osw_arena *arena, const osw_graph *graph, osw_nodes outputs, osw_nodes inputs) {
    osw_arena *scratch = osw_arena_child(arena);
    double cost = osw_schedule_create(scratch, graph, (osw_signature){.rows = inputs, .outputs = outputs}).cost;
    osw_arena_destroy(scratch);
    return cost;
}
