/* Turning a tape's arithmetic into AVX2 or AVX-512 instructions, which give the same bits as `play`, several times
 * sooner: nothing is decoded, no jump is mispredicted, and most values stay in registers.
 * The encodings are those of Intel's Software Developer's Manual, volume 2, sections 2.3 and 2.7. */

#pragma once
#include "tape.h"

#ifndef HAS_MACHINE_CODE
static words translated(words tape, int64_t own_slots, int64_t lasting_slots, int64_t slots) { return tape; }
#else
#include <stdlib.h>

/* The pages are never writable and executable at once. They last as long as the process, as the tapes do. */
#ifdef _WIN32
#include <windows.h>
static void *writable_pages(size_t size) { return VirtualAlloc(NULL, size, MEM_COMMIT | MEM_RESERVE, PAGE_READWRITE); }
static int make_executable(void *pages, size_t size) { return VirtualProtect(pages, size, PAGE_EXECUTE_READ, &(DWORD){0}); }
#else
#include <sys/mman.h>
static void *writable_pages(size_t size) {
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}
static int make_executable(void *pages, size_t size) { return !mprotect(pages, size, PROT_READ | PROT_EXEC); }
#endif

/* AVX-512 compares into a register of another kind, k1. */
enum { REGISTERS = LANES == 8 ? 30 : 13, ZERO = REGISTERS, PARTIAL, CONDITION = LANES == 8 ? 1 : 15 };
/* The addresses that MachineCode is called with are in rdi, rsi, rdx and rcx. */
enum { IN_REGISTER = 0, IN_OWN = 7, IN_SCRATCH = 6, IN_NUMBERS = 2 };
/* An opcode, with its map in the upper byte. */
enum {
    V_LOAD = 0x110, V_STORE = 0x111, V_SQRT = 0x151, V_AND = 0x154, V_XOR = 0x157, V_ADD = 0x158, V_MUL = 0x159,
    V_SUB = 0x15C, V_MIN = 0x15D, V_DIV = 0x15E, V_MAX = 0x15F, V_COMPARE = 0x1C2, V_BLEND = LANES == 8 ? 0x265 : 0x34B
};
enum { IS_EQUAL = 0, IS_UNORDERED = 3, IS_UNEQUAL = 4, IS_LESS = 0x11, IS_AT_MOST = 0x12 };
enum { CACHE_LINE = 64, OPERATIONS_PER_FETCH = 3 * CACHE_LINE / sizeof(vec) };
enum { NEVER = INT32_MAX, MOST_BYTES_PER_OPERATION = 256 };

typedef struct {
    int base, index;
} Place;

typedef struct {
    int code;
    words slots;          /* the target, then the sources */
    int32_t next_read[4]; /* for each of them, the operation that reads it next */
} Operation;

typedef struct {
    uint8_t *at;
    int64_t own_slots, lasting_slots;
    uint8_t *register_of;            /* by slot: its register plus one, or 0 */
    int32_t held[REGISTERS];         /* a slot */
    int32_t next_read[REGISTERS];    /* NEVER if it is free */
    uint8_t unsaved[REGISTERS];
    int32_t tested;                  /* the slot whose truth the last comparison gave */
    uint32_t in_use;                 /* by the operation at hand */
} Writer;

static Place reg(int index) { return (Place){IN_REGISTER, index}; }
static Place number(int index) { return (Place){IN_NUMBERS, index}; }

static void put(Writer *w, const void *bytes, size_t count) {
    memcpy(w->at, bytes, count);
    w->at += count;
}

/* target = first ∘ second */
static void instruction(Writer *w, int opcode, int target, int first, Place second) {
    const int in_register = second.base == IN_REGISTER, rm = in_register ? second.index : second.base;
    const int high_bits = (~target & 8) << 4 | (~rm & 16) << 2 | (~rm & 8) << 2 | opcode >> 8;
    if (LANES == 8) {
        const int condition = opcode == V_BLEND ? CONDITION : 0;
        put(w, (uint8_t[]){0x62, high_bits | (~target & 16), 0x85 | (~first & 15) << 3, 0x40 | (~first & 16) >> 1 | condition}, 4);
    } else {
        put(w, (uint8_t[]){0xC4, high_bits, 0x05 | (~first & 15) << 3}, 3);
    }
    put(w, (uint8_t[]){opcode, (in_register ? 0xC0 : 0x80) | (target & 7) << 3 | (rm & 7)}, 2);
    if (!in_register) put(w, &(int32_t){second.index * sizeof(vec)}, 4);
}

static void compare(Writer *w, int first, int relation, Place second) {
    instruction(w, V_COMPARE, CONDITION, first, second);
    *w->at++ = relation;
    w->tested = -1;
}

/* By the last comparison. */
static void choose(Writer *w, int target, Place if_true, int otherwise) {
    instruction(w, V_BLEND, target, otherwise, if_true);
    if (LANES == 4) *w->at++ = CONDITION << 4;
}

static Place home(const Writer *w, int slot) {
    return slot < w->own_slots ? (Place){IN_OWN, slot} : (Place){IN_SCRATCH, slot - w->own_slots};
}

static Place anywhere(const Writer *w, int slot) {
    return w->register_of[slot] ? reg(w->register_of[slot] - 1) : home(w, slot);
}

static void test(Writer *w, int slot) {
    if (w->tested != slot) compare(w, ZERO, IS_UNEQUAL, anywhere(w, slot));
    w->tested = slot;
}

static void vacate(Writer *w, int r) {
    if (w->unsaved[r] && w->next_read[r] != NEVER) instruction(w, V_STORE, r, 0, home(w, w->held[r]));
    if (w->register_of[w->held[r]] == r + 1) w->register_of[w->held[r]] = 0;
    w->unsaved[r] = 0, w->next_read[r] = NEVER;
}

/* The one whose value is needed last, as Belady (1966) chooses. */
static int spare_register(Writer *w) {
    int best = -1;
    for (int r = 0; r < REGISTERS && (best < 0 || w->next_read[best] != NEVER); r++)
        if (!(w->in_use >> r & 1) && (best < 0 || w->next_read[r] > w->next_read[best])) best = r;
    vacate(w, best);
    w->in_use |= 1u << best;
    return best;
}

static int in_register(Writer *w, int slot) {
    if (w->register_of[slot]) return w->register_of[slot] - 1;
    const int r = spare_register(w);
    instruction(w, V_LOAD, r, 0, home(w, slot));
    w->held[r] = slot, w->register_of[slot] = r + 1;
    return r;
}

static void commuting(Writer *w, int opcode, int target, int a, int b) {
    if (w->register_of[b]) instruction(w, opcode, target, in_register(w, b), anywhere(w, a));
    else instruction(w, opcode, target, in_register(w, a), a == b ? reg(in_register(w, a)) : home(w, b));
}

static void compute(Writer *w, int code, int to, int a, int b, int c) {
    static const int plain[] = {[SUB] = V_SUB, [DIV] = V_DIV, [FMIN] = V_MIN, [FMAX] = V_MAX};
    static const int relations[] = {[LT] = IS_LESS, [LE] = IS_AT_MOST, [EQ] = IS_EQUAL, [NE] = IS_UNEQUAL};
    const Place one = number(NUMBER_ONE);
    switch (code) {
    case ADD: case MUL:
        commuting(w, code == ADD ? V_ADD : V_MUL, to, a, b);
        break;
    case SUB: case DIV:
        instruction(w, plain[code], to, in_register(w, a), anywhere(w, b));
        break;
    case MUL_ADD: case MUL_SUB:
        commuting(w, V_MUL, PARTIAL, a, b);
        instruction(w, code == MUL_ADD ? V_ADD : V_SUB, to, PARTIAL, anywhere(w, c));
        break;
    case SUB_MUL:
        commuting(w, V_MUL, PARTIAL, a, b);
        instruction(w, V_SUB, to, in_register(w, c), reg(PARTIAL));
        break;
    case NEG:
        instruction(w, V_XOR, to, in_register(w, a), number(NUMBER_SIGN_BIT));
        break;
    case FABS:
        instruction(w, V_AND, to, in_register(w, a), number(NUMBER_OTHER_BITS));
        break;
    case SQRT:
        instruction(w, V_SQRT, to, 0, anywhere(w, a));
        break;
    case LT: case LE: case EQ: case NE:
        compare(w, in_register(w, a), relations[code], anywhere(w, b));
        choose(w, to, one, ZERO);
        break;
    case NOT:
        compare(w, ZERO, IS_EQUAL, anywhere(w, a));
        choose(w, to, one, ZERO);
        break;
    case AND: case OR:
        test(w, a);
        choose(w, PARTIAL, one, ZERO);
        test(w, b);
        choose(w, to, code == AND ? reg(PARTIAL) : one, code == AND ? ZERO : PARTIAL);
        break;
    case IF_ELSE_ZERO:
        test(w, a);
        choose(w, to, anywhere(w, b), ZERO);
        break;
    case SELECT:
        test(w, a);
        choose(w, PARTIAL, anywhere(w, b), in_register(w, c));
        instruction(w, V_ADD, to, PARTIAL, reg(ZERO));
        break;
    case FMIN: case FMAX:
        instruction(w, plain[code], PARTIAL, in_register(w, a), anywhere(w, b));
        compare(w, ZERO, IS_UNORDERED, anywhere(w, b));
        choose(w, to, anywhere(w, a), PARTIAL);
        break;
    }
}

static void write_operation(Writer *w, const Operation *operation) {
    words slots = operation->slots;
    w->in_use = 0;
    for (int k = 1; k < 4; k++)
        if (w->register_of[slots[k]]) w->in_use |= 1u << (w->register_of[slots[k]] - 1);
    const int to = spare_register(w);
    compute(w, operation->code, to, slots[1], slots[2], slots[3]);
    for (int k = 1; k < 4; k++)
        if (w->register_of[slots[k]]) w->next_read[w->register_of[slots[k]] - 1] = operation->next_read[k];
    if (operation->code >= LT && operation->code <= NOT) w->tested = slots[0];
    else if (w->tested == slots[0]) w->tested = -1;
    w->held[to] = slots[0], w->register_of[slots[0]] = to + 1, w->next_read[to] = operation->next_read[0];
    w->unsaved[to] = slots[0] >= w->lasting_slots;
    if (!w->unsaved[to]) instruction(w, V_STORE, to, 0, home(w, slots[0]));
}

/* One function for the operations up to the next that has no machine code. Gives that one. */
static const Operation *write_function(Writer *w, const Operation *operation) {
    put(w, (uint8_t[]){0xF3, 0x0F, 0x1E, 0xFA}, 4); /* endbr64 */
    instruction(w, V_XOR, ZERO, ZERO, reg(ZERO));
    int32_t fetched = 0;
    w->tested = -1;
    for (int count = 0; operation->code != END && operation->code < SIGN; operation++) {
        write_operation(w, operation);
        if (++count % OPERATIONS_PER_FETCH) continue;
        put(w, (uint8_t[]){0x0F, 0x18, 0x91}, 3); /* prefetcht1 [rcx + fetched] */
        put(w, &fetched, 4);
        fetched += CACHE_LINE;
    }
    for (int r = 0; r < REGISTERS; r++) vacate(w, r);
    put(w, (uint8_t[]){0x48, 0x8D, 0x81}, 3); /* lea rax, [rcx + fetched] */
    put(w, &fetched, 4);
    put(w, (uint8_t[]){0xC5, 0xF8, 0x77, 0xC3}, 4); /* vzeroupper, ret */
    return operation;
}

static void list_operations(words tape, Operation *operations, int32_t *next_read, int64_t slots) {
    int32_t count = 0;
    for (; *tape != END; tape += 2 + 4 * tape[1])
        for (int i = 0; i < tape[1]; i++) operations[count++] = (Operation){tape[0], tape + 2 + 4 * i};
    for (int64_t i = 0; i < slots; i++) next_read[i] = NEVER;
    while (count--) {
        Operation *each = operations + count;
        each->next_read[0] = next_read[each->slots[0]];
        next_read[each->slots[0]] = NEVER;
        for (int k = 1; k < 4; k++) each->next_read[k] = next_read[each->slots[k]];
        for (int k = 1; k < 4; k++) next_read[each->slots[k]] = count;
    }
}

/* A tape that does the same, with one MACHINE_CODE for each stretch of arithmetic; or, if the system allows none, the
 * tape itself. Slots from `lasting_slots` on are read by no one after it. */
static words translated(words tape, int64_t own_slots, int64_t lasting_slots, int64_t slots) {
    numbers[NUMBER_ONE] = ALL(1.0), numbers[NUMBER_SIGN_BIT] = ALL(-0.0);
    numbers[NUMBER_OTHER_BITS] = (vec)((mask){0} + INT64_MAX);
    size_t count = 0;
    for (words run = tape; *run != END; run += 2 + 4 * run[1]) count += run[1];
    const size_t tape_size = 6 * sizeof(uint16_t) * (count + 1);
    const size_t size = tape_size + MOST_BYTES_PER_OPERATION * (count + REGISTERS);
    Operation *operations = calloc(count + 1, sizeof *operations);
    int32_t *next_read = malloc(slots * sizeof *next_read);
    Writer w = {.own_slots = own_slots, .lasting_slots = lasting_slots, .register_of = calloc(slots, 1)};
    uint16_t *pages = count && operations && next_read && w.register_of ? writable_pages(size) : NULL, *run = pages;
    if (pages) {
        list_operations(tape, operations, next_read, slots);
        for (int r = 0; r < REGISTERS; r++) w.next_read[r] = NEVER;
        w.at = (uint8_t *)pages + tape_size;
        for (const Operation *operation = operations; operation->code != END; run += 6) {
            const int is_arithmetic = operation->code < SIGN;
            run[0] = is_arithmetic ? MACHINE_CODE : operation->code, run[1] = 1;
            memcpy(run + 2, is_arithmetic ? (const void *)&w.at : operation->slots, 4 * sizeof *run);
            operation = is_arithmetic ? write_function(&w, operation) : operation + 1;
        }
        *run = END;
    }
    free(operations), free(next_read), free(w.register_of);
    return pages && make_executable(pages, size) ? pages : tape;
}
#endif
